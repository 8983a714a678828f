"""Gathers the sites' months for an export, a page at a time.

The client turns them into CSV or a workbook, which keeps that work off the worker.
"""

import asyncio
from collections.abc import Iterator

from pydantic import TypeAdapter

from models.accrual import parse_accrual
from models.reports.export import ExportPage, OwnReads, SiteMonth, months_between
from models.settlement import Month
from streams.ledger.records import day_set_of
from streams.ledger.totals.records import state_of
from streams.ledger.totals.writer import UNREGISTERED
from streams.runtime.shard import Unavailable
from streams.runtime.state import Store
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.meters import visible
from streams.web.queries.paging import Listing, Position, page
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker
from tariffs.analysis.export import own_reads, site_month

MONTHS_IN_A_PAGE = 500
MONTHS_OF_READS_IN_A_PAGE = 50
_USUAL_MONTHS = 25
"""The most months that an MPAN is assumed to have when a page is sized. Few have more."""
MeterMonths = tuple[list[SiteMonth], list[str]]
"""One MPAN's months, and the MPAN itself if any of them has reads but no site."""


class SiteMonths(Listing[MeterMonths]):
    """Lists each MPAN's published months from `first` to `last`.

    An MPAN is an item even if it has no such months, so that filling one page never means scanning
    the whole portfolio.
    """

    answers = TypeAdapter(list[tuple[Position, MeterMonths]])
    first: Month
    last: Month

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, MeterMonths]]:
        reader = CustomerReader(store, self.customer, former_sites=True)
        meter = reader.meter(mpan)
        if not visible(meter, self.customer):
            return
        months = [month for month in meter.months if self.first <= month <= self.last]
        if not meter.site:
            yield Position(mpan=mpan), ([], [mpan] if months else [])
            return
        found = []
        without_site = []
        epoch = state_of(store).epoch
        for month in months:
            if not ((record := reader.month(mpan, month)) and record.is_published):
                continue
            if not (share := record.share) or record.epoch != epoch:
                raise Unavailable("the totals are being built after an upgrade; try again soon")
            if share == UNREGISTERED:
                without_site = [mpan]
                continue
            found.append(site_month(meter.site.name, share, parse_accrual(record.accrual)))
            found[-1].detail_dropped = bool(record.is_closed)
        yield Position(mpan=mpan), (found, without_site)


class OwnReadsOf(Question[dict[int, OwnReads]]):
    """Asks for the half-hourly reads of some MPANs' months, keyed by index in `wanted`."""

    answers = TypeAdapter(dict[int, OwnReads])
    timeout_s = 60
    customer: str | None
    wanted: list[tuple[str, Month]]

    async def answer(self, worker: Worker, partitions: list[int]) -> dict[int, OwnReads]:
        found = {}
        for n, (mpan, month) in enumerate(self.wanted):
            if (partition := worker.partition_of(mpan)) not in partitions:
                continue
            with worker.ledger.reading(partition) as shard:
                reader = CustomerReader(shard.store, self.customer, former_sites=True)
                meter = reader.meter(mpan)
                record = reader.month(mpan, month)
                if not (record and not record.is_closed and visible(meter, self.customer)):
                    raise Unavailable(f"MPAN {mpan} changed while it was being read; try again")
                own_days = (day for day in month.days if reader.shows_day(mpan, day))
                reads = reader.reads(record, day_set_of(own_days))
            found[n] = own_reads(worker.planner, mpan, meter.terms, meter.links, month, reads)
            await asyncio.sleep(0)
        return found


async def export_page(
    cluster: Cluster, listing: SiteMonths, cursor: str | None, *, with_reads: bool
) -> ExportPage:
    """Return one page of an export. This sets `listing.limit`, to keep pages of a similar size."""
    months = min(len(months_between(listing.first, listing.last)), _USUAL_MONTHS)
    listing.limit = max(
        (MONTHS_OF_READS_IN_A_PAGE if with_reads else MONTHS_IN_A_PAGE) // months, 1
    )
    meters, following = await page(cluster, listing, cursor)
    items = [item for its_months, _ in meters for item in its_months]
    # Every worker offers a whole page, most of which is dropped, so reads are fetched only now.
    if with_reads and (kept := [item for item in items if not item.detail_dropped]):
        wanted = [(item.accrual.mpan, Month.parse(item.accrual.month)) for item in kept]
        partitions = {cluster.worker.partition_of(mpan) for mpan, _ in wanted}
        question = OwnReadsOf(customer=listing.customer, wanted=wanted)
        for answer in await cluster.ask(question, partitions):
            for n, reads in answer.items():
                kept[n].reads = reads
    return ExportPage(
        items, [mpan for _, unregistered in meters for mpan in unregistered], following
    )
