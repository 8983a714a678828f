"""Reads a partition up to where it ends now."""

from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition


async def read_partition(
    consumer: AIOKafkaConsumer, partition: TopicPartition, start: int | None = None
) -> AsyncIterator[list[Any]]:
    """Runs of records. The position decides the end, as the last offsets may hold no record."""
    consumer.assign([partition])
    end = (await consumer.end_offsets([partition]))[partition]
    if start is None:
        start = (await consumer.beginning_offsets([partition]))[partition]
    consumer.seek(partition, start)
    while await consumer.position(partition) < end:
        for records in (await consumer.getmany(timeout_ms=50, max_records=5000)).values():
            yield records
