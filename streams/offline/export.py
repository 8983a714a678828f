"""Prices files of sites and reads into the records from which `duos export` makes its tables."""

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
    """Yield a record for each site and month, with its half hours if `with_reads` is true.

    A future month with no reads is left out. With `customer`, so are other customers' months. MPANs
    that have reads but no site are appended to `unregistered`.
    """
    planner = Planner(open_catalogue())
    for batch_sites, reads in site_batches(sites, needed_for(months, chunks), BATCH_ROWS):
        priced = price_portfolio(batch_sites, reads, planner, today, months=months, only_those=True)
        unregistered += priced.unregistered
        registry = {site.mpan: site for site in batch_sites}
        linked = linked_terms(registry)
        winners = latest(reads) if with_reads else reads[:0]
        mpans = np.ascontiguousarray(winners["mpan"])
        for accrual, share in zip(priced.accruals, priced.shares, strict=True):
            site = registry[accrual.mpan]
            month = Month.parse(accrual.month)
            not_begun = month > Month.of(today) and not accrual.half_hours.received
            if not_begun or customer not in (None, share.customer):
                continue
            found = site_month(site.name, share, accrual)
            if with_reads:
                start, stop = mpans.searchsorted([int(site.mpan), int(site.mpan) + 1])
                own = _within(month, winners[start:stop])
                links = linked.get(site.mpan, ())
                found.reads = own_reads(planner, site.mpan, site.terms, links, month, own)
            yield found


def _within(month: Month, reads: Reads) -> Reads:
    """Return one meter's reads for a month. They must be sorted by half hour."""
    edges = half_hours_of(month.days[0]).start, half_hours_of(month.days[-1]).stop
    return reads[slice(*reads["half_hour"].searchsorted(edges))]
