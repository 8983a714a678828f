"""Made-up meter reads. The same meter, channel and half hour always give the same value."""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import lru_cache

import numpy as np

from models.settlement import half_hours_of
from tests.benchmarks.feed.portfolio import PROFILES

ACTIVE_IMPORT = "AI"
THREE_CHANNELS = (ACTIVE_IMPORT, "RI", "RE")
_RANGE_WH = {"AI": (3000, 5000), "RI": (500, 2500), "RE": (0, 100)}


class Version(IntEnum):
    """Which of a half hour's values is sent."""

    ACTUAL = 0
    ESTIMATE = 1
    """Twice the actual, so that replacing it lowers the month's maximum demand."""
    REVISED = 2
    """Another actual, of about the same size."""


@dataclass(frozen=True)
class Reads:
    """What a meter sends in one message: some channels, over consecutive half hours."""

    half_hours: range
    channels: tuple[str, ...] = THREE_CHANNELS
    version: Version = Version.ACTUAL

    def values_wh(self, channel):
        """Return one channel's Wh or varh: a row for each profile, a column for each half hour."""
        first_day, skipped = divmod(self.half_hours.start, 48)
        last_day = self.half_hours[-1] // 48
        revised = self.version == Version.REVISED
        whole_days = [_day_wh(channel, day, revised) for day in range(first_day, last_day + 1)]
        values = np.hstack(whole_days)[:, skipped : skipped + len(self.half_hours)]
        return values * 2 if self.version == Version.ESTIMATE else values


def settlement_days(first, last=None):
    """Return the half hours of one UK clock day, or of `first` to `last` inclusive."""
    return range(half_hours_of(first).start, half_hours_of(last or first).stop)


def utc_day(day):
    """Return the 48 half hours from midnight UTC."""
    start = (day - date(1970, 1, 1)).days * 48
    return range(start, start + 48)


def in_pieces(half_hours, length):
    """Cut a range of half hours into ranges of at most `length`."""
    return [half_hours[first : first + length] for first in range(0, len(half_hours), length)]


@lru_cache(maxsize=512)
def _day_wh(channel, day_number, revised):
    """Return one channel's values for a UTC day, with a row of 48 for each profile."""
    generator = np.random.default_rng([THREE_CHANNELS.index(channel), day_number, revised])
    return generator.integers(*_RANGE_WH[channel], size=(PROFILES, 48))
