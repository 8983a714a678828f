"""Sends many records to one partition, in order."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from streams.kafka.patches.bulk import Record, fill


class WholeRecord(NamedTuple):
    """A record with its timestamp and headers, as well as its key and value."""

    key: bytes | None
    value: bytes | None
    timestamp_ms: int
    headers: Sequence[tuple[str, bytes | None]] = ()


async def send_all(
    producer: AIOKafkaProducer, topic: str, partition: int, records: Iterable[Record], now_ms: int
) -> int:
    """Send keys and values to one partition, and return the last one's offset once all are stored.

    Every record gets the timestamp `now_ms`. Each batch waits for the one before to be
    acknowledged, so that none can land after an earlier one has failed. A refusal raises Kafka's
    error.
    """
    batch = producer.create_batch()
    remaining = iter(records)
    while left_over := fill(batch, remaining, now_ms):
        await _send(producer, batch, topic, partition)
        batch = producer.create_batch()
        fill(batch, iter([left_over]), now_ms)
    return await _send(producer, batch, topic, partition)


async def send_whole(
    producer: AIOKafkaProducer, topic: str, partition: int, records: Iterable[WholeRecord]
) -> None:
    """Send records to one partition as `send_all` does, with their own timestamps and headers."""

    def append(batch: Any, record: WholeRecord) -> bool:
        added = batch.append(
            key=record.key,
            value=record.value,
            timestamp=max(record.timestamp_ms, 0),
            headers=list(record.headers),
        )
        return added is not None

    batch = producer.create_batch()
    for record in records:
        if not append(batch, record):
            await _send(producer, batch, topic, partition)
            batch = producer.create_batch()
            append(batch, record)
    if batch.record_count():
        await _send(producer, batch, topic, partition)


async def _send(producer: AIOKafkaProducer, batch: Any, topic: str, partition: int) -> int:
    """Send one batch, wait for its acknowledgement, and return its last record's offset."""
    batch.close()
    acknowledged = await (await producer.send_batch(batch, topic, partition=partition))
    return int(acknowledged.offset + batch.record_count() - 1)
