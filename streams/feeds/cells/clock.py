"""Turns times as they were written into half hours in UTC.

A `wall` time is a count of half hours since 1970 on whatever clock the file uses.
"""

from collections import Counter

import numpy as np

from models.reads import Reads
from models.settlement import Ints, half_hours_of
from streams.feeds.cells.block import Flags
from streams.feeds.cells.dates import day_of

SHORT_DAY, LONG_DAY = 46, 50


def clock_days(days: Ints) -> tuple[Ints, Ints]:
    """Each clock day's first half hour in UTC, and how many it has."""
    distinct, which = np.unique(days, return_inverse=True)
    spans = [half_hours_of(day_of(day)) for day in distinct.tolist()]
    firsts = np.array([span.start for span in spans], np.int64)
    return firsts[which], np.array([len(span) for span in spans], np.int64)[which]


def series_of(rows: Reads) -> Ints:
    """One number for each MPAN and channel."""
    series: Ints = rows["mpan"] * 4 + rows["channel"]
    return series


class WallClock:
    """Remembers the repeated hour in October: it is BST the first time, and GMT the second."""

    def __init__(self, *, newest_first: bool) -> None:
        self._newest_first = newest_first
        self._seen: Counter[tuple[int, int]] = Counter()

    def to_utc(self, series: Ints, wall: Ints) -> tuple[Ints, Flags]:
        """Also marks the times in the hour that March skips, which are taken as GMT."""
        day, slot = np.divmod(wall, 48)
        first, length = clock_days(day)
        utc = first + slot + (slot >= 4) * (length - 48)
        changing = (slot == 2) | (slot == 3)
        for row in np.flatnonzero(changing & (length == LONG_DAY)).tolist():
            key = int(series[row]), int(wall[row])
            utc[row] += 2 * ((self._seen[key] + self._newest_first) % 2)
            self._seen[key] += 1
        return utc, changing & (length == SHORT_DAY)
