"""The list of months that must be priced again, and why."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from models.columns import run_starts
from models.reads import ROW, Reads
from models.reports.totals import MovementCause
from models.settlement import Ints, Month, half_hours_of, locate
from streams.ledger.batches import Copy
from streams.ledger.records import StoredSite
from tariffs.pricing.history import History
from tariffs.pricing.revisions import latest


class Trigger(IntEnum):
    """What has brought a month up for pricing. Where several apply, the greatest is its cause."""

    TIME = 0
    LATE_READS = 1
    CORRECTED_READS = 2
    SCHEDULE_CHANGED = 3
    SITE_CHANGED = 4


CAUSES: dict[int, MovementCause] = {
    each: cast(MovementCause, each.name.lower()) for each in Trigger
}
"""What a change is put down to, for each `Trigger`."""


@dataclass(frozen=True, kw_only=True, slots=True)
class Reason:
    """Why a month is to be priced again, other than for its own reads."""

    trigger: Trigger
    movement_cause: MovementCause | None = None
    """What a movement since a booking is put down to, if not the trigger."""
    by: str = ""
    """Who made the change."""
    previous_site: StoredSite | None = None
    """The registration that has just been replaced."""

    @property
    def cause(self) -> MovementCause:
        return self.movement_cause or CAUSES[self.trigger]


TIME_PASSED = Reason(trigger=Trigger.TIME)


class EarlierReads(NamedTuple):
    """What a month needs to know of the meter's earlier months."""

    history: History | None = None
    """The last of them that has priced reads."""
    newest: int = -1
    """The last half hour that was read in any of them."""
    advanced_at: int = 0
    """When that read came."""


class PassedOn(NamedTuple):
    """News for a month that an earlier one has changed."""

    earlier: EarlierReads | None
    """None if the later month must look it up."""
    cause: MovementCause
    by: str


@dataclass(kw_only=True, slots=True)
class MonthWork:
    """All that there is to do for one calendar month. Each dict is by MPAN."""

    reads: Reads = field(default_factory=lambda: np.empty(0, ROW))
    """Sorted as `latest` leaves them."""
    is_replay: bool = False
    """The reads seem to have come before, so they lose any tie with those that are stored."""
    senders: dict[int, str] = field(default_factory=dict)
    """Who sent the reads, where they gave a name."""
    copies: dict[int, list[Copy]] = field(default_factory=dict)
    reasons: dict[int, Reason] = field(default_factory=dict)
    passed_on: dict[int, PassedOn] = field(default_factory=dict)

    def mpans(self) -> Ints:
        """Return every MPAN that has something to do, in order."""
        with_reads = self.reads["mpan"][run_starts(self.reads["mpan"])]
        others = np.fromiter({*self.copies, *self.reasons, *self.passed_on}, np.int64)
        return np.union1d(with_reads, others)


Work = defaultdict[Month, MonthWork]


def no_work() -> Work:
    return defaultdict(MonthWork)


def work_for_reads(reads: Reads, senders: dict[int, str], *, is_replay: bool = False) -> Work:
    """Share out reads, which are in order of arrival, among their months."""
    rows = latest(reads)
    ordinals, _ = locate(rows["half_hour"])
    month = Month.of(date.fromordinal(ordinals.min()))
    last = Month.of(date.fromordinal(ordinals.max()))
    work = no_work()
    while month <= last:
        inside = (ordinals >= month.days[0].toordinal()) & (ordinals <= month.days[-1].toordinal())
        if inside.any():
            its_rows = rows if inside.all() else rows.compress(inside)
            work[month] = MonthWork(reads=its_rows, is_replay=is_replay, senders=senders)
        month = month.plus(1)
    return work


class Calendar(NamedTuple):
    """The days of a month, as arrays."""

    midnights: Ints
    """The first half hour of each day, and then that of the next month."""
    day_of_half_hour: Ints

    def days_of(self, half_hours: Ints) -> Ints:
        """Return the day of each half hour, counting the 1st as 0."""
        days: Ints = self.day_of_half_hour[half_hours - self.midnights[0]]
        return days


@lru_cache(maxsize=64)
def calendar_of(month: Month) -> Calendar:
    spans = list(map(half_hours_of, month.days))
    midnights = np.array([*(span.start for span in spans), spans[-1].stop])
    return Calendar(midnights, np.arange(len(spans)).repeat(np.diff(midnights)))
