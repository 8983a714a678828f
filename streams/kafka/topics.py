"""Gets the topics ready for use, and checks that their partition counts have not changed.

Stored state depends on the counts, so the first start records them in the layout topic.
"""

import asyncio
import logging
import math
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition
from pydantic import BaseModel

from models.errors import DuosError
from streams.kafka.checks.audit import Finding, audit, audit_brokers
from streams.kafka.checks.capabilities import (
    missing_apis,
    missing_coordinators,
    refused_compression,
)
from streams.kafka.clients import (
    MAX_RECORD_BYTES,
    connected,
    is_imitation,
    new_admin,
    new_consumer,
    new_producer,
    with_retries,
)
from streams.kafka.creation import TOPICS, TopicState, create_topics, replicas_wanted
from streams.kafka.reading import read_partition
from streams.settings import Settings

log = logging.getLogger(__name__)
STATEFUL = ("batches", "ledger-changelog", "deliveries", "outbox-changelog")
"""The topics that must all keep the partition count that the stored state is spread over."""
# Kafka's defaults, for a cluster that does not report its own.
_DEFAULT_TOMBSTONE_MS = 24 * 3600 * 1000
_DEFAULT_MAX_BYTES = 1024 * 1024
_RESIZE = "change the number with `duos backup`, and `duos restore` under a new DUOS_PREFIX"


class LayoutRecord(BaseModel):
    """The layout topic's record, which has either the partition counts or a restore's claim.

    Every release stops at a record with no `partitions`, so none serves a half-restored prefix.
    """

    format: int = 1
    partitions: dict[str, int] | None = None
    restoring: dict[str, str | int] | None = None
    """What is being restored, and how, so that only the same restore can carry on with it."""


class HalfRestored(DuosError):
    def __init__(self, settings: Settings) -> None:
        super().__init__(
            f"a restore into {settings.prefix} has not finished; wait for it, or if it was "
            "stopped, run the same `duos restore` again"
        )


@dataclass(frozen=True)
class TopicLayout:
    """What the rest of the service needs to know about the topics and the cluster."""

    counts: dict[str, int]
    """Each topic's partitions on first start. Outputs keep to these, so that a key never moves."""
    tombstones_kept_s: float = 24 * 3600
    """How long the changelogs keep the record that a key was deleted."""
    max_reject_bytes: int = MAX_RECORD_BYTES
    transactions: bool = True
    """False on the in-process cluster, which does not enforce them."""

    @property
    def partitions(self) -> int:
        return self.counts["batches"]


async def ensure_topics(settings: Settings, *, for_worker: bool = False) -> TopicLayout:
    """Create whatever is missing, and refuse topics that would give wrong figures.

    Settings that only put records at risk are logged as warnings. `for_worker` also refuses a
    cluster on which a worker could not run, and warns of what could stall one.
    """
    return await with_retries(lambda: _ensure(settings, for_worker))


async def _ensure(settings: Settings, for_worker: bool) -> TopicLayout:
    async with connected(settings, new_admin(settings)) as admin:
        if not (imitation := await is_imitation(admin)):
            if for_worker:
                _report(await missing_apis(admin))
                _report(await missing_coordinators(admin, settings))
            states = await create_topics(admin, settings)
            _report(audit(settings, states, await replicas_wanted(admin, settings)))
            if for_worker and (advice := await audit_brokers(admin, states)):
                log.warning(advice)
    async with connected(settings, new_producer(settings)) as producer:
        found = await asyncio.gather(*map(producer.partitions_for, map(settings.topic, TOPICS)))
        counts = dict(zip(TOPICS, map(len, found), strict=True))
        recorded = await recorded_counts(settings)
        if not imitation and (for_worker or not recorded):
            _report(await refused_compression(producer, settings, may_write=True))
        if not recorded:
            _check_counts(settings, counts, counts["batches"])
            await write_layout(producer, settings, LayoutRecord(partitions=counts))
    if imitation:
        return TopicLayout(counts, transactions=False)
    if recorded:
        check_partitions(settings, counts, recorded["batches"])
    changelogs = [states[name] for name in TOPICS if "changelog" in name]
    return TopicLayout(
        counts | recorded,
        tombstones_kept_s=min(map(_tombstones_kept_s, changelogs)),
        max_reject_bytes=int(states["rejects"].config.get("max.message.bytes", _DEFAULT_MAX_BYTES)),
    )


def _report(findings: list[Finding]) -> None:
    """Raise DuosError with the fatal findings if there are any, and otherwise log the rest."""
    if fatal := [finding.text for finding in findings if finding.fatal]:
        raise DuosError("\n".join(fatal))
    for finding in findings:
        log.warning(finding.text)


def _tombstones_kept_s(changelog: TopicState) -> float:
    """Return how long a changelog keeps deletions. Redpanda reports -1 for "for ever"."""
    kept_ms = int(changelog.config.get("delete.retention.ms", _DEFAULT_TOMBSTONE_MS))
    return math.inf if kept_ms < 0 else kept_ms / 1000


async def read_layout(settings: Settings) -> LayoutRecord | None:
    """Return the last record of the layout topic, which must exist."""
    found = None
    async with connected(settings, new_consumer(settings)) as consumer:
        async for records in read_partition(consumer, TopicPartition(settings.topic("layout"), 0)):
            found = LayoutRecord.model_validate_json(records[-1].value)
    return found


async def write_layout(producer: Any, settings: Settings, record: LayoutRecord) -> None:
    value = record.model_dump_json(exclude_none=True).encode()
    await producer.send_and_wait(settings.topic("layout"), value, b"layout", partition=0)


async def recorded_counts(settings: Settings) -> dict[str, int]:
    """Return each topic's partition count on first start, or nothing if there has been none.

    Raise HalfRestored if a restore into this prefix has not finished.
    """
    record = await read_layout(settings)
    if record and record.restoring:
        raise HalfRestored(settings)
    return (record and record.partitions) or {}


def check_partitions(settings: Settings, counts: dict[str, int], first: int) -> None:
    """Raise unless the topics and DUOS_PARTITIONS agree with `first`, the count on first start."""
    if settings.partitions not in (None, first):
        raise DuosError(
            f"DUOS_PARTITIONS is {settings.partitions}, but the state under {settings.prefix} is "
            f"spread over {first} partitions; unset it, or {_RESIZE}"
        )
    _check_counts(settings, counts, first)


def _check_counts(settings: Settings, counts: dict[str, int], first: int) -> None:
    for name in STATEFUL:
        if counts[name] != first and not (
            counts[name] > first and settings.ignore_added_partitions
        ):
            raise DuosError(
                f"topic {settings.topic(name)} has {counts[name]} partitions, but the state is "
                f"spread over {first}, and an MPAN cannot move; set "
                f"DUOS_IGNORE_ADDED_PARTITIONS=true to go on using the first {first}, or {_RESIZE}"
            )
