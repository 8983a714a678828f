"""Books a month on every partition, and lists what was booked and what has moved since.

Booking fixes a month's figure for the accounts. It copies nothing at the time: an MPAN's booked
figure is saved in a movement record when it first changes afterwards. Each booking has a random
token, which identifies it on every partition.
"""

import heapq
import uuid
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

from fastapi import HTTPException
from pydantic import BaseModel, TypeAdapter

from models.accrual import gbp
from models.reports.totals import Booking, Movement
from models.settlement import Month
from streams import clock
from streams.ledger import reader
from streams.ledger.batches import BookingOrder, Part
from streams.ledger.reader import LedgerReader
from streams.ledger.tenures import Tenures
from streams.ledger.totals import records
from streams.ledger.totals.writer import UNREGISTERED
from streams.runtime.shard import Unavailable
from streams.runtime.state import Store
from streams.web.orders import poll, send_order
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.paging import Listing, Position
from streams.worker import Worker


class PartitionBooks(BaseModel):
    """One partition's bookings of a month, and its estimated total as it stands."""

    bookings: list[tuple[int, str, datetime, str, list[int]]]
    """Each booking's number, token, time, author and `records.Summary`."""
    followed: bool
    """Whether every change since the last booking has been recorded as a movement."""
    whole: bool
    """Whether the partition's totals are complete, and not still being rebuilt."""
    now_pence: int


class BooksOf(Question[list[PartitionBooks]]):
    """Asks each partition for its bookings of a month."""

    answers = TypeAdapter(list[PartitionBooks])
    month: Month

    async def answer(self, worker: Worker, partitions: list[int]) -> list[PartitionBooks]:
        found = []
        for partition in partitions:
            with worker.ledger.reading(partition) as shard:
                state = records.state_of(shard.store)
                made = records.bookings_of(shard.store, self.month)
                now = shard.store.get(
                    records.summary_key(state.epoch, self.month, records.EVERYONE)
                )
            found.append(
                PartitionBooks(
                    bookings=[(b.number, b.token, b.at, b.by, b.summary) for b in made],
                    followed=bool(made) and made[-1].epoch == state.epoch,
                    whole=state.whole,
                    now_pence=records.parse_summary(now)[records.ESTIMATED],
                )
            )
        return found


class MonthBooks:
    """A month's bookings, put together from every partition.

    `bookings` is keyed by token, oldest first. It has only the bookings that every partition has
    made, whereas `last_number` also counts those that are unfinished.
    """

    def __init__(self, month: Month, partitions: list[PartitionBooks]) -> None:
        self._month = month
        self._partitions = partitions
        self.whole = all(each.whole for each in partitions)
        self.now_gbp = gbp(sum(each.now_pence for each in partitions))
        summaries = defaultdict(list)
        for books in partitions:
            for number, token, at, by, summary in books.bookings:
                summaries[number, token, at, by].append(summary)
        self.last_number = max((number for number, *_ in summaries), default=0)
        self.bookings: dict[str, Booking] = {}
        for (number, token, at, by), each in sorted(summaries.items()):
            if len(each) == len(partitions):
                # Sum the partitions' summaries. `records.Summary` gives the order of the fields.
                _, pence, _, complete, provisional, unpriced, *_, unestimated = map(
                    sum, zip(*each, strict=True)
                )
                self.bookings[token] = Booking(
                    month=str(month),
                    number=number,
                    booked_at=at,
                    booked_by=by,
                    booked_gbp=gbp(pence),
                    sites=complete + provisional + unpriced,
                    provisional_sites=provisional,
                    unpriced_sites=unpriced,
                    unestimated_sites=unestimated,
                )

    @classmethod
    async def of(cls, cluster: Cluster, month: Month) -> "MonthBooks":
        answers = await cluster.ask(BooksOf(month=month))
        return cls(month, [books for answer in answers for books in answer])

    def latest(self) -> tuple[str, Booking]:
        """Return the latest booking's token, and the booking.

        Raise a 404 if there is none. Raise a 409 unless every partition has made it and has
        recorded every change since, as its movements would otherwise be wrong.
        """
        month = self._month
        if not self.last_number:
            raise HTTPException(404, f"{month} has not been booked; use `duos book {month}`")
        # Each partition's last token, or "" where its movements cannot be trusted.
        tokens = {each.bookings[-1][1] if each.followed else "" for each in self._partitions}
        if len(tokens) > 1 or (token := tokens.pop()) not in self.bookings:
            raise HTTPException(
                409,
                f"the last booking of {month} is still under way, was cut short, or has since met "
                f"a worker of an older release; if this goes on, use `duos book {month}` again",
            )
        return token, self.bookings[token]


async def book(cluster: Cluster, month: Month, by: str) -> Booking:
    """Book a month in the name of `by`, and wait until every partition has done so."""
    worker = cluster.worker
    books = await MonthBooks.of(cluster, month)
    if not books.whole:
        raise Unavailable("the totals are being built after an upgrade; book once they are whole")
    order = BookingOrder(month, books.last_number + 1, uuid.uuid4().hex[:12], clock.now(), by)
    part = Part("bookings", 0, 0, b"", booking=order)
    await send_order(worker, part, range(worker.ledger.partitions))
    async for _ in poll():
        books = await MonthBooks.of(cluster, month)
        if order.token in books.bookings:
            return books.bookings[order.token]
        if any(each.number >= order.number for each in books.bookings.values()):
            raise HTTPException(409, f"someone else booked {month} at the same moment; see theirs")
    raise Unavailable(
        f"the booking is waiting behind a backlog of reads; `duos book {month} --show` lists it "
        "once it is made"
    )


class Moved(Listing[Movement]):
    """Lists the MPANs whose figure has changed since the booking with this token."""

    answers = TypeAdapter(list[tuple[Position, Movement]])
    month: Month
    token: str

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        return records.names_under(store, records.movement_key(self.month, self.token), after)

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, Movement]]:
        if (moved := self._moved(store, mpan)) and sum(moved.causes.values()):
            yield self._item(store, mpan, moved)

    def _moved(self, store: Store, mpan: str) -> records.MovementRecord | None:
        return records.parse_movement(store.get(records.movement_key(self.month, self.token, mpan)))

    def _item(
        self, store: Store, mpan: str, moved: records.MovementRecord
    ) -> tuple[Position, Movement]:
        meter = LedgerReader(store).meter(mpan)
        site = meter.site
        pence = sum(moved.causes.values())
        return Position(mpan=mpan), Movement(
            mpan=mpan,
            name=site.name if site else None,
            customer=Tenures(store, mpan, meter).customer_in(self.month),
            booked_customer=moved.booked_customer or None,
            booked_gbp=gbp(moved.booked_pence),
            now_gbp=gbp(moved.booked_pence + pence),
            movement_gbp=gbp(pence),
            causes={cause: gbp(each) for cause, each in moved.causes.items()},
        )


class Booked(Moved):
    """Lists every MPAN that had an accrual for the month when it was booked."""

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        return booked_mpans(store, self.month, self.token, after)

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, Movement]]:
        if booked := as_booked(store, self.month, self.token, mpan):
            yield self._item(store, mpan, booked)


def booked_mpans(store: Store, month: Month, token: str, after: str) -> Iterator[str]:
    """Yield in order every MPAN that may be in a booking, including those deleted since."""
    moved = records.names_under(store, records.movement_key(month, token), after)
    return (mpan for mpan, _ in groupby(heapq.merge(reader.mpans(store, None, after), moved)))


def as_booked(store: Store, month: Month, token: str, mpan: str) -> records.MovementRecord | None:
    """Return an MPAN's figure and customer in a booking, or None if it was not in it."""
    moved = records.parse_movement(store.get(records.movement_key(month, token, mpan)))
    if moved:
        return moved if moved.booked_customer is not None else None
    record = LedgerReader(store).month(mpan, month)
    share = record.share if record else None
    if not share or share == UNREGISTERED:
        return None
    return records.MovementRecord(share.estimated_pence, share.customer)


async def still_latest(cluster: Cluster, month: Month, token: str) -> None:
    """Raise an error if the month was booked again while an answer was being gathered."""
    if (await MonthBooks.of(cluster, month)).latest()[0] != token:
        raise HTTPException(
            409, f"{month} has been booked again meanwhile; ask again from the start"
        )
