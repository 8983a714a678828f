"""Sends orders, such as bookings and acknowledgements, straight to the ledger's input topic.

The ledger applies an order in turn with the reads on its partition. The sender then polls to see
that it has been applied.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping

from streams.delivery.customers import kafka_timeout
from streams.ledger.batches import Part
from streams.runtime.state import pack
from streams.worker import Worker

WAIT_S = 20
"""How long a request waits for the ledger to apply its change."""
_POLL_S = 0.05


async def send_order(worker: Worker, part: Part, partitions: Iterable[int]) -> None:
    """Send the same part to each of the partitions."""
    await send_parts(worker, {partition: [part] for partition in partitions})


async def send_parts(worker: Worker, parts: Mapping[int, list[Part]]) -> None:
    """Send each partition its own parts in one record, and wait until Kafka has them all."""
    topic = worker.settings.topic("batches")
    async with kafka_timeout():
        await asyncio.gather(
            *(
                worker.producer.send_and_wait(topic, pack(own), partition=partition)
                for partition, own in parts.items()
            )
        )


async def poll(seconds: float = WAIT_S) -> AsyncIterator[None]:
    """Yield at once, and then every 50 ms until the timeout, so that the caller can poll."""
    deadline = time.monotonic() + seconds
    yield
    while time.monotonic() < deadline:
        await asyncio.sleep(_POLL_S)
        yield
