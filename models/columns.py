"""Exact arithmetic on, and grouping of, arrays that have a column for each of many meters."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from models.settlement import Ints

Mask = NDArray[np.bool_]
T = TypeVar("T", bound=Hashable)
_SAFE = 2**61
"""Leaves room to add a few products together."""


def times(a: Ints, b: Ints) -> Ints:
    """In Python's own integers if any product might not fit. `divided` brings them back."""
    if int(abs(a).max(initial=0)) * int(abs(b).max(initial=0)) >= _SAFE:
        a, b = a.astype(object), b.astype(object)
    return a * b


def divided(top: Ints, bottom: Ints) -> Ints:
    """Rounded down."""
    return (top // bottom).astype(np.int64, copy=False)


def numbered(items: Sequence[T]) -> tuple[list[T], Ints]:
    """The distinct items, and each item's place among them."""
    places = {item: n for n, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.int64, len(items))


def grouped(group: Ints) -> Iterator[tuple[int, Ints]]:
    """Each number that occurs, and where."""
    # numpy sorts two-byte integers in linear time.
    small = len(group) and group.min() >= 0 and group.max() < 2**16
    order = np.argsort(group.astype(np.uint16) if small else group, kind="stable")
    for places in np.split(order, run_starts(group[order])[1:]) if len(group) else ():
        yield int(group[places[0]]), places


def begins_run(*columns: Ints) -> Mask:
    """Marks the first row of each run of rows that agree in all of the sorted `columns`."""
    begins = np.zeros(len(columns[0]), bool)
    begins[:1] = True
    for column in map(np.ascontiguousarray, columns):
        begins[1:] |= column[1:] != column[:-1]
    return begins


def run_starts(*columns: Ints) -> Ints:
    return np.flatnonzero(begins_run(*columns))


def run_numbers(starts: Ints, count: int) -> Ints:
    """Which run each of the `count` rows is in."""
    return np.arange(len(starts)).repeat(run_lengths(starts, count))


def run_lengths(starts: Ints, count: int) -> Ints:
    lengths = np.empty_like(starts)
    lengths[:-1], lengths[-1:] = starts[1:], count
    return lengths - starts
