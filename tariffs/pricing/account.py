"""An MPAN's month of reads, measured from scratch."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.mpan import mpan_text
from models.reads import ROW, Reads
from tariffs.pricing.days import Days
from tariffs.pricing.measure import PAIRED_EXPORT
from tariffs.pricing.plan import Plan
from tariffs.pricing.usage import Usage, add_day, no_usage

DayReads = tuple[date, Reads]


@dataclass(slots=True)
class Account:
    """A day appears once for each MPAN that contributes to it, sorted as `latest` leaves it."""

    mpan: str
    plan: Plan
    days: list[DayReads] = field(default_factory=list)

    def members(self) -> list[str]:
        """The other MPANs whose reads are summed with this one's."""
        return self._others(self.days)

    def stranded(self) -> list[str]:
        """Members on days when this MPAN is itself billed with another, so that no one pays."""
        segments = (each for each in self.plan.segments if each.term and each.term.billed_with)
        passed_on = {day for segment in segments for day in segment.days}
        return self._others([each for each in self.days if each[0] in passed_on])

    def _others(self, days: list[DayReads]) -> list[str]:
        summed = (reads[0] for _, reads in days if reads[0]["channel"] != PAIRED_EXPORT)
        return sorted({mpan_text(row["mpan"]) for row in summed} - {self.mpan})


@dataclass(slots=True)
class MonthUsage:
    by_segment: list[Usage]
    by_day: dict[date, Usage]
    held: Reads


def joined(parts: Sequence[Reads]) -> Reads:
    # np.concatenate compares the fields of every pair of structured arrays, which is slow.
    return np.frombuffer(b"".join([part.tobytes() for part in parts]), ROW)


def measure_accounts(accounts: Sequence[Account]) -> list[MonthUsage]:
    """Memory grows with the number of days, so pass a few thousand at a time."""
    days, numbers = Days(), list[dict[date, tuple[int, int]]]()
    parts: list[Reads] = []
    part_days: list[int] = []
    for account in accounts:
        numbers.append(numbered := {})
        for day, reads in account.days:
            if day not in numbered:
                numbered[day] = len(days), days.add(account.plan, day)
            parts.append(reads)
            part_days.append(numbered[day][0])
    rows = joined(parts)
    held, held_days, usage = rows, np.empty(0, np.int64), list[Usage]()
    if parts:
        day_of_row = np.repeat(part_days, [len(part) for part in parts])
        measured = days.measure(rows, day_of_row)
        held, held_days = rows.compress(measured.held), day_of_row[measured.held]
        usage = measured.usage.tolist()

    months = []
    for account, numbered in zip(accounts, numbers, strict=True):
        month = MonthUsage([no_usage() for _ in account.plan.segments], {}, held)
        for day, (number, segment) in numbered.items():
            month.by_day[day] = usage[number]
            add_day(month.by_segment[segment], usage[number])
        if len(held):
            month.held = held.compress(np.isin(held_days, [n for n, _ in numbered.values()]))
        months.append(month)
    return months
