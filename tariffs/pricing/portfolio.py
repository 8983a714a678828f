"""Prices a set of sites from all of their reads."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from models.accrual import Accrual
from models.mpan import mpan_text
from models.reads import Reads, run_ends
from models.settlement import Month, locate
from models.site import Site
from tariffs.pricing.account import Account, DayReads, measure_accounts
from tariffs.pricing.bill import bill
from tariffs.pricing.days import shared_with
from tariffs.pricing.planner import Planner
from tariffs.pricing.revisions import latest

_DAYS_AT_ONCE = 2048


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


def _in_slices(accounts: Iterable[Account]) -> Iterator[list[Account]]:
    some: list[Account] = []
    days = 0
    for account in accounts:
        some.append(account)
        days += len(account.days) + 1
        if days >= _DAYS_AT_ONCE:
            yield some
            some, days = [], 0
    yield some


def price_portfolio(
    sites: Iterable[Site],
    reads: Reads,
    planner: Planner,
    as_of: date,
    *,
    months: Collection[Month] = (),
) -> Priced:
    """An accrual for each month that has reads, and for every site's `months`."""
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
    accruals = []
    for some in _in_slices(accounts):
        for account, usage in zip(some, measure_accounts(some), strict=True):
            stranded = account.stranded() if account.mpan in linked else ()
            accruals.append(bill(account.mpan, account.plan, usage.by_segment, as_of, stranded))
    return Priced(accruals, sorted({mpan for mpan, _ in gathered} - registry.keys()))
