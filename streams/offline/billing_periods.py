"""Works out the charges for invoices' billing periods, from files of sites and reads.

A billing period need not be a calendar month. It is cut into parts that each lie within one month,
and each part is priced as if the site existed only on those days.
"""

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
    """Return the charges for each wanted period in which its MPAN has a site.

    `on_accrual` is called with the accrual of every part that is priced.
    """
    planner = Planner(open_catalogue())
    periods_by_mpan: defaultdict[str, list[BillingPeriod]] = defaultdict(list)
    for each in wanted:
        periods_by_mpan[each.mpan].append(each)
    found = {}
    for batch_sites, reads in site_batches(sites, chunks, BATCH_ROWS):
        periods = [each for site in batch_sites for each in periods_by_mpan.get(site.mpan, ())]
        registry = {site.mpan: site for site in batch_sites}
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
    """Return each MPAN's priced parts. MPANs that need the same days are priced together."""
    mpans_by_part: defaultdict[Period, set[str]] = defaultdict(set)
    for each in periods:
        for part in parts_of(each.period):
            mpans_by_part[part].add(each.mpan)
    linked = linked_terms(registry)
    priced: defaultdict[str, dict[Period, PricedPart]] = defaultdict(dict)
    for part, mpans in mpans_by_part.items():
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
