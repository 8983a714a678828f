"""Reads the rejects topic into an index that has each reject once, with its replay's outcome."""

import base64
import re
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import blake2b
from typing import Any, Literal

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import BaseModel

from models.errors import DuosError, InputError
from models.mpan import parse_mpan
from models.reject import Reject
from models.settlement import EPOCH
from streams.kafka.clients import connected, new_consumer
from streams.kafka.reading import read_partition
from streams.settings import Settings

_MPAN_FIELD = re.compile(rb'"(?:mpan|MPANCore)"\s*:\s*"?([^",}]{1,60})')
_TABLES = """
    CREATE TABLE replays (copy TEXT PRIMARY KEY, origin TEXT, at_ms INTEGER, failed INTEGER);
    CREATE INDEX by_origin ON replays (origin, at_ms);
    CREATE TABLE rejects (origin TEXT PRIMARY KEY, at_ms INTEGER, text TEXT);
"""


class ReplayRecord(BaseModel):
    """A record on the replays topic, which says that a reject was sent again.

    Its key is the `message_id` of the copy that was sent. If the copy is rejected too, the new
    reject has that as its origin, which is how the two are matched.
    """

    format: int = 1
    origin: str
    """The `origin` of the reject that was replayed."""
    at_ms: int
    """When it was replayed, in milliseconds since 1970."""


class TrackedReject(Reject):
    """A reject, with its identity, its MPAN if one was found, and whether it has been replayed."""

    origin: str
    """Identifies what was rejected: its `message_id`, or a hash of it if it has no offset."""
    mpan: str | None
    state: Literal["rejected", "replayed", "rejected_again"] = "rejected"


@dataclass(frozen=True)
class RejectFilter:
    """Selects rejects by code, MPAN and time. A field that is left empty matches them all."""

    codes: tuple[str, ...] = ()
    mpan: str | None = None
    since: datetime | None = None
    before: datetime | None = None

    def matches(self, entry: TrackedReject) -> bool:
        return (
            (not self.codes or entry.code in self.codes)
            and (self.mpan is None or normalised_mpan(self.mpan) == entry.mpan)
            and (self.since is None or entry.timestamp >= self.since)
            and (self.before is None or entry.timestamp < self.before)
        )


def normalised_mpan(mpan: str) -> str:
    """Return an MPAN in its standard form, or just stripped of spaces if it is not valid.

    A bad MPAN may be why the message was rejected, and the user must be able to search for it.
    """
    with suppress(InputError):
        return parse_mpan(mpan)
    return mpan.strip()


def milliseconds(instant: datetime) -> int:
    """Return a time as Kafka gives it, in whole milliseconds since 1970."""
    return (instant - EPOCH) // timedelta(milliseconds=1)


def message_id(topic: str, partition: int, offset: int, timestamp_ms: int) -> str:
    """Return text that identifies one Kafka message.

    It includes the timestamp, because a topic that is deleted and made again repeats its offsets.
    """
    return f"{topic}/{partition}/{offset}@{timestamp_ms}"


def _tracked(reject: Reject) -> TrackedReject:
    """Work out a reject's origin and MPAN.

    The rejected message may not be valid JSON, so the MPAN is found by a pattern. Failing that, the
    message's key is taken for it.
    """
    value = reject.value
    origin = blake2b(value, digest_size=12).hexdigest()
    if reject.partition is not None and reject.offset is not None:
        origin = message_id(
            reject.topic, reject.partition, reject.offset, milliseconds(reject.timestamp)
        )
    if reject.item is not None:
        origin += f"#{reject.item}"
    found = _MPAN_FIELD.search(value) or _MPAN_FIELD.search(reject.value_text.encode())
    mpan = normalised_mpan(found[1].decode(errors="replace")) if found else None
    if not mpan and reject.key_base64:
        mpan = normalised_mpan(base64.b64decode(reject.key_base64)[:60].decode(errors="replace"))
    return TrackedReject(**dict(reject), origin=origin, mpan=mpan)


class RejectIndex:
    """The rejects that match a filter, each once. Call `load`, and then read `entries`.

    They are kept in a temporary SQLite file, so memory does not grow with their number.
    """

    def __init__(self) -> None:
        self.unreadable = 0
        """How many records on the rejects topic could not be parsed as rejects."""
        self._db = sqlite3.connect("")  # An empty name means a temporary file.
        self._db.executescript(_TABLES)

    def close(self) -> None:
        self._db.close()

    async def load(self, settings: Settings, wanted: RejectFilter) -> None:
        """Read the replays topic and then the rejects topic, and keep the rejects that match."""
        async with connected(settings, new_consumer(settings)) as consumer:
            topics = await consumer.topics()
            if (rejects := settings.topic("rejects")) not in topics:
                raise DuosError(f"there is no topic {rejects}; check DUOS_PREFIX and DUOS_BROKERS")
            if settings.topic("replays") in topics:
                async for record in _records(consumer, settings.topic("replays")):
                    replay = ReplayRecord.model_validate_json(record.value)
                    row = record.key.decode(), replay.origin, replay.at_ms
                    self._db.execute("INSERT OR REPLACE INTO replays VALUES (?, ?, ?, 0)", row)
            async for record in _records(consumer, rejects):
                try:
                    self._add(_tracked(Reject.model_validate_json(record.value or b"")), wanted)
                except (ValueError, TypeError):
                    self.unreadable += 1

    def _add(self, entry: TrackedReject, wanted: RejectFilter) -> None:
        """Store a reject if it matches the filter, and mark any replay that it shows has failed."""
        at_ms = milliseconds(entry.timestamp)
        if entry.offset is None:
            # Pricing's rejects have no offset, so one that comes back is known by its later time.
            mark = "UPDATE replays SET failed = 1 WHERE origin = ? AND at_ms <= ?"
            self._db.execute(mark, (entry.origin, at_ms))
        elif self._db.execute(
            "UPDATE replays SET failed = 1 WHERE copy = ?", (entry.origin,)
        ).rowcount:
            return  # This is a replayed copy, so it is listed under its original.
        if wanted.matches(entry):
            row = entry.origin, at_ms, entry.model_dump_json()
            self._db.execute("INSERT OR IGNORE INTO rejects VALUES (?, ?, ?)", row)

    def entries(self) -> Iterator[TrackedReject]:
        """Yield the rejects, oldest first, each with the state that its latest replay left."""
        for text, failed in self._db.execute(
            """SELECT text, (SELECT failed FROM replays WHERE origin = rejects.origin
                             ORDER BY at_ms DESC LIMIT 1)
               FROM rejects ORDER BY at_ms, rowid"""
        ):
            entry = TrackedReject.model_validate_json(text)
            if failed is not None:
                entry.state = "rejected_again" if failed else "replayed"
            yield entry


async def _records(consumer: AIOKafkaConsumer, topic: str) -> AsyncIterator[Any]:
    """Yield every record that a topic holds, one partition after another."""
    # The consumer knows a topic's partitions only once it has been assigned one of them.
    consumer.assign([TopicPartition(topic, 0)])
    await consumer.end_offsets([TopicPartition(topic, 0)])
    for partition in sorted(consumer.partitions_for_topic(topic)):
        async for records in read_partition(consumer, TopicPartition(topic, partition)):
            for record in records:
                yield record
