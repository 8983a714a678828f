"""Sends many records to one partition, in order."""

from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaProducer

Record = tuple[bytes | None, bytes | None]


async def send_all(
    producer: AIOKafkaProducer, topic: str, partition: int, records: Iterable[Record], now_ms: int
) -> int:
    """Returns the last record's offset once all are acknowledged. A refusal raises.

    Each batch waits for the one before, so that none can land after an earlier one has failed.
    """
    batch = producer.create_batch()
    for key, value in records:
        if batch.append(key=key, value=value, timestamp=now_ms) is None:
            await _send(producer, batch, topic, partition)
            batch = producer.create_batch()
            batch.append(key=key, value=value, timestamp=now_ms)
    return await _send(producer, batch, topic, partition)


async def _send(producer: AIOKafkaProducer, batch: Any, topic: str, partition: int) -> int:
    batch.close()
    acknowledged = await (await producer.send_batch(batch, topic, partition=partition))
    return int(acknowledged.offset + batch.record_count() - 1)
