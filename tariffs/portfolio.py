"""Prices whole months from their reads. The service and `duos price` both come through here."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.accrual import Accrual
from models.mpan import mpan_text
from models.reads import ROW, Reads, run_ends
from models.settlement import Month, locate
from models.site import Site
from tariffs.bill import bill
from tariffs.catalogue import Catalogue
from tariffs.days import Days, shared_with
from tariffs.measure import PAIRED_EXPORT
from tariffs.plan import Plan, Planner
from tariffs.revisions import latest
from tariffs.usage import Usage, add_day, no_usage

_DAYS_AT_ONCE = 2048
DayReads = tuple[date, Reads]


@dataclass(slots=True)
class Account:
    """An MPAN's month. A day may appear once for each MPAN that contributes to it."""

    mpan: str
    plan: Plan
    days: list[DayReads] = field(default_factory=list)

    def members(self) -> list[str]:
        """The other MPANs whose reads are summed with this one's."""
        summed = (reads[0] for _, reads in self.days if reads[0]["channel"] != PAIRED_EXPORT)
        return sorted({mpan_text(row["mpan"]) for row in summed} - {self.mpan})


@dataclass(slots=True)
class Priced:
    accruals: list[Accrual]
    unregistered: list[str]


def split_days(reads: Reads) -> Iterator[tuple[str, date, Reads]]:
    """Each MPAN's days, from rows that are sorted by MPAN and half hour."""
    ordinals, _ = locate(reads["half_hour"])
    ends = np.flatnonzero(run_ends(reads["mpan"], ordinals))
    start = 0
    for mpan, ordinal, end in zip(
        reads["mpan"][ends].tolist(), ordinals[ends].tolist(), ends.tolist(), strict=True
    ):
        yield mpan_text(mpan), date.fromordinal(ordinal), reads[start : end + 1]
        start = end + 1


def joined(parts: Sequence[Reads]) -> Reads:
    # np.concatenate compares the fields of every pair of structured arrays, which is slow.
    return np.frombuffer(b"".join([part.tobytes() for part in parts]), ROW)


def total_usage(accounts: Sequence[Account]) -> list[list[Usage]]:
    """Each account's usage, by segment of its plan."""
    totals = [[no_usage() for _ in account.plan.segments] for account in accounts]
    days, targets = Days(), list[Usage]()
    parts: list[Reads] = []
    part_days: list[int] = []
    for account, total in zip(accounts, totals, strict=True):
        numbers: dict[date, int] = {}
        for day, reads in account.days:
            if day not in numbers:
                numbers[day] = len(days)
                targets.append(total[days.add(account.plan, day)])
            parts.append(reads)
            part_days.append(numbers[day])
        if targets and (len(days) >= _DAYS_AT_ONCE or account is accounts[-1]):
            day_of_row = np.repeat(part_days, [len(part) for part in parts])
            usage = days.measure(joined(parts), day_of_row).usage
            for target, each in zip(targets, usage.tolist(), strict=True):
                add_day(target, each)
            days, targets, parts, part_days = Days(), [], [], []
    return totals


def price_portfolio(
    sites: Iterable[Site],
    reads: Reads,
    catalogue: Catalogue,
    as_of: date,
    *,
    months: Collection[Month] = (),
) -> Priced:
    """An accrual for each month that has reads, and for every site's `months`."""
    planner = Planner(catalogue)
    registry = {site.mpan: site for site in sites}
    gathered: defaultdict[tuple[str, Month], list[DayReads]] = defaultdict(list)
    linked = set()
    for mpan, day, rows in split_days(latest(reads)):
        month = Month.of(day)
        gathered[mpan, month].append((day, rows))
        site = registry.get(mpan)
        for other, share in shared_with(site.term_on(day), rows) if site else ():
            if len(share):
                gathered[other, month].append((day, share))
                linked.add(other)
    for site in registry.values():
        for month in months:
            if planner.plan(site.mpan, site.terms, month).registered:
                gathered.setdefault((site.mpan, month), [])

    accounts = [
        Account(mpan, planner.plan(mpan, registry[mpan].terms, month), days)
        for (mpan, month), days in sorted(gathered.items(), key=lambda item: item[0])
        if mpan in registry
    ]
    accruals = [
        bill(each.mpan, each.plan, usage, as_of, each.members() if each.mpan in linked else ())
        for each, usage in zip(accounts, total_usage(accounts), strict=True)
    ]
    return Priced(accruals, sorted({mpan for mpan, _ in gathered} - registry.keys()))
