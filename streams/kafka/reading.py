"""Reads a partition up to where it ends now."""

from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from streams.kafka.patches.internals import network_of


async def read_partition(
    consumer: AIOKafkaConsumer,
    partition: TopicPartition,
    start: int | None = None,
    *,
    until_caught_up: bool = False,
) -> AsyncIterator[list[Any]]:
    """Yield a partition's records in lists, from `start` or its beginning to its present end.

    The consumer's position shows when the end is reached, as the last offsets may hold no record.

    While a compacted topic is read, compaction may drop a record in favour of one that is past the
    end. `until_caught_up` reads those too, and so gives the topic as it stood at one moment.
    """
    consumer.assign([partition])
    end = (await consumer.end_offsets([partition]))[partition]
    if start is None:
        start = (await consumer.beginning_offsets([partition]))[partition]
    consumer.seek(partition, start)
    while await consumer.position(partition) < end:
        for records in (await consumer.getmany(timeout_ms=50, max_records=5000)).values():
            yield records
        if until_caught_up:
            end = max(end, consumer.last_stable_offset(partition) or 0)


async def partitions_of(consumer: AIOKafkaConsumer, topic: str) -> list[TopicPartition]:
    """Return a topic's partitions, or none if it does not exist. Asking does not create it."""
    cluster = await network_of(consumer).fetch_all_metadata()
    return [TopicPartition(topic, n) for n in sorted(cluster.partitions_for_topic(topic) or ())]


async def offset_within(consumer: AIOKafkaConsumer, partition: TopicPartition, wanted: int) -> int:
    """Return `wanted` if the partition can be read from there, and otherwise its first offset."""
    consumer.assign([partition])
    first: int = (await consumer.beginning_offsets([partition]))[partition]
    end: int = (await consumer.end_offsets([partition]))[partition]
    return wanted if first <= wanted <= end else first
