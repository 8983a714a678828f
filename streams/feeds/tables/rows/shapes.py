"""Finds patterns that half-hourly energy never has, in many meters' values at once.

They are values an hour or a day apart, and values that keep rising like a cumulative register.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from models.settlement import Ints
from streams.feeds.cells.block import Flags

_STEPS_IN_A_STRETCH = 7
_INDEX_BITS = 19
"""The bits of an int64 sort key that an MPAN's 44 bits leave free for a value's index."""
_ALTERNATIONS = 47
"""The changes between zero and non-zero in a whole day of hourly values padded with zeros."""
_MANY_RISES = 20
_LARGE_WH = 1_000_000


class Sorted(NamedTuple):
    """One channel's values, sorted by meter and then by time. `at` has their half hours."""

    at: Ints
    energy: Ints
    firsts: Ints
    """Where each meter's values begin."""

    def by_meter(self, marked: Flags) -> Ints:
        """Count each meter's marked values. A step counts with the value that it leads from."""
        bounds = np.append(self.firsts, len(self.at))
        counts: Ints = np.diff(np.searchsorted(np.flatnonzero(marked), bounds))
        return counts

    def steps(self) -> Ints:
        """Return the half hours from each value to the meter's next, or -1 after its last."""
        steps = np.empty_like(self.at)
        np.subtract(self.at[1:], self.at[:-1], out=steps[:-1])
        steps[self.firsts - 1] = -1
        return steps

    def span(self, meter: int) -> slice:
        """Return the slice that holds a meter's values, given its index in `firsts`."""
        last = meter + 1 == len(self.firsts)
        return slice(int(self.firsts[meter]), len(self.at) if last else int(self.firsts[meter + 1]))


def worth_sorting(mpan: Ints, at: Ints, energy: Ints) -> Ints | slice:
    """Return an index of the values that need to be sorted and checked, which may be all of them.

    If the same meters take turns in every half hour with no gap, the values form a grid. Most
    meters can then be cleared from the grid, which is far quicker than sorting.
    """
    turn = int((mpan[1:] == mpan[0]).argmax()) + 1 if len(mpan) > 1 else 1
    if turn == 1 or len(set(mpan[:turn].tolist())) < turn:
        return slice(None)
    if (mpan[turn:] != mpan[:-turn]).any() or (at[turn:] - at[:-turn] != 1).any():
        return slice(None)
    grid = energy[: len(energy) // turn * turn].reshape(-1, turn)
    later = grid[1:]
    earlier = grid[:-1]
    zero = grid == 0
    rises, falls, flips = (
        each.sum(axis=0, dtype=np.int32)
        for each in (later > earlier, later < earlier, zero[1:] != zero[:-1])
    )
    # The grid may lack a meter's last value.
    odd = _seldom_falls(rises + 1, falls) | (flips + 1 >= _ALTERNATIONS)
    return np.flatnonzero(np.resize(odd, len(mpan)))


def _seldom_falls(rises: Ints, falls: Ints) -> Flags:
    return (rises >= 6) & (falls * 3 <= rises * 2)


def in_order(mpan: Ints, at: Ints, energy: Ints) -> tuple[Ints | slice, Sorted, Ints]:
    """Sort values by meter and time, and return the order, the sorted values and their steps.

    Values for the same meter and time keep their order.
    """
    for order in _orders(mpan, at):
        meters = mpan[order]
        firsts = np.append(0, np.flatnonzero(meters[1:] != meters[:-1]) + 1)
        values = Sorted(at[order], energy[order], firsts)
        steps = values.steps()
        if np.count_nonzero(steps < 0) == len(firsts) == len(set(meters[firsts].tolist())):
            break
    return order, values, steps


def _orders(mpan: Ints, at: Ints) -> Iterator[Ints | slice]:
    """Yield orders that may sort the values, cheapest first. The last one always does.

    Most files are sorted by meter and then time, or by time and then meter.
    """
    if np.count_nonzero(mpan[1:] != mpan[:-1]) * 4 < len(mpan):
        yield slice(None)
    if len(mpan) < 1 << _INDEX_BITS:
        # Sort by MPAN alone, with each index packed into the low bits to keep the sort stable.
        keys = mpan << _INDEX_BITS
        keys |= np.arange(len(mpan))
        keys.sort()
        keys &= (1 << _INDEX_BITS) - 1
        yield keys
    yield np.lexsort((at, mpan))


def hourly_stretches(values: Sorted, steps: Ints) -> list[slice]:
    """Return a slice for each stretch of values that are an hour apart, or a day apart.

    The half hours between them are missing or, in a whole day that varies, all zero.
    """
    # Rows that repeat a half hour do not break a stretch.
    found = _runs(steps == 2, steps == 0, _STEPS_IN_A_STRETCH)
    if (daily := steps == 48).any():
        # A daily value counts only if its half hour starts from 22:30 to 00:00 UTC, which covers
        # midnight on either clock, as a start or as an end.
        found += _runs(daily & ((values.at + 3) % 48 <= 3), steps == 0, _STEPS_IN_A_STRETCH)
    zero = values.energy == 0
    if np.count_nonzero(zero) >= 24:
        alternating = _runs((zero != np.roll(zero, -1)) & (steps == 1), False, _ALTERNATIONS)
        # A meter that counts whole kWh gives 1, 0, 1, 0 for a small, steady load.
        found += [each for each in alternating if len(np.unique(values.energy[each])) > 4]
    return found


def _runs(marked: Flags, ignored: Flags | bool, shortest: int) -> list[slice]:
    """Return a slice of the values that each run of at least `shortest` marked steps joins.

    An `ignored` step neither counts towards a run nor breaks it.
    """
    marks = np.flatnonzero(marked)
    if len(marks) < shortest:
        return []
    breaks = np.cumsum(~(marked | ignored))[marks]
    _, firsts, counts = np.unique(breaks, return_index=True, return_counts=True)
    long = counts >= shortest
    lasts = marks[(firsts + counts - 1)[long]].tolist()
    return [slice(a, b + 2) for a, b in zip(marks[firsts[long]].tolist(), lasts, strict=True)]


def seldom_falling(values: Sorted, fewest_values: int) -> Ints:
    """Return the indexes of the meters that seldom fall, and so are worth passing to `rising`.

    An ordinary load falls about as often as it rises.
    """
    rises = values.by_meter(values.energy[1:] > values.energy[:-1])
    falls = values.by_meter(values.energy[1:] < values.energy[:-1])
    enough = np.diff(values.firsts, append=len(values.at)) >= fewest_values
    return np.flatnonzero(enough & _seldom_falls(rises, falls))


class Rising(NamedTuple):
    """How strongly a meter's values look like a cumulative register's."""

    doubtful: bool
    """Whether they rise for only a few hours, or by one amount each time, as made-up data does."""
    far_above_its_steps: bool
    """Whether they are large, and over a hundred times their usual rise."""


def rising(at: Ints, energy: Ints) -> Rising | None:
    """Describe how one meter's values rise, or return None if they are not like a register's.

    A register may drop out to zero, and may start again at midnight by either clock.
    """
    nonzero = energy > 0
    at = at[nonzero]
    energy = energy[nonzero]
    # Mark the steps that are clear of midnight, where a fall could be a daily reset.
    in_a_day = (at[:-1] - 1) // 48 == (at[1:] + 3) // 48
    changes = np.diff(energy)[in_a_day | (np.diff(energy) > 0) & (np.diff(at) == 1)]
    rises = changes[changes > 0]
    falls = int((changes < 0).sum())
    if len(rises) < max(6, len(changes) / 5, falls * 12) or len(energy) < 12:
        return None
    level = np.median(energy)
    step = np.median(rises)
    large = bool(energy.min() >= _LARGE_WH or level >= _LARGE_WH * 2) and step * 100 < level
    briefly = len(rises) < _MANY_RISES or len(energy) < 16 * len(set((at // 48).tolist()))
    if briefly and not large and (falls or energy.min() < step * 5):
        return None
    return Rising(briefly or bool((abs(rises - step) <= 1).mean() > 0.8), bool(large))
