"""Adds up a booking, or its change from the booking before, by distributor or by customer."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Literal

from fastapi import HTTPException
from pydantic import TypeAdapter

from models.accrual import pence
from models.mpan import is_msid
from models.reports.journal import Journal, JournalOptions, journal_of
from models.settlement import Month
from streams.ledger.reader import LedgerReader
from streams.ledger.totals import records
from streams.runtime.state import Store
from streams.web.month_end.bookings import MonthBooks, as_booked, booked_mpans, still_latest
from streams.web.queries.cluster import Cluster, Question
from streams.worker import Worker

_MPANS_AT_ONCE = 200


class BookedByGroup(Question[dict[str, int]]):
    """Asks for the pence that were booked for each distributor or each customer.

    With `earlier_token`, the answer is the change from that booking to the one with `token`. Only
    MPANs that have a movement record under the earlier booking can differ between the two, so only
    those are visited.
    """

    answers = TypeAdapter(dict[str, int])
    timeout_s = 600
    month: Month
    by: Literal["distributor", "customer"]
    token: str
    earlier_token: str | None = None

    async def answer(self, worker: Worker, partitions: list[int]) -> dict[str, int]:
        sums = Counter[str]()
        for partition in partitions:
            after = ""
            while True:
                with worker.ledger.reading(partition) as shard:
                    mpans = list(islice(self._mpans(shard.store, after), _MPANS_AT_ONCE))
                    for mpan in mpans:
                        self._add(shard.store, mpan, sums)
                if not mpans:
                    break
                after = mpans[-1]
                await asyncio.sleep(0)
        return dict(sums)

    def _mpans(self, store: Store, after: str) -> Iterator[str]:
        if self.earlier_token:
            prefix = records.movement_key(self.month, self.earlier_token)
            return records.names_under(store, prefix, after)
        return booked_mpans(store, self.month, self.token, after)

    def _add(self, store: Store, mpan: str, sums: Counter[str]) -> None:
        """Add an MPAN's booked pence to its group, and subtract any that were booked earlier."""
        for token, sign in (self.token, 1), (self.earlier_token, -1):
            if token and (booked := as_booked(store, self.month, token, mpan)):
                is_customer = self.by == "customer"
                group = booked.booked_customer if is_customer else self._distributor(store, mpan)
                sums[group or ""] += sign * booked.booked_pence

    def _distributor(self, store: Store, mpan: str) -> str:
        """Return the id of a meter's distributor.

        An MPAN begins with it. A metering system id (MSID) does not, so its stored month is
        consulted.
        """
        if not is_msid(mpan):
            return mpan[:2]
        record = LedgerReader(store).month(mpan, self.month)
        return record.share.distributor if record and record.share else ""


async def journal(cluster: Cluster, month: Month, options: JournalOptions) -> Journal:
    """Return the journal of the month's latest booking, having checked it against the total."""
    books = await MonthBooks.of(cluster, month)
    by_total = options.by == "total" and books.bookings
    token = list(books.bookings)[-1] if by_total else books.latest()[0]
    booking = books.bookings[token]
    expected_pence = pence(booking.booked_gbp)
    earlier_token = None
    if options.adjustment:
        if len(books.bookings) < 2:
            raise HTTPException(
                409, f"{month} has been booked only once, so it has no adjustment; leave that out"
            )
        earlier_token = list(books.bookings)[-2]
        expected_pence -= pence(books.bookings[earlier_token].booked_gbp)
    if options.by == "total":
        return journal_of(booking, {"": expected_pence}, options)
    question = BookedByGroup(month=month, by=options.by, token=token, earlier_token=earlier_token)
    sums = Counter[str]()
    for answer in await cluster.ask(question):
        sums.update(answer)
    await still_latest(cluster, month, token)
    if sums.total() != expected_pence:
        raise HTTPException(
            409,
            f"not every site's booked figure for {month} has been kept, as when an older release "
            f"made a booking, so it cannot be split by {options.by}; take the journal by total",
        )
    return journal_of(booking, sums, options)
