"""Lists a portfolio's sites, so that one too large to compare is refused before any work."""

from collections.abc import Iterator

from fastapi import HTTPException
from pydantic import TypeAdapter

from streams.ledger.reader import LedgerReader
from streams.runtime.state import Store
from streams.web.queries.cluster import Cluster
from streams.web.queries.meters import visible
from streams.web.queries.paging import Listing, Position, page


class RegisteredMpans(Listing[str]):
    """Lists the MPANs of a customer's sites, or of everyone's."""

    answers = TypeAdapter(list[tuple[Position, str]])

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, str]]:
        meter = LedgerReader(store).meter(mpan)
        if meter.site and visible(meter, self.customer):
            yield Position(mpan=mpan), mpan


async def mpans_of(cluster: Cluster, customer: str | None, *, most: int, instead: str) -> list[str]:
    """Return a portfolio's MPANs. If there are over `most`, refuse it and advise `instead`."""
    mpans, more = await page(cluster, RegisteredMpans(customer=customer, limit=most), None)
    if more:
        raise too_many_sites(most, instead)
    return mpans


def too_many_sites(most: int, instead: str) -> HTTPException:
    return HTTPException(422, f"this is limited to portfolios of {most:,} sites; {instead}")
