"""Lists the MPANs that are unpriced or estimated in a month, and says why."""

import heapq
from collections.abc import Iterator
from itertools import groupby

from pydantic import TypeAdapter

from models.accrual import Accrual
from models.reports.month_review import IncompleteSite
from models.settlement import Month
from streams.ledger import records as ledger
from streams.ledger.reader import LedgerReader, waiting
from streams.ledger.tenures import Tenures
from streams.ledger.totals import records
from streams.runtime.state import Store
from streams.web.queries.paging import Listing, Position
from tariffs.pricing.billing.wording import NOTHING_TO_GO_BY


class IncompleteSites(Listing[IncompleteSite]):
    """Lists the MPANs that are unpriced, unregistered or missing reads in a month.

    They are found from the ledger's indexes, so complete sites are never visited.
    """

    answers = TypeAdapter(list[tuple[Position, IncompleteSite]])
    month: Month

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        indexes = [records.names_under(store, prefix, after) for prefix in self._prefixes(store)]
        unpriced = (each.mpan for each in waiting(store, after) if each.mpan > after)
        return (mpan for mpan, _ in groupby(heapq.merge(unpriced, *indexes)))

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, IncompleteSite]]:
        stored = store.get(ledger.waiting_key(mpan, self.month))
        if not (stored or any(store.get(x + mpan.encode()) for x in self._prefixes(store))):
            return
        reader = LedgerReader(store)
        meter = reader.meter(mpan)
        site = meter.site
        found = IncompleteSite(
            mpan=mpan,
            name=site.name if site else None,
            customer=Tenures(store, mpan, meter).customer_in(self.month),
            status="unpriced" if site else "unregistered",
            reason=ledger.parse_waiting(stored).message if stored else "",
        )
        if not stored and (accrual := reader.accrual(mpan, self.month)):
            found.status = "unpriced" if accrual.status == "unpriced" else "estimated"
            found.total_gbp = accrual.total_gbp
            found.estimated_gbp = accrual.estimated_gbp
            found.reason = _why_estimated(accrual)
        yield Position(mpan=mpan), found

    def _prefixes(self, store: Store) -> list[bytes]:
        """Return the key prefixes of the indexes of sites with missing reads or no estimate."""
        epoch = records.state_of(store).epoch
        return [
            records.attention_key(epoch, self.month, "missing_data", records.EVERYONE),
            records.attention_key(epoch, self.month, "no_estimate", records.EVERYONE),
        ]


def _why_estimated(accrual: Accrual) -> str:
    """Say why an accrual is unpriced, or how many reads it lacks and how they were estimated."""
    if accrual.status == "unpriced":
        return "; ".join(accrual.warnings)
    counts = accrual.half_hours
    missing = f"no read for {counts.missing:,} of {counts.expected:,} half hours"
    if accrual.estimate_basis == NOTHING_TO_GO_BY:
        return f"{missing}, and none to estimate from, so it has only its daily charges"
    if accrual.estimate_basis:
        return f"{missing}; estimated from {accrual.estimate_basis}"
    return f"{missing}, which changes no charge"
