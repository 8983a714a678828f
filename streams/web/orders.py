"""Requests that go straight to a ledger's input, and so are taken in turn with its reads."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable

from streams.delivery.customers import kafka_in_time
from streams.ledger.batches import Part
from streams.runtime.state import pack
from streams.worker import Worker

WAIT_S = 20


async def send_order(worker: Worker, part: Part, partitions: Iterable[int]) -> None:
    topic, record = worker.settings.topic("batches"), pack([part])
    async with kafka_in_time():
        await asyncio.gather(
            *(worker.producer.send_and_wait(topic, record, partition=n) for n in partitions)
        )


async def for_a_while(seconds: float = WAIT_S) -> AsyncIterator[None]:
    """Turns for asking whether the ledger has got there."""
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        await asyncio.sleep(0.05)
        yield
