"""Routes that list the registered sites, in pages or as a sites file."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from pydantic import TypeAdapter

from models.api.replies import Page
from models.site import Site
from streams.feeds.site_rows import SITE_COLUMNS, site_rows
from streams.ledger.reader import LedgerReader
from streams.runtime.state import Store
from streams.web.context import After, CustomerQuery, Limit, Reader
from streams.web.protocol.downloads import Csv, pages_of, whole_csv
from streams.web.queries.meters import visible
from streams.web.queries.paging import Listing, Position, page

router = APIRouter(tags=["Sites"])


class AllSites(Listing[Site]):
    """Lists the registrations of a customer's sites, or of everyone's."""

    answers = TypeAdapter(list[tuple[Position, Site]])

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, Site]]:
        meter = LedgerReader(store).meter(mpan)
        if meter.site and visible(meter, self.customer):
            yield Position(mpan=mpan), meter.site.as_site(mpan)


@router.get("/sites")
async def list_sites(
    caller: Reader, customer: CustomerQuery = None, after: After = None, limit: Limit = 100
) -> Page[Site]:
    """List the sites' registrations as they are now, in order of MPAN."""
    listing = AllSites(customer=caller.narrowed_to(customer), limit=limit)
    items, following = await page(caller.cluster, listing, after)
    return Page(items=items, next=following)


@router.get("/sites.csv", response_class=Csv)
async def export_sites(caller: Reader, customer: CustomerQuery = None) -> Response:
    """Download a sites file, with a row for each term. `POST /v1/sites` takes it back whole."""
    listing = AllSites(customer=caller.narrowed_to(customer))
    return await whole_csv("sites", SITE_COLUMNS, pages_of(caller.cluster, listing, site_rows))
