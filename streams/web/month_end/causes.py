"""Adds up what has moved since a booking by its cause, and lists the MPANs of one cause."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pydantic import TypeAdapter

from models.accrual import gbp
from models.reports.month_review import CauseTotal
from models.reports.totals import MOVEMENT_CAUSES, Movement, MovementCause
from models.settlement import Month
from streams.ledger.totals import records
from streams.runtime.state import Store
from streams.web.month_end.bookings import MonthBooks, Moved, still_latest
from streams.web.queries.cluster import Cluster, Question
from streams.web.queries.paging import Position
from streams.worker import Worker

_RECORDS_AT_ONCE = 1000
_Sums = tuple[dict[MovementCause, int], dict[MovementCause, int]]
"""The number of sites for each cause, and the pence for each cause."""


class MovedByCause(Question[_Sums]):
    """Asks how many sites, and how many pence, have moved for each cause since a booking."""

    answers = TypeAdapter(_Sums)
    timeout_s = 60
    month: Month
    token: str

    async def answer(self, worker: Worker, partitions: list[int]) -> _Sums:
        sites = Counter[MovementCause]()
        pence = Counter[MovementCause]()
        prefix = records.movement_key(self.month, self.token)
        for partition in partitions:
            after: bytes | None = b""
            while after is not None:
                with worker.ledger.reading(partition) as shard:
                    some = list(islice(shard.store.scan(prefix, after), _RECORDS_AT_ONCE))
                for _, record in some:
                    # An MPAN whose causes cancel is not listed, so it is not counted either.
                    if (moved := records.parse_movement(record)) and sum(moved.causes.values()):
                        sites.update(moved.causes.keys())
                        pence.update(moved.causes)
                after = some[-1][0] if len(some) == _RECORDS_AT_ONCE else None
                await asyncio.sleep(0)
        return dict(sites), dict(pence)


class MovedForCause(Moved):
    """Lists the MPANs that have moved at least partly for one cause."""

    cause: MovementCause

    def items(self, store: Store, mpan: str) -> Iterator[tuple[Position, Movement]]:
        return (item for item in super().items(store, mpan) if self.cause in item[1].causes)


async def cause_totals(cluster: Cluster, month: Month) -> list[CauseTotal]:
    """Return a total for each cause of movement since the month's latest booking."""
    token, _ = (await MonthBooks.of(cluster, month)).latest()
    sites = Counter[MovementCause]()
    pence = Counter[MovementCause]()
    for its_sites, its_pence in await cluster.ask(MovedByCause(month=month, token=token)):
        sites.update(its_sites)
        pence.update(its_pence)
    await still_latest(cluster, month, token)
    return [
        CauseTotal(cause=cause, sites=sites[cause], movement_gbp=gbp(pence[cause]))
        for cause in MOVEMENT_CAUSES
        if sites[cause]
    ]
