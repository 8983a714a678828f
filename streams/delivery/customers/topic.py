"""Follows the customers topic, which has one partition, and writes to it."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from models.errors import DuosError
from streams.kafka.clients import connected, new_consumer
from streams.monitoring import metrics
from streams.runtime.shard import Unavailable
from streams.runtime.state import UnknownFormat
from streams.settings import Settings

log = logging.getLogger(__name__)
_TIMEOUT_S = 10


@asynccontextmanager
async def kafka_timeout() -> AsyncIterator[None]:
    """Raise Unavailable if Kafka fails the block, or if the block takes more than ten seconds.

    It is for work on which a caller is waiting, such as an HTTP request.
    """
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            yield
    except (KafkaError, TimeoutError) as error:
        raise Unavailable(f"Kafka did not answer ({error!r}); try again soon") from None


class CustomersTopic(ABC):
    """Reads the topic for as long as the worker runs, and passes each record to `_apply`.

    A record's key is its kind, a slash, and then the customer's name or a named token's id.
    """

    def __init__(self, settings: Settings, producer: AIOKafkaProducer) -> None:
        self.name = "reader of customers"
        self.progress_at = time.monotonic()
        self.loaded = asyncio.Event()
        """Set once the topic has been read to its end."""
        self._settings = settings
        self._producer = producer
        self._partition = TopicPartition(settings.topic("customers"), 0)
        self._position = 0
        self._moved = asyncio.Condition()
        self._probe: AIOKafkaConsumer | None = None

    @property
    def position(self) -> int:
        """The offset that this worker has read up to. Every change moves it."""
        return self._position

    async def catch_up(self) -> None:
        """Wait until this worker has every change that any worker had made before the call."""
        async with kafka_timeout():
            async with self._moved:
                probe = await self._moved.wait_for(lambda: self._probe)
            assert probe
            await self._wait_for_offset(
                (await probe.end_offsets([self._partition]))[self._partition]
            )

    async def follow(self) -> None:
        """Keep reading the topic until cancelled, and connect again after a failure."""
        settings = self._settings
        while True:
            try:
                # The probe asks where the topic ends. On the reader's own connection, that request
                # would queue behind a long poll.
                async with (
                    connected(settings, new_consumer(settings)) as reader,
                    connected(settings, new_consumer(settings)) as probe,
                ):
                    await self._read(reader, probe)
            except UnknownFormat:
                raise
            except (KafkaError, DuosError, OSError) as error:
                log.warning("reading %s again: %r", self._partition.topic, error)
                metrics.REOPENINGS.labels("customers").inc()
                await asyncio.sleep(1)

    async def _read(self, reader: AIOKafkaConsumer, probe: AIOKafkaConsumer) -> None:
        reader.assign([self._partition])
        if self._position:
            reader.seek(self._partition, self._position)
        end = (await probe.end_offsets([self._partition]))[self._partition]
        self._probe = probe
        fetched_ms = None
        try:
            while True:
                self._position = await reader.position(self._partition)
                if self._position >= end:
                    self.loaded.set()
                async with self._moved:
                    self._moved.notify_all()
                for records in (await reader.getmany(timeout_ms=1000, max_records=1000)).values():
                    for record in records:
                        kind, _, name = (record.key or b"").decode(errors="replace").partition("/")
                        self._apply(kind, name, record)
                polled_ms = reader.last_poll_timestamp(self._partition)
                if polled_ms != fetched_ms:
                    fetched_ms = polled_ms
                    self.progress_at = time.monotonic()
        finally:
            self._probe = None

    @abstractmethod
    def _apply(self, kind: str, name: str, record: ConsumerRecord) -> None: ...

    async def _write(
        self, kind: str, name: str, record: bytes | None, headers: Sequence[tuple[str, bytes]] = ()
    ) -> int:
        """Write a record, wait until this worker has read it back, and return its offset."""
        key = f"{kind}/{name}".encode()
        async with kafka_timeout():
            written = await self._producer.send_and_wait(
                self._partition.topic, record, key, partition=0, headers=list(headers)
            )
            await self._wait_for_offset(written.offset + 1)
        return int(written.offset)

    async def _wait_for_offset(self, offset: int) -> None:
        async with self._moved:
            await self._moved.wait_for(lambda: self._position >= offset)
