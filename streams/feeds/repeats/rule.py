"""Chooses between two different values for the same MPAN, channel and half hour.

1. At a meter exchange, each meter's zeros give way to the other's reads.
2. The later `recorded_at` wins, then the later version, then an actual over an estimate.
3. Zeros that pad the start or end of a row give way to reads, and a read fills an earlier zero.
4. Anything else is a conflict. The later value is chosen, and the caller reports it.

In this module a *series* is one channel of one MPAN, a *slot* is one half hour of a series, and a
*candidate* is one of the values that the files give for a slot.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.columns import Mask, begins_run, run_lengths, run_numbers, run_starts
from models.reads import ROW
from models.settlement import Ints
from streams.feeds.cells.clock import SHORT_DAY, series_of
from streams.feeds.repeats.origin import UNSTATED
from tariffs.pricing.plausibility import is_error_code

CANDIDATE = np.dtype(
    [
        *ROW.descr,
        ("version", "<i8"),
        ("version_time", "<i8"),
        ("chunk", "<i8"),
        ("line", "<i8"),
        ("in_order", "?"),  # Whether a later value is known to be a correction.
    ]
)
Candidates = NDArray[np.void]
"""An array of CANDIDATE, in the order in which the values were read."""


class Outcome(IntEnum):
    """How a slot's value was decided."""

    AGREED = 0
    CORRECTED = 1
    ZERO_GAVE_WAY = 2
    CONFLICT = 3


class Leaders(NamedTuple):
    """The two leading candidates of each slot. Slots are in order of series and half hour."""

    best: Ints
    """The index of each slot's best candidate."""
    runner_up: Ints
    """The index of the best candidate with a different energy, or `best` if there is none."""
    repeated: Mask
    """Whether each slot has more than one candidate."""
    recency: Ints
    """For each candidate, a number that grows with its time and version. Ties are equal."""
    slot: Ints
    """For each candidate, the index of its slot."""


class Choice(NamedTuple):
    """The result of the rule for each slot. Slots are in order of series and half hour."""

    winner: Ints
    """The index of the candidate that is chosen for each slot."""
    loser: Ints
    """The index of the candidate that it beat, or `winner` if they all agree."""
    outcome: Ints
    """The `Outcome` of each slot."""
    slot: Ints
    """For each candidate, the index of its slot."""


def find_leaders(values: Candidates) -> Leaders:
    """Find each slot's two leading candidates, by what the files state and then by their order."""
    # Only pricing can tell whether an error code is real, so it does not compete with other values.
    keys = series_of(values), is_error_code(values["energy"]).astype(np.int64), values["half_hour"]
    order = _order_by(*keys)
    starts = run_starts(*(each[order] for each in keys))
    group = run_numbers(starts, len(order))
    # A rank is the time of recording, followed by one bit that is set for an actual read.
    stated = [values["rank"][order] >> 1]
    for name in ("version", "version_time"):
        # Versions are ignored in any slot where some candidate has none.
        column = values[name][order]
        stated.append(column * (np.minimum.reduceat(column, starts) != UNSTATED)[group])
    ranking = _order_by(group, *stated, values["rank"][order] & 1)
    order = order[ranking]
    recency = np.empty(len(order), np.int64)
    recency[order] = begins_run(*(each[ranking] for each in stated)).cumsum()

    counts = run_lengths(starts, len(order))
    best = starts + counts - 1
    energy = values["energy"][order]
    differing = np.where(energy != energy[best][group], np.arange(len(order)), -1)
    runner_up = np.maximum.reduceat(differing, starts)
    slot = np.empty(len(order), np.int64)
    slot[order] = group
    return Leaders(
        best=order[best],
        runner_up=order[np.where(runner_up < 0, best, runner_up)],
        repeated=counts > 1,
        recency=recency,
        slot=slot,
    )


def _order_by(first: Ints, *others: Ints) -> Ints:
    """Return the indexes that sort stably by the keys. Constant keys are skipped, for speed."""
    varying = [key for key in others if key.min() != key.max()]
    return np.lexsort([*varying[::-1], first])


def choose(values: Candidates) -> Choice:
    """Apply the rule to every slot. `values` must hold all the candidates of each of its series."""
    best, runner_up, repeated, recency, slot = find_leaders(values)
    energy = values["energy"]
    differ = best != runner_up
    tied = recency[best] == recency[runner_up]
    # Sort each pair into an earlier and a later side. An actual that beats an estimate further
    # down the file is the best, but is still on the earlier side.
    swapped = tied & (best < runner_up)
    earlier = np.where(swapped, best, runner_up)
    later = np.where(swapped, runner_up, best)
    # Where the files or the user say which value is the correction, nothing has to be inferred.
    stated = (
        ~tied
        | (values["rank"][best] != values["rank"][runner_up])
        | (values["in_order"][best] & values["in_order"][runner_up])
    )

    overlaps = _Overlaps(values.take(best), differ | (repeated & (energy[best] == 0)))
    exchange = overlaps.exchanges(energy[earlier] > 0, energy[later] > 0)
    padding = overlaps.padding(energy[later] > 0)
    # The best value is a zero, but it loses to the read.
    gives_way = differ & (energy[best] == 0) & (exchange | (padding & ~stated))
    conflict = differ & ~stated & ~gives_way & (energy[runner_up] > 0)
    # The best value is a read, and it replaces a zero.
    fills = differ & ~stated & (energy[runner_up] == 0)
    # Among conflicts, a read after a zero is more likely of another meter than a late arrival.
    conflict |= fills & ~exchange & (overlaps.count(conflict) > 1)
    # Reads that go to one side and come back again are two channels, such as import and export.
    comes_back = fills & ~overlaps.padding(energy[earlier] > 0)
    conflict |= (
        differ & (overlaps.count(comes_back) > 0) & (overlaps.count(gives_way) > 0) & ~stated
    )

    outcome = np.select(
        [conflict, gives_way | fills, differ],
        [Outcome.CONFLICT, Outcome.ZERO_GAVE_WAY, Outcome.CORRECTED],
        Outcome.AGREED,
    )
    gives_way &= ~conflict
    winner = np.where(gives_way, runner_up, best)
    loser = np.where(gives_way, best, runner_up)
    return Choice(winner=winner, loser=loser, outcome=outcome, slot=slot)


def would_displace(values: Candidates, choice: Choice) -> Mask:
    """Mark the candidates that pricing would prefer to the winner, so that they can be dropped.

    Pricing knows nothing of this rule. It takes the highest rank, and then the later row.
    """
    winner = choice.winner[choice.slot]
    rank = values["rank"]
    is_later = np.arange(len(values)) > winner
    differs = values["energy"] != values["energy"][winner]
    marked: Mask = (rank > rank[winner]) | ((rank == rank[winner]) & is_later & differs)
    return marked


class _Overlaps:
    """Finds stretches of consecutive slots in which two sources differ, or both give zero.

    The pattern of zeros along a stretch shows whether it is a meter exchange, padding or a real
    conflict. A slot that is not `disputed` is a stretch by itself. Every argument and result has an
    item for each slot.
    """

    def __init__(self, slots: Candidates, disputed: Mask) -> None:
        place = np.arange(len(slots))
        begins = begins_run(series_of(slots), slots["half_hour"] - place) | ~disputed
        begins[1:] |= ~disputed[:-1]
        self._starts = np.flatnonzero(begins)
        self._stretch = run_numbers(self._starts, len(slots))
        self._length = run_lengths(self._starts, len(slots))[self._stretch]

    def count(self, marked: Mask) -> Ints:
        """Return, for each slot, how many slots are marked in the whole of its stretch."""
        counts: Ints = np.add.reduceat(marked.astype(np.int64), self._starts)
        return counts[self._stretch]

    def _count_before(self, marked: Mask) -> Ints:
        """Return, for each slot, how many earlier slots of its stretch are marked."""
        earlier = marked.cumsum() - marked
        counts: Ints = earlier - earlier[self._starts][self._stretch]
        return counts

    def padding(self, has_read: Mask) -> Mask:
        """Mark the zeros that one side has before its first read in a stretch, or after its last.

        A stretch of just one slot does not count as padding.
        """
        before = self._count_before(has_read)
        outside: Mask = (before == 0) | (before == self.count(has_read))
        return outside & ~has_read & (self._length > 1)

    def exchanges(self, one: Mask, other: Mask) -> Mask:
        """Mark each stretch of a day or more in which one side's reads stop as the other's start.

        Both may have a read in the half hour of the exchange itself.
        """
        one_first = self.count(one & (self._count_before(other) > 0)) == 0
        other_first = self.count(other & (self._count_before(one) > 0)) == 0
        both = (self.count(one) > 0) & (self.count(other) > 0)
        found: Mask = (one_first | other_first) & both & (self._length >= SHORT_DAY)
        return found
