"""Copies records from some topics to others, at least once and in order."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
)

from streams.kafka.clients import connected, new_consumer, new_producer
from streams.kafka.patches.bulk import Record
from streams.kafka.patches.internals import abandon
from streams.kafka.sending import send_all
from streams.monitoring import metrics
from streams.runtime.expiry import Expiry
from streams.runtime.waiting import Waits
from streams.settings import Settings

log = logging.getLogger(__name__)
_ROUND_RECORDS = 20_000
_BEHIND_RECORDS = 5000
_HELD_S = 1
Fetched = dict[TopicPartition, list[Any]]
Sends = dict[tuple[str, int], list[Record]]
"""Records to send, by topic name without its prefix and by partition."""


class Relay:
    """Reads some topics in its own consumer group, and sends on what `translate` makes of them.

    `translate` yields rounds of sends. Each round is acknowledged before the next begins, and
    offsets are committed after the last. `ready`, if given, returns how many of a partition's
    records can be translated now. The rest are fetched again later.
    """

    def __init__(
        self,
        settings: Settings,
        name: str,
        sources: list[str],
        translate: Callable[[Fetched], Iterable[Sends]],
        expiry: Expiry,
        linger_s: float = 0,
        ready: Callable[[list[Any]], Awaitable[int]] | None = None,
    ) -> None:
        self.name = name
        self.progress_at = time.monotonic()
        self.lag: dict[TopicPartition, int] = {}
        self.waits = Waits()
        self.busy = False
        """Whether it is passing on records that it has fetched."""
        self._settings = settings
        self.sources = [settings.topic(source) for source in sources]
        self._translate = translate
        self._expiry = expiry
        self._linger_s = linger_s
        self._ready = ready
        self._next_round_at = 0.0
        self._draining = False
        self._held: set[TopicPartition] = set()
        self._committed: dict[TopicPartition, int] = {}

    def behind(self) -> bool:
        """Return whether there is a backlog, not counting partitions that are held up."""
        flowing = (lag for partition, lag in self.lag.items() if partition not in self._held)
        return sum(flowing) > _BEHIND_RECORDS

    def drain(self) -> None:
        """Make `run` finish the records in hand, leave the group and return."""
        self._draining = True

    async def run(self) -> None:
        """Relay records until `drain` is called. After an error, start again with new clients."""
        settings = self._settings
        while not self._draining:
            # Left to go to the earliest offset by itself, it would pass over expiry in silence.
            consumer = new_consumer(
                settings, group_id=settings.topic(self.name), auto_offset_reset="none"
            )
            producer = new_producer(settings)
            try:
                async with connected(settings, consumer):
                    await producer.start()
                    await self._relay(consumer, producer)
            except Exception as error:
                # New clients start from the committed offsets, so whatever failed is sent again.
                log.warning("restarting the %s: %r", self.name, error)
                metrics.REOPENINGS.labels(self.name).inc()
                await asyncio.sleep(1)
            finally:
                await abandon(producer)

    async def _relay(self, consumer: AIOKafkaConsumer, producer: AIOKafkaProducer) -> None:
        consumer.subscribe(self.sources)
        self._committed.clear()
        while not self._draining:
            if await self._cycle(consumer, producer):
                self.progress_at = time.monotonic()

    async def _cycle(self, consumer: AIOKafkaConsumer, producer: AIOKafkaProducer) -> bool:
        """Fetch, translate, send and commit once, and return whether that showed progress.

        It did if it fetched some records, or is known to have none to fetch. This does not return
        while the consumer is joining its group.
        """
        fetched = await self._fetch(consumer)
        moving = bool(fetched)
        fetched = await self._without_unready(consumer, fetched)
        self.busy = bool(fetched)
        try:
            for sends in self._translate(fetched) if fetched else ():
                await self._send(producer, sends)
        finally:
            self.busy = False
        positions = await self._measure(consumer)
        if moved := dict(positions.items() - self._committed.items()):
            await self._commit(consumer, moved)
        return moving or all(self.lag.get(each) == 0 for each in consumer.assignment())

    async def _fetch(self, consumer: AIOKafkaConsumer) -> Fetched:
        """Fetch the records for one round.

        Unless there is a backlog, rounds are `linger_s` apart, so that their fixed costs are spread
        over more records.
        """
        fetched = await self._poll(consumer, 250, _ROUND_RECORDS)
        room = _ROUND_RECORDS - sum(map(len, fetched.values()))
        while fetched and room and not self.behind() and time.monotonic() < self._next_round_at:
            await asyncio.sleep(0.025)
            for partition, records in (await self._poll(consumer, 0, room)).items():
                # A rebalance may have wound the partition back, and offsets must stay in order.
                earlier = [r for r in fetched.get(partition, ()) if r.offset < records[0].offset]
                fetched[partition] = earlier + records
                room -= len(records)
        if fetched:
            self._next_round_at = time.monotonic() + self._linger_s
        return fetched

    async def _poll(self, consumer: AIOKafkaConsumer, timeout_ms: int, most: int) -> Fetched:
        """Fetch up to `most` records.

        If a partition's offset is unknown or has expired, report that and seek to its start.
        """
        try:
            fetched: Fetched = await consumer.getmany(timeout_ms=timeout_ms, max_records=most)
            return fetched
        except OffsetOutOfRangeError as error:
            ((partition, wanted),) = error.args[0].items()
        except NoOffsetForPartitionError as error:
            partition = error.args[0]
            wanted = None
        first = (await consumer.beginning_offsets([partition]))[partition]
        await self._expiry.report(partition, wanted, first)
        with suppress(IllegalStateError):
            consumer.seek(partition, first)
        return {}

    async def _without_unready(self, consumer: AIOKafkaConsumer, fetched: Fetched) -> Fetched:
        """Drop the records that are not ready, and arrange to fetch them again shortly.

        A partition that is held up waits by itself, and stops no other.
        """

        def resume(partition: TopicPartition) -> None:
            with suppress(IllegalStateError):  # it has gone to another worker
                consumer.resume(partition)

        for partition, records in fetched.items() if self._ready else ():
            self._held.discard(partition)
            if self._ready and (count := await self._ready(records)) < len(records):
                self._held.add(partition)
                with suppress(IllegalStateError):
                    consumer.seek(partition, records[count].offset)
                    consumer.pause(partition)
                    asyncio.get_running_loop().call_later(_HELD_S, resume, partition)
                del records[count:]
        return {partition: records for partition, records in fetched.items() if records}

    async def _send(self, producer: AIOKafkaProducer, sends: Sends) -> None:
        """Send one round of records, and wait until Kafka has acknowledged them all."""
        now_ms = int(time.time() * 1000)
        async with asyncio.timeout(30), asyncio.TaskGroup() as group:
            for (name, partition), records in sends.items():
                topic = self._settings.topic(name)
                group.create_task(send_all(producer, topic, partition, records, now_ms))

    async def _commit(self, consumer: AIOKafkaConsumer, offsets: dict[TopicPartition, int]) -> None:
        # After a rebalance the new owner sends these again, and the receiver drops the repeats.
        with suppress(CommitFailedError, IllegalStateError):
            await consumer.commit(offsets)
            self._committed |= offsets

    async def _measure(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        """Update each partition's lag and wait, and return the consumer's positions.

        The positions lie past any transaction markers, whose expiry loses nothing.
        """
        lag = {}
        positions = {}
        unfinished = {}
        with suppress(AssertionError, IllegalStateError):  # a rebalance has begun
            for partition in consumer.assignment():
                if (end := consumer.last_stable_offset(partition)) is not None:
                    positions[partition] = position = await consumer.position(partition)
                    lag[partition] = max(end - position, 0)
                    # Records behind a producer's open transaction are not lag, but they do wait.
                    if position < (consumer.highwater(partition) or 0):
                        unfinished[partition] = position
                    self._expiry.note(
                        partition, position, end, consumer.last_poll_timestamp(partition)
                    )
        self.lag = lag
        self.waits.note(unfinished)
        return positions
