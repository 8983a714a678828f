"""Sends many records to one partition, in order."""

from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaProducer

from streams.kafka.bulk import Record, fill


async def send_all(
    producer: AIOKafkaProducer, topic: str, partition: int, records: Iterable[Record], now_ms: int
) -> int:
    """Returns the last record's offset once all are acknowledged. A refusal raises.

    Each batch waits for the one before, so that none can land after an earlier one has failed.
    """
    batch, remaining = producer.create_batch(), iter(records)
    while left_over := fill(batch, remaining, now_ms):
        await _send(producer, batch, topic, partition)
        batch = producer.create_batch()
        fill(batch, iter([left_over]), now_ms)
    return await _send(producer, batch, topic, partition)


async def _send(producer: AIOKafkaProducer, batch: Any, topic: str, partition: int) -> int:
    batch.close()
    acknowledged = await (await producer.send_batch(batch, topic, partition=partition))
    return int(acknowledged.offset + batch.record_count() - 1)
