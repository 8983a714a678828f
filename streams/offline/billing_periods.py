"""The charges for invoices' billing periods, from files of sites and reads."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import date

import numpy as np

from models.accrual import Accrual
from models.reads import Reads
from models.reports.billing_period import BillingPeriod, Period, PeriodCharges
from models.settlement import half_hours_of
from models.site import Site
from streams.offline.accruals import open_catalogue
from streams.offline.batches import BATCH_ROWS, site_batches
from tariffs.analysis.billing_period import PricedPart, charges_for, parts_of, terms_within
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import linked_terms, price_portfolio


def price_periods(
    sites: list[Site],
    chunks: Iterable[Reads],
    wanted: Collection[BillingPeriod],
    today: date,
    on_accrual: Callable[[Accrual], None],
) -> dict[BillingPeriod, PeriodCharges]:
    """Price each wanted period in which its MPAN has a site. `on_accrual` sees every part."""
    planner = Planner(open_catalogue())
    wanted_of: defaultdict[str, list[BillingPeriod]] = defaultdict(list)
    for each in wanted:
        wanted_of[each.mpan].append(each)
    found = {}
    for some, reads in site_batches(sites, chunks, BATCH_ROWS):
        periods = [each for site in some for each in wanted_of.get(site.mpan, ())]
        registry = {site.mpan: site for site in some}
        priced = _price_parts(registry, reads, periods, planner, today)
        for parts in priced.values():
            for part in parts.values():
                on_accrual(part.accrual)
        for each in periods:
            name = registry[each.mpan].name
            if charges := charges_for(each, name, priced[each.mpan], planner.catalogue):
                found[each] = charges
    return found


def _price_parts(
    registry: dict[str, Site],
    reads: Reads,
    periods: list[BillingPeriod],
    planner: Planner,
    today: date,
) -> defaultdict[str, dict[Period, PricedPart]]:
    """Price together all the MPANs that need the same days. Return each MPAN's parts."""
    mpans_of: defaultdict[Period, set[str]] = defaultdict(set)
    for each in periods:
        for part in parts_of(each.period):
            mpans_of[part].add(each.mpan)
    linked = linked_terms(registry)
    priced: defaultdict[str, dict[Period, PricedPart]] = defaultdict(dict)
    for part, mpans in mpans_of.items():
        involved = mpans | {other for mpan in mpans for other, _ in linked.get(mpan, ())}
        within = {mpan: _site_within(registry[mpan], part) for mpan in involved}
        linked_within = linked_terms(within)
        its_reads = _reads_within(reads, involved, part)
        portfolio = price_portfolio(
            within.values(), its_reads, planner, today, months=[part.month], only_those=True
        )
        for accrual in portfolio.accruals:
            mpan = accrual.mpan
            plan = planner.plan(mpan, within[mpan].terms, part.month, linked_within.get(mpan, ()))
            if mpan in mpans and plan.registered:
                priced[mpan][part] = PricedPart(plan, accrual)
    return priced


def _site_within(site: Site, part: Period) -> Site:
    return site.model_copy(update={"terms": terms_within(site.terms, part)})


def _reads_within(reads: Reads, mpans: set[str], part: Period) -> Reads:
    wanted = np.isin(reads["mpan"], list(map(int, mpans)))
    wanted &= reads["half_hour"] >= half_hours_of(part.first_day).start
    wanted &= reads["half_hour"] < half_hours_of(part.last_day).stop
    return reads.compress(wanted)
