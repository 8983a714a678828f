"""Turns times as they were written into half hours in UTC.

A `wall` time is a count of half hours since 1970 on whatever clock the file uses.
"""

from collections import Counter

import numpy as np

from models.reads import Reads
from models.settlement import Ints, half_hours_of
from streams.feeds.cells.block import Flags
from streams.feeds.cells.dates import day_of

# The number of half hours in the day when UK clocks go forward, and in the day when they go back.
SHORT_DAY = 46
LONG_DAY = 50


def clock_days(days: Ints) -> tuple[Ints, Ints]:
    """Return the first half hour in UTC, and the number of half hours, of each UK clock day.

    `days` are counted from 1970.
    """
    distinct, which = np.unique(days, return_inverse=True)
    spans = [half_hours_of(day_of(day)) for day in distinct.tolist()]
    firsts = np.array([span.start for span in spans], np.int64)
    return firsts[which], np.array([len(span) for span in spans], np.int64)[which]


def series_of(rows: Reads) -> Ints:
    """Return a number for each read that identifies its MPAN and which of four channels it is."""
    series: Ints = rows["mpan"] * 4 + rows["channel"]
    return series


class WallClock:
    """Converts UK clock times to UTC, for the rows of one file in order.

    The hour from 01:00 comes twice on the day when the clocks go back, so it remembers which times
    each series has had. The first is taken as British Summer Time and the second as GMT, or the
    other way round in a file that is `newest_first`.
    """

    def __init__(self, *, newest_first: bool) -> None:
        self._newest_first = newest_first
        self._seen: Counter[tuple[int, int]] = Counter()

    def to_utc(self, series: Ints, wall: Ints) -> tuple[Ints, Flags]:
        """Return each time's half hour in UTC, and a mask of the times that do not exist.

        Those are in the hour that is skipped when the clocks go forward, and are taken as GMT.
        """
        day, slot = np.divmod(wall, 48)
        first, length = clock_days(day)
        # Slots 2 and 3 are 01:00 and 01:30. From 02:00 on, the day has gained or lost an hour.
        utc = first + slot + (slot >= 4) * (length - 48)
        changing = (slot == 2) | (slot == 3)
        for row in np.flatnonzero(changing & (length == LONG_DAY)).tolist():
            key = int(series[row]), int(wall[row])
            utc[row] += 2 * ((self._seen[key] + self._newest_first) % 2)
            self._seen[key] += 1
        return utc, changing & (length == SHORT_DAY)
