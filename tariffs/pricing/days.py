"""Gathers meter-days from many sites, so that they can be measured in one pass."""

from datetime import date

import numpy as np

from models.reads import Channel, Reads
from models.settlement import Ints, half_hours_of
from models.site import Term
from tariffs.pricing.day_table import DayTable
from tariffs.pricing.measure import PAIRED_EXPORT, Measured, measure
from tariffs.pricing.plan import Plan
from tariffs.pricing.plausibility import Limits
from tariffs.pricing.usage import Column


class Days:
    def __init__(self) -> None:
        self._tables: list[DayTable] = []
        self._limits: list[Limits] = []
        self._midnights: list[int] = []

    def __len__(self) -> int:
        return len(self._tables)

    def add(self, plan: Plan, day: date, *, second_row: bool = False) -> int:
        """Returns the index of the plan's segment that the day belongs to."""
        segment, table = plan.segment_of_day[day.day - 1], plan.tables[day.day - 1]
        if second_row:
            segment, table = plan.second_rows[day]
        self._tables.append(table)
        self._limits.append(plan.segments[segment].limits)
        self._midnights.append(half_hours_of(day).start)
        return segment

    def measure(self, reads: Reads, day: Ints) -> Measured:
        """`day` numbers each row's day in the order in which they were added."""
        midnights = np.array(self._midnights, dtype=np.int64)
        period = reads["half_hour"] - midnights[day]
        measured = measure(reads, day, period, self._tables, self._limits)
        usage = measured.usage
        usage[:, Column.PEAK_AT] += midnights
        usage[:, Column.LAST] += midnights * (usage[:, Column.LAST] >= 0)
        return measured


def shared_with(term: Term | None, reads: Reads) -> list[tuple[str, Reads]]:
    """The other MPANs that price a day of this one's reads, and what each of them sees."""
    shares = []
    if term and term.billed_with:
        shares.append((term.billed_with, reads))
    if term and term.import_mpan and term.import_mpan != term.billed_with:
        shares.append((term.import_mpan, flow_alone(reads, Channel.AE)))
    return shares


def flow_alone(reads: Reads, channel: Channel) -> Reads:
    """One active channel, as the both-ways rule of a paired MPAN sees it."""
    flow = reads.compress((reads["channel"] == channel) | (reads["channel"] == PAIRED_EXPORT))
    flow["channel"] = PAIRED_EXPORT
    return flow
