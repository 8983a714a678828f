"""Exact arithmetic and grouping for numpy arrays that hold the numbers of many meters.

A run is a stretch of consecutive rows that have equal values.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from models.settlement import Ints

Mask = NDArray[np.bool_]
T = TypeVar("T", bound=Hashable)
_SAFE = 2**61
"""Products below this fit 64 bits, with room to add a few of them together."""


def times(a: Ints, b: Ints) -> Ints:
    """Multiply two arrays without overflow.

    If any product might not fit 64 bits, the result holds Python's own integers. `divided` converts
    them back.
    """
    if int(abs(a).max(initial=0)) * int(abs(b).max(initial=0)) >= _SAFE:
        a = a.astype(object)
        b = b.astype(object)
    return a * b


def divided(top: Ints, bottom: Ints) -> Ints:
    """Divide, rounding down, and return 64-bit integers."""
    return (top // bottom).astype(np.int64, copy=False)


def numbered(items: Sequence[T]) -> tuple[list[T], Ints]:
    """Return the distinct items in order of first appearance, and each item's index among them."""
    places = {item: n for n, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.int64, len(items))


def grouped(group: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each number in `group`, lowest first, with the indexes at which it occurs."""
    # numpy sorts two-byte integers in linear time.
    small = len(group) and group.min() >= 0 and group.max() < 2**16
    order = np.argsort(group.astype(np.uint16) if small else group, kind="stable")
    for places in np.split(order, run_starts(group[order])[1:]) if len(group) else ():
        yield int(group[places[0]]), places


def begins_run(*columns: Ints) -> Mask:
    """Mark the first row of each run of rows that agree in all of the sorted `columns`."""
    begins = np.zeros(len(columns[0]), bool)
    begins[:1] = True
    for column in map(np.ascontiguousarray, columns):
        begins[1:] |= column[1:] != column[:-1]
    return begins


def run_starts(*columns: Ints) -> Ints:
    """Return the index of the first row of each run."""
    return np.flatnonzero(begins_run(*columns))


def run_numbers(starts: Ints, count: int) -> Ints:
    """Return the number of the run that each of `count` rows is in, given where the runs start."""
    return np.arange(len(starts)).repeat(run_lengths(starts, count))


def run_lengths(starts: Ints, count: int) -> Ints:
    """Return the length of each run, given where they start and that there are `count` rows."""
    lengths = np.empty_like(starts)
    lengths[:-1] = starts[1:]
    lengths[-1:] = count
    return lengths - starts
