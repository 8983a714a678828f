"""Usage: the quantities that a day, or a run of days, adds to a bill. It is a list of integers."""

from math import isqrt
from operator import add, sub
from typing import Final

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


def add_day(total: Usage, day: Usage) -> None:
    """Of equal peaks the earliest stands, so the order of days does not matter."""
    total[:_SUMS] = map(add, total[:_SUMS], day)
    peak, at, last = day[_SUMS:]
    if peak > total[_SUMS] or (peak and peak == total[_SUMS] and at < total[Column.PEAK_AT]):
        total[_SUMS], total[Column.PEAK_AT] = peak, at
    if last > total[Column.LAST]:
        total[Column.LAST] = last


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
