"""Routes that list and resend deliveries of alerts, and that send a test alert."""

import asyncio
import heapq
from collections.abc import Iterator
from itertools import chain, islice
from operator import attrgetter
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from pydantic import TypeAdapter

from models.alert import Alert
from models.api.delivery import Delivery, DeliveryState
from models.api.replies import Page
from models.errors import shown
from streams.delivery.listing import deliveries
from streams.runtime.table import Table
from streams.web.audit.recording import audited
from streams.web.context import After, CustomerQuery, Limit, Manager, Reader
from streams.web.queries.cluster import Question
from streams.worker import Worker

router = APIRouter(tags=["Deliveries"])
_SLICE = 100
_by_id = attrgetter("id")


class Deliveries(Question[list[Delivery]]):
    """Asks the outbox for the first `count` deliveries whose ids come after `after`."""

    answers = TypeAdapter(list[Delivery])
    timeout_s = 60
    customer: str | None
    state: DeliveryState | None = None
    after: str
    count: int

    @staticmethod
    def table(worker: Worker) -> Table[Any]:
        return worker.outbox

    async def answer(self, worker: Worker, partitions: list[int]) -> list[Delivery]:
        # One customer's deliveries have no index by state, so they are filtered in the loop below.
        state = self.state if self.customer is None else None

        def of(partition: int, after: str) -> Iterator[Delivery]:
            with worker.outbox.reading(partition) as shard:
                yield from deliveries(shard.store, customer=self.customer, state=state, after=after)

        found: list[Delivery] = []
        after = self.after
        while len(found) < self.count and (
            some := list(
                islice(heapq.merge(*(of(n, after) for n in partitions), key=_by_id), _SLICE)
            )
        ):
            found += (each for each in some if self.state in (None, each.state))
            after = some[-1].id
            await asyncio.sleep(0)
        return found[: self.count]


@router.get("/deliveries")
async def list_deliveries(
    caller: Reader,
    state: DeliveryState | None = None,
    customer: CustomerQuery = None,
    after: After = None,
    limit: Limit = 100,
) -> Page[Delivery]:
    """List the deliveries of alerts to their destinations, in order of id."""
    question = Deliveries(
        customer=caller.narrowed_to(customer), state=state, after=after or "", count=limit + 1
    )
    found = sorted(chain(*await caller.cluster.ask(question)), key=_by_id)
    return Page(items=found[:limit], next=found[limit - 1].id if len(found) > limit else None)


@router.post("/deliveries/{id}/resend", status_code=202)
async def resend_delivery(caller: Manager, id: str) -> Delivery:
    """Queue a delivery to be sent again. The reply shows it as it was before this request."""
    queue = caller.worker.deliveries
    # Ids are hexadecimal, so at most 16 differ only in their last character.
    question = Deliveries(customer=caller.customer, after=id[:-1], count=16)
    (nearby,) = await caller.cluster.ask(question, [queue.partition_of(id)])
    for delivery in nearby:
        if delivery.id == id:
            async with audited(caller, "delivery.resend", id, customer=delivery.customer):
                await queue.resend(id, caller.customer)
            return delivery
    raise HTTPException(404, f"there is no delivery {shown(id)}; take an id from /v1/deliveries")


@router.post("/alerts/test", status_code=202)
async def send_test_alert(
    caller: Manager,
    customer: CustomerQuery = None,
    destination: Annotated[str | None, Query(description="Only to the one with this id.")] = None,
) -> Alert:
    """Send a test alert to a customer's destinations.

    With no customer, it goes to the operator's webhook.
    """
    customer = caller.narrowed_to(customer)
    async with audited(caller, "alert.test", customer or "operator", customer=customer):
        return await caller.worker.deliveries.send_test(customer, destination)
