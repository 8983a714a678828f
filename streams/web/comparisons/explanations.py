"""Explains why one month's charges differ from another's, for a site or a whole portfolio."""

from collections.abc import Iterator

from fastapi import HTTPException
from pydantic import TypeAdapter

from models.errors import InputError
from models.reports.explanation import Explanation
from models.settlement import Month
from streams.runtime.state import Store
from streams.web.comparisons.sites import mpans_of, too_many_sites
from streams.web.queries.cluster import Cluster
from streams.web.queries.meters import MonthQuestion, visible
from streams.web.queries.paging import Listing, Position, page
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker
from tariffs.analysis.difference import SiteSplit, split_site
from tariffs.analysis.explanation import default_months, explain_site, explain_splits

MAX_SITES = 5000


class ExplanationOf(MonthQuestion[Explanation]):
    """Asks why one of a site's months differs from another."""

    answers = TypeAdapter(Explanation)
    against: Month | None = None

    async def answer(self, worker: Worker, partitions: list[int]) -> Explanation:
        wanted = [self.month, *([self.against] if self.against else default_months(self.month))]
        with self.opened(worker) as (reader, meter):
            self.record(reader, meter)  # Raises 404 if the month has no accrual.
            held = {month: a for month in wanted if (a := reader.accrual(self.mpan, month))}
        try:
            return explain_site(self.month, self.against, held)
        except InputError as error:
            status = 404 if error.reason == "no_accrual" else 409
            raise HTTPException(status, f"for MPAN {self.mpan}, {error}") from None


class SiteSplits(Listing[SiteSplit]):
    """Lists each site's share of the difference between two months."""

    answers = TypeAdapter(list[tuple[Position, SiteSplit]])
    month: Month
    against: Month

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, SiteSplit]]:
        reader = CustomerReader(store, self.customer, former_sites=True)
        meter = reader.meter(mpan)
        if not (meter.site and visible(meter, self.customer)):
            return
        now = reader.accrual(mpan, self.month)
        before = reader.accrual(mpan, self.against)
        if now or before:
            yield Position(mpan=mpan), split_site(mpan, meter.site.name, now, before)


async def explain_portfolio(
    cluster: Cluster,
    customer: str | None,
    month: Month,
    against: Month | None,
) -> Explanation:
    """Explain a customer's month, or everyone's, against another or else the default ones."""
    instead = "choose a customer, or compare the two months' totals by charge"
    await mpans_of(cluster, customer, most=MAX_SITES, instead=instead)
    splits = {}
    for other in [against] if against else default_months(month):
        listing = SiteSplits(customer=customer, month=month, against=other, limit=MAX_SITES)
        splits[other], more = await page(cluster, listing, None)
        if more:  # Sites that the customer has since lost are listed too, and were not counted.
            raise too_many_sites(MAX_SITES, instead)
    try:
        return explain_splits(month, splits)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
