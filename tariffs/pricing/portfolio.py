"""Prices a set of sites from all of their reads."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.accrual import Accrual
from models.mpan import mpan_text
from models.reads import Channel, Reads, run_ends
from models.settlement import Month, locate
from models.site import Site, named_in
from tariffs.pricing.account import Account, DayReads, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.pricing.days import flow_alone, shared_with
from tariffs.pricing.history import History, history_of
from tariffs.pricing.links import Linked
from tariffs.pricing.plan import Plan
from tariffs.pricing.planner import Planner
from tariffs.pricing.revisions import latest
from tariffs.pricing.share import Share

_DAYS_AT_ONCE = 2048


@dataclass(slots=True)
class Priced:
    accruals: list[Accrual]
    unregistered: list[str]
    shares: list[Share] = field(default_factory=list)
    """What each of the accruals adds to its month's totals."""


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
    only_those: bool = False,
) -> Priced:
    """An accrual for every site's `months` and, unless `only_those`, each month that has reads."""
    registry = {site.mpan: site for site in sites}
    linked = linked_terms(registry)

    def plan_of(mpan: str, month: Month) -> Plan:
        return planner.plan(mpan, registry[mpan].terms, month, linked.get(mpan, ()))

    gathered: defaultdict[tuple[str, Month], list[DayReads]] = defaultdict(list)
    for mpan, day, rows in split_days(latest(reads)):
        month = Month.of(day)
        gathered[mpan, month].append((day, rows))
        site = registry.get(mpan)
        shares = shared_with(site.term_on(day), rows) if site else []
        if mpan in linked:
            exporters = plan_of(mpan, month).segment_on(day).ties.shown_import
            shares += [(other, flow_alone(rows, Channel.AI)) for other in exporters]
        for other, share in shares:
            if len(share):
                gathered[other, month].append((day, share))
    for mpan in registry:
        for month in months:
            if plan_of(mpan, month).registered:
                gathered.setdefault((mpan, month), [])

    accounts = [
        Account(mpan, plan_of(mpan, month), days)
        for (mpan, month), days in sorted(gathered.items(), key=lambda item: item[0])
        if mpan in registry
    ]
    wanted = {mpan for mpan, month in gathered if not only_those or month in months}
    priced = Priced([], sorted(wanted - registry.keys()))
    histories: dict[str, History | None] = {}
    for some in _in_slices(accounts):
        unbilled = []
        for account, usage in zip(some, measure_accounts(some), strict=True):
            mpan, plan, history = account.mpan, account.plan, histories.get(account.mpan)
            histories[mpan] = history_of(plan, usage.by_segment) or history
            if not only_those or plan.month in months:
                stranded = account.stranded() if mpan in linked else ()
                unbilled.append(
                    Unbilled(mpan, plan, usage.by_segment, stranded, usage.by_meter, history)
                )
        bills = list(zip(unbilled, bill_months(unbilled, as_of), strict=True))
        priced.accruals += [made.accrual(each.mpan) for each, made in bills]
        priced.shares += [made.share(registry[each.mpan].customer) for each, made in bills]
    return priced


def linked_terms(registry: Mapping[str, Site]) -> dict[str, Linked]:
    pairs: defaultdict[str, set[str]] = defaultdict(set)
    for mpan, site in registry.items():
        for other in named_in(site.terms) & registry.keys():
            pairs[mpan].add(other)
            pairs[other].add(mpan)
    return {
        mpan: tuple((other, registry[other].terms) for other in sorted(others))
        for mpan, others in pairs.items()
    }
