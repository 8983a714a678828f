"""Usage: the quantities that a day, or a run of days, adds to a bill.

It is a list of integers, or for many at once an array with a column for each.
"""

from math import isqrt
from operator import add, sub
from typing import Final

import numpy as np

from models.columns import run_lengths, run_starts
from models.settlement import Ints

Usage = list[int]
ByMeter = dict[str, list[Usage]]
"""Each meter's own usage by segment, on the days when several are billed together."""


class Column:
    """Positions in a `Usage`. Those before `PEAK_SQUARED` add up from day to day."""

    BAND_WH: Final = 0  # three of each, in the order of the tariff's unit rates
    BAND_HALF_HOURS: Final = 3
    AI: Final = 6
    AE: Final = 7
    RI: Final = 8
    RE: Final = 9
    CHARGEABLE: Final = 10  # hundredths of a varh
    LOSS_ADJUSTED: Final = 11  # millionths of a Wh
    RECEIVED: Final = 12
    ESTIMATED: Final = 13
    RI_ESTIMATED: Final = 14
    HELD: Final = 15
    PEAK_SQUARED: Final = 16  # A² + R², in Wh
    PEAK_AT: Final = 17  # half hour
    LAST: Final = 18  # the last half hour received, or -1


WIDTH = Column.LAST + 1
_SUMS = Column.PEAK_SQUARED


def no_usage() -> Usage:
    return [0] * Column.LAST + [-1]


NO_USAGE_COLUMN = np.array(no_usage())[:, None]


def add_day(total: Usage, day: Usage) -> None:
    """Of equal peaks the earliest stands, so the order of days does not matter."""
    total[:_SUMS] = map(add, total[:_SUMS], day)
    peak, at, last = day[_SUMS:]
    if peak > total[_SUMS] or (peak and peak == total[_SUMS] and at < total[Column.PEAK_AT]):
        total[_SUMS], total[Column.PEAK_AT] = peak, at
    if last > total[Column.LAST]:
        total[Column.LAST] = last


def add_usage(total: Ints, later: Ints) -> Ints:
    """`add_day` for columns, where all of `later` comes after the `total`."""
    both = total + later
    peaks = slice(_SUMS, Column.LAST)
    both[peaks] = np.where(later[_SUMS] > total[_SUMS], later[peaks], total[peaks])
    both[Column.LAST] = np.maximum(total[Column.LAST], later[Column.LAST])
    return both


def sum_usage(usage: Ints, group: Ints, groups: int) -> Ints:
    """A column for each group, from columns that are in order of group and then of time."""
    sums = np.zeros((WIDTH, groups), np.int64)
    sums[Column.LAST] = -1
    starts = run_starts(group)
    found = slice(None) if len(starts) == groups else group[starts]
    if len(starts) == len(group):
        sums[:, found] = usage
    else:
        sums[:_SUMS, found] = np.add.reduceat(usage[:_SUMS], starts, axis=1)
        sums[Column.LAST, found] = np.maximum.reduceat(usage[Column.LAST], starts)
        sums[_SUMS, found] = peak = np.maximum.reduceat(usage[_SUMS], starts)
        at_peak = np.flatnonzero(usage[_SUMS] == peak.repeat(run_lengths(starts, len(group))))
        sums[Column.PEAK_AT, found] = usage[Column.PEAK_AT, at_peak[at_peak.searchsorted(starts)]]
    sums[Column.PEAK_AT] *= sums[_SUMS] > 0
    return sums


def replace_day(total: Usage, old: Usage, new: Usage) -> bool:
    """Swap one version of a day for another.

    False, with nothing changed, if the day has lost the peak or the last half hour of the total:
    only the other days can say what replaces them.
    """
    old_peak, old_at, old_last = old[_SUMS:]
    new_peak, new_at, new_last = new[_SUMS:]
    if old_peak and old_at == total[Column.PEAK_AT] and (new_peak, -new_at) < (old_peak, -old_at):
        return False
    if new_last < old_last:
        return False
    total[:_SUMS] = map(sub, total[:_SUMS], old)
    add_day(total, new)
    return True


def demand_va(squared: int) -> int:
    """Twice the square root, rounded half up."""
    return (isqrt(16 * squared) + 1) // 2


def demands_va(squared: Ints) -> Ints:
    """`demand_va` of each."""
    root = np.sqrt(squared).astype(np.int64)
    root -= root * root > squared
    root += (root + 1) * (root + 1) <= squared
    # The true root is past root + 1/4, and past root + 3/4, when these hold.
    over = 16 * (squared - root * root)
    va: Ints = 2 * root + (over > 8 * root) + (over > 24 * root + 8)
    return va
