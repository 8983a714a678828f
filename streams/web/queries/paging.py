"""Pages through lists that span every partition.

Each worker returns the first page of its own items, and the worker that was asked merges them.
"""

import asyncio
import base64
import heapq
from abc import abstractmethod
from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from fastapi import HTTPException
from pydantic import TypeAdapter

from models.errors import InputError
from streams.ledger import reader
from streams.runtime.state import Store
from streams.web.queries.cluster import Cluster, Question
from streams.worker import Worker

T = TypeVar("T")
MAX_SCAN = 50_000
"""The most MPANs on one worker that a search, or an order other than by MPAN, will go through."""
_SLICE = 100
"""How many MPANs are read before other work gets a turn."""


class Position(NamedTuple):
    """An item's sort key, which is also what a cursor holds. `mpan` and `item` make it unique."""

    group: int = 0
    number: int = 0
    text: str = ""
    mpan: str = ""
    item: str = ""


_CURSOR = TypeAdapter(tuple[str, Position])


class Listing(Question[list[tuple[Position, T]]], Generic[T]):
    """A question whose answer is one page of a list, as pairs of a position and an item.

    A subclass says in `items` what one MPAN adds to the list. Use `page` to fetch a page from all
    the workers. A `sort` that starts with a minus sign runs in descending order.
    """

    timeout_s = 60
    customer: str | None = None
    sort: str = "mpan"
    after: Position | None = None
    limit: int = 100

    @abstractmethod
    def items(self, store: Store, mpan: str) -> Iterable[tuple[Position, T]]:
        """Return the MPAN's items. There must be none if the customer may not see it."""

    def mpans(self, store: Store, after: str) -> Iterator[str]:
        """Return, in order, every MPAN after `after` that may have an item."""
        return reader.mpans(store, self.customer, after)

    @property
    def scans(self) -> bool:
        """Whether a page may have to go through every MPAN, so that `MAX_SCAN` applies."""
        return self.sort != "mpan"

    def best(self, entries: Iterable[tuple[Position, T]]) -> list[tuple[Position, T]]:
        """Return the first entries after the cursor, in order.

        It returns one more than a page, which shows whether another page follows.
        """
        descending = self.sort.startswith("-")
        after = self.after
        if after is not None:
            entries = (e for e in entries if (e[0] < after if descending else e[0] > after))
        return sorted(entries, key=itemgetter(0), reverse=descending)[: self.limit + 1]

    async def answer(self, worker: Worker, partitions: list[int]) -> list[tuple[Position, T]]:
        if self.scans:
            await self._refuse_too_many(worker, partitions)
        in_order = self.sort == "mpan"
        start = self.after.mpan if in_order and self.after else ""
        found: list[tuple[Position, T]] = []
        if start and worker.partition_of(start) in partitions:
            found = self.best(self._items(worker, start))  # the last page may have ended inside it
        size = _SLICE if self.scans else min(self.limit + 1, _SLICE)
        async for mpans in self._slices(worker, partitions, start, size):
            found = self.best(chain(found, *(self._items(worker, mpan) for mpan in mpans)))
            if in_order and len(found) > self.limit:
                break
        return found

    def _items(self, worker: Worker, mpan: str) -> list[tuple[Position, T]]:
        with worker.ledger.reading(worker.partition_of(mpan)) as shard:
            return list(self.items(shard.store, mpan))

    async def _refuse_too_many(self, worker: Worker, partitions: list[int]) -> None:
        count = 0
        async for mpans in self._slices(worker, partitions, "", 20 * _SLICE):
            if (count := count + len(mpans)) > MAX_SCAN:
                raise HTTPException(
                    422,
                    f"searching and sorting are limited to {MAX_SCAN:,} MPANs on a worker; choose "
                    "a customer, or use sort=mpan with no search",
                )

    async def _slices(
        self, worker: Worker, partitions: list[int], after: str, size: int
    ) -> AsyncIterator[list[str]]:
        """Yield the partitions' MPANs in order, `size` at a time, pausing for other work."""

        def of(partition: int, after: str) -> Iterator[str]:
            with worker.ledger.reading(partition) as shard:
                yield from self.mpans(shard.store, after)

        while mpans := list(islice(heapq.merge(*(of(n, after) for n in partitions)), size)):
            yield mpans
            after = mpans[-1]
            await asyncio.sleep(0)


async def page(
    cluster: Cluster, listing: Listing[T], cursor: str | None
) -> tuple[list[T], str | None]:
    """Return the page of items after `cursor`, and the next page's cursor if there is more."""
    listing.after = _parse_cursor(cursor, listing.sort) if cursor else None
    entries = listing.best(chain(*await cluster.ask(listing)))
    following = None
    if len(entries) > listing.limit:
        # The last entry only shows that there is more, so the page ends at the one before it.
        text = _CURSOR.dump_json((listing.sort, entries[-2][0]))
        following = base64.urlsafe_b64encode(text).decode().rstrip("=")
    return [item for _, item in entries[: listing.limit]], following


def _parse_cursor(cursor: str, sort: str) -> Position:
    try:
        made_for, position = _CURSOR.validate_json(base64.urlsafe_b64decode(f"{cursor}=="))
        if made_for == sort and position.mpan.isdecimal() and len(position.mpan) <= 13:
            return position
    except ValueError:
        pass
    raise InputError("'after' is not a cursor for this order; pass the last page's 'next' as it is")
