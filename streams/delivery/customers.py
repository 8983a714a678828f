"""Every worker's copy of the customers topic: destinations, and the hashes of tokens."""

import asyncio
import hashlib
import logging
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import SecretStr, TypeAdapter, ValidationError

from models.customer import (
    MAX_DESTINATIONS,
    Customer,
    Destination,
    DestinationSummary,
    destination_id,
)
from models.errors import DuosError, InputError, shown
from models.site import Label
from streams.kafka.clients import connected, new_consumer
from streams.monitoring import metrics
from streams.runtime.shard import Unavailable
from streams.runtime.state import UnknownFormat, body, pack
from streams.settings import Settings

log = logging.getLogger(__name__)
_TIMEOUT_S = 10
# Each has a record of its own, so that writing one cannot undo the other.
_DESTINATIONS, _TOKEN = "destinations", "token"
_parse_name = TypeAdapter(Label).validate_python
_parse_destinations = TypeAdapter(list[Destination]).validate_python


@asynccontextmanager
async def kafka_in_time() -> AsyncIterator[None]:
    """For work that a caller is waiting on."""
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            yield
    except (KafkaError, TimeoutError) as error:
        raise Unavailable(f"Kafka did not answer ({error!r}); try again soon") from None


class Customers:
    """`vet` raises InputError for a destination that may not be used."""

    def __init__(
        self,
        settings: Settings,
        producer: AIOKafkaProducer,
        vet: Callable[[Destination], Awaitable[None]],
    ) -> None:
        self.name = "reader of customers"
        self.progress_at = time.monotonic()
        self.loaded = asyncio.Event()
        """Set once the topic has been read to its end."""
        self._settings = settings
        self._producer = producer
        self._vet = vet
        self._partition = TopicPartition(settings.topic("customers"), 0)
        self._destinations: dict[str, dict[str, Destination]] = {}
        self._hashes: dict[str, bytes] = {}
        """Empty for a token that was revoked."""
        self._owners: dict[bytes, str] = {}
        self._position = 0
        self._moved = asyncio.Condition()
        self._probe: AIOKafkaConsumer | None = None

    def get(self, name: str) -> Customer | None:
        if name not in self._destinations and name not in self._hashes:
            return None
        summaries = [
            DestinationSummary(id=key, channel=each.channel, label=each.label)
            for key, each in self.destinations(name).items()
        ]
        return Customer(name=name, destinations=summaries, has_token=bool(self._hashes.get(name)))

    def names(self) -> list[str]:
        return sorted(self._destinations.keys() | self._hashes.keys())

    def by_token(self, token: str) -> str | None:
        return self._owners.get(_hash(token))

    def destinations(self, name: str) -> dict[str, Destination]:
        """By id, with their secrets."""
        return self._destinations.get(name, {})

    async def set_destinations(self, name: str, destinations: Sequence[Destination]) -> None:
        _check_name(name)
        if len(destinations) > MAX_DESTINATIONS:
            raise InputError(
                f"{len(destinations)} destinations are too many; give at most {MAX_DESTINATIONS}"
            )
        await asyncio.gather(*map(self._vet, destinations))
        fields = [
            {k: v.get_secret_value() if isinstance(v, SecretStr) else v for k, v in destination}
            for destination in destinations
        ]
        await self._write(_DESTINATIONS, name, pack(fields))

    async def issue_token(self, name: str) -> str:
        """Replaces the customer's last token. It cannot be had again."""
        _check_name(name)
        token = f"duos_{secrets.token_urlsafe(32)}"
        await self._write(_TOKEN, name, pack(_hash(token)))
        return token

    async def revoke_token(self, name: str) -> None:
        await self.catch_up()
        if self._hashes.get(name):
            await self._write(_TOKEN, name, pack(b""))

    async def delete(self, name: str) -> None:
        _check_name(name)
        await self._write(_TOKEN, name, None)
        await self._write(_DESTINATIONS, name, None)

    async def catch_up(self) -> None:
        """Returns once this worker has every change that any worker had made before the call."""
        async with kafka_in_time():
            async with self._moved:
                probe = await self._moved.wait_for(lambda: self._probe)
            assert probe
            await self._reach((await probe.end_offsets([self._partition]))[self._partition])

    async def follow(self) -> None:
        """Runs until cancelled."""
        settings = self._settings
        while True:
            try:
                # A question on the reader's own connection would queue behind its long poll.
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
        self._probe, fetched_ms = probe, None
        try:
            while True:
                self._position = await reader.position(self._partition)
                if self._position >= end:
                    self.loaded.set()
                async with self._moved:
                    self._moved.notify_all()
                for records in (await reader.getmany(timeout_ms=1000, max_records=1000)).values():
                    for record in records:
                        self._apply(record.key or b"", record.value)
                if fetched_ms != (fetched_ms := reader.last_poll_timestamp(self._partition)):
                    self.progress_at = time.monotonic()
        finally:
            self._probe = None

    def _apply(self, key: bytes, record: bytes | None) -> None:
        kind, _, name = key.decode(errors="replace").partition("/")
        if kind == _TOKEN:
            self._owners.pop(self._hashes.pop(name, b""), None)
            if record:
                self._hashes[name] = msgspec.msgpack.decode(body(record), type=bytes)
                self._owners[self._hashes[name]] = name
        elif kind == _DESTINATIONS:
            self._destinations.pop(name, None)
            if record:
                destinations = _parse_destinations(msgspec.msgpack.decode(body(record)))
                self._destinations[name] = {destination_id(name, d): d for d in destinations}

    async def _write(self, kind: str, name: str, record: bytes | None) -> None:
        async with kafka_in_time():
            written = await self._producer.send_and_wait(
                self._partition.topic, record, f"{kind}/{name}".encode(), partition=0
            )
            await self._reach(written.offset + 1)

    async def _reach(self, offset: int) -> None:
        async with self._moved:
            await self._moved.wait_for(lambda: self._position >= offset)


def _hash(token: str) -> bytes:
    """A token is 256 random bits, so a fast hash with no salt gives nothing away."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _check_name(name: str) -> None:
    try:
        valid = _parse_name(name) == name.strip()
    except ValidationError:
        valid = False
    if not valid:
        raise InputError(
            f"{shown(name)} cannot be a customer's name; use 1 to 200 characters, with no control "
            "characters and no space at either end"
        )
