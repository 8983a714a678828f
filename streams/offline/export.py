"""An export's site months, from files."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from models.reads import Reads
from models.reports.export import SiteMonth
from models.settlement import Month, half_hours_of
from models.site import Site
from streams.offline.accruals import needed_for, open_catalogue
from streams.offline.batches import BATCH_ROWS, site_batches
from tariffs.analysis.export import own_reads, site_month
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import linked_terms, price_portfolio
from tariffs.pricing.revisions import latest


def site_months(
    sites: list[Site],
    chunks: Iterable[Reads],
    today: date,
    months: list[Month],
    customer: str | None,
    unregistered: list[str],
    *,
    with_reads: bool,
) -> Iterator[SiteMonth]:
    """MPANs with reads but no site are added to `unregistered`."""
    planner = Planner(open_catalogue())
    for some, reads in site_batches(sites, needed_for(months, chunks), BATCH_ROWS):
        priced = price_portfolio(some, reads, planner, today, months=months, only_those=True)
        unregistered += priced.unregistered
        registry = {site.mpan: site for site in some}
        linked = linked_terms(registry)
        standing = latest(reads) if with_reads else reads[:0]
        mpans = np.ascontiguousarray(standing["mpan"])
        for accrual, share in zip(priced.accruals, priced.shares, strict=True):
            site, month = registry[accrual.mpan], Month.parse(accrual.month)
            not_begun = month > Month.of(today) and not accrual.half_hours.received
            if not_begun or customer not in (None, share.customer):
                continue
            found = site_month(site.name, share, accrual)
            if with_reads:
                start, stop = mpans.searchsorted([int(site.mpan), int(site.mpan) + 1])
                own, links = _within(month, standing[start:stop]), linked.get(site.mpan, ())
                found.reads = own_reads(planner, site.mpan, site.terms, links, month, own)
            yield found


def _within(month: Month, reads: Reads) -> Reads:
    edges = half_hours_of(month.days[0]).start, half_hours_of(month.days[-1]).stop
    return reads[slice(*reads["half_hour"].searchsorted(edges))]
