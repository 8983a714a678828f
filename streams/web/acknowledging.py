"""Acknowledges alerts, on whichever workers hold them, and waits until the ledger has done so."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from pydantic import TypeAdapter

from models.api.replies import AlertEntry, AlertRef
from models.settlement import Month
from streams import clock
from streams.ledger.batches import Acknowledgement, Part
from streams.ledger.reader import LedgerReader
from streams.runtime.shard import Unavailable
from streams.web.context import Caller
from streams.web.orders import poll, send_parts
from streams.web.queries.cluster import Question
from streams.web.queries.meters import alert_entries, visible
from streams.web.queries.visibility import CustomerReader
from streams.worker import Worker

BEHIND_A_BACKLOG = "the acknowledgement is waiting behind a backlog of reads; look again soon"


class RaisedAlerts(Question[list[AlertEntry]]):
    """Looks up raised alerts by MPAN and id. Any that the customer may not see are left out."""

    answers = TypeAdapter(list[AlertEntry])
    customer: str | None
    ids_by_mpan: dict[str, list[str]]

    async def answer(self, worker: Worker, partitions: list[int]) -> list[AlertEntry]:
        found: list[AlertEntry] = []
        for mpan, ids in self.ids_by_mpan.items():
            partition = worker.partition_of(mpan)
            if partition in partitions:
                with worker.ledger.reading(partition) as shard:
                    reader = CustomerReader(shard.store, self.customer)
                    found += self._search(reader, mpan, set(ids))
                await asyncio.sleep(0)
        return found

    def _search(self, reader: LedgerReader, mpan: str, ids: set[str]) -> Iterator[AlertEntry]:
        """Yield the MPAN's raised alerts that have these ids, removing each id as it is found.

        The newest months are searched first, as they hold most of what is acknowledged.
        """
        meter = reader.meter(mpan)
        if not (meter.site and visible(meter, self.customer)):
            return
        for month in reversed(meter.months):
            for alert in alert_entries(reader, mpan, month, self.customer):
                if alert.id in ids and alert.status == "raised":
                    ids.remove(alert.id)
                    yield alert
            if not ids:
                return


async def acknowledge_all(caller: Caller, wanted: list[AlertRef]) -> dict[AlertRef, AlertEntry]:
    """Acknowledge those of the alerts that the caller can see, and return them as they now are."""
    found = await _look_up(caller, wanted)
    await send_acknowledgements(caller, [found[ref] for ref in _unacknowledged(found)])
    async for _ in poll():
        # An alert whose site has been deleted meanwhile is not found again.
        waiting = _unacknowledged(found)
        for ref in waiting:
            del found[ref]
        found |= await _look_up(caller, waiting)
        if not _unacknowledged(found):
            return found
    raise Unavailable(BEHIND_A_BACKLOG)


async def send_acknowledgements(caller: Caller, alerts: Iterable[AlertEntry]) -> None:
    """Put an acknowledgement of each alert in its ledger's input, one record to a partition."""
    now = clock.now()
    parts: defaultdict[int, list[Part]] = defaultdict(list)
    for alert in alerts:
        order = Acknowledgement(
            mpan=alert.mpan,
            month=Month.parse(alert.month),
            alert_id=alert.id,
            at=now,
            by=caller.name,
        )
        part = Part("acknowledgements", 0, 0, b"", acknowledgement=order)
        parts[caller.worker.partition_of(alert.mpan)].append(part)
    await send_parts(caller.worker, parts)


async def _look_up(caller: Caller, wanted: list[AlertRef]) -> dict[AlertRef, AlertEntry]:
    """Return those of the alerts that exist and that the caller may see."""
    ids_by_mpan: defaultdict[str, list[str]] = defaultdict(list)
    for ref in wanted:
        ids_by_mpan[ref.mpan].append(ref.id)
    question = RaisedAlerts(customer=caller.customer, ids_by_mpan=ids_by_mpan)
    answers = await caller.cluster.ask(question, set(map(caller.worker.partition_of, ids_by_mpan)))
    return {AlertRef(mpan=alert.mpan, id=alert.id): alert for alert in chain(*answers)}


def _unacknowledged(alerts: dict[AlertRef, AlertEntry]) -> list[AlertRef]:
    return [ref for ref, alert in alerts.items() if not alert.acknowledged_at]
