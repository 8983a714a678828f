"""The topics, their settings, and the partition counts that stored state depends on."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Any

from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import IncompatibleBrokerVersion, TopicAlreadyExistsError, for_code
from pydantic import BaseModel

from models.errors import DuosError
from streams.kafka.clients import MAX_RECORD_BYTES, connected, new_admin, new_consumer, new_producer
from streams.kafka.reading import read_partition
from streams.settings import Settings

log = logging.getLogger(__name__)
DEFAULT_PARTITIONS = 8
_DAY_MS = 24 * 3600 * 1000

_LARGE = {"max.message.bytes": MAX_RECORD_BYTES}
_QUEUE = {"cleanup.policy": "delete", "retention.ms": 14 * _DAY_MS}
_TABLE = {
    "cleanup.policy": "compact",
    "delete.retention.ms": 14 * _DAY_MS,
    "max.compaction.lag.ms": 7 * _DAY_MS,  # so that a deleted site's data really goes
    "segment.bytes": 256 * 1024 * 1024,
}
TOPICS: dict[str, dict[str, Any]] = {
    "reads": _QUEUE,
    "sites": _TABLE,
    "accruals": _TABLE,
    "alerts": _QUEUE | {"retention.ms": 90 * _DAY_MS},
    "rejects": _QUEUE | _LARGE | {"retention.ms": -1},
    "batches": _QUEUE | _LARGE,
    "links": _QUEUE,
    "ledger-changelog": _TABLE | _LARGE,
    "deliveries": _QUEUE,
    "outbox-changelog": _TABLE | _LARGE,
    "customers": _TABLE,
    "layout": _TABLE,
}
# One partition gives these a single order, whatever partitioner a producer uses.
_ORDERED = ("sites", "customers", "layout")
_STATEFUL = ("batches", "ledger-changelog", "deliveries", "outbox-changelog")


class _Recorded(BaseModel):
    format: int = 1
    partitions: dict[str, int]


@dataclass(frozen=True)
class Layout:
    counts: dict[str, int]
    """Each topic's partitions on first start. Outputs keep to these, so that a key never moves."""
    tombstones_kept_s: float

    @property
    def partitions(self) -> int:
        return self.counts["batches"]


async def ensure_topics(settings: Settings) -> Layout:
    """Create whatever is missing, and refuse topics that would give wrong figures."""
    async with connected(settings, new_admin(settings)) as admin:
        try:
            configs = await _create(admin, settings)
        except IncompatibleBrokerVersion:
            configs = {}  # librdkafka's cluster has no admin API, and makes topics on first use
    async with connected(settings, new_producer(settings)) as producer:
        counts = {name: len(await producer.partitions_for(settings.topic(name))) for name in TOPICS}
        recorded = await _recorded(settings)
        if not recorded:
            _check_counts(settings, counts, counts["batches"], fresh=True)
            value = _Recorded(partitions=counts).model_dump_json().encode()
            await producer.send_and_wait(settings.topic("layout"), value, b"layout", partition=0)
    if recorded:
        _check_counts(settings, counts, recorded["batches"], fresh=False)
    _check_policies(settings, configs)
    kept_ms = [int(configs[name]["delete.retention.ms"]) for name in configs if "changelog" in name]
    return Layout(counts | recorded, min(kept_ms, default=_DAY_MS) / 1000)


async def _create(admin: Any, settings: Settings) -> dict[str, dict[str, str]]:
    existing = set(await admin.list_topics())
    partitions = settings.partitions or DEFAULT_PARTITIONS
    if settings.topic("batches") in existing:
        (batches,) = await admin.describe_topics([settings.topic("batches")])
        partitions = len(batches["partitions"]) or partitions
    replicas = settings.replication_factor or min(
        3, len((await admin.describe_cluster())["brokers"])
    )
    missing = [
        NewTopic(
            settings.topic(name),
            1 if name in _ORDERED else partitions,
            replicas,
            topic_configs={
                key: str(value)
                for key, value in (config | {"min.insync.replicas": max(replicas - 1, 1)}).items()
            },
        )
        for name, config in TOPICS.items()
        if settings.topic(name) not in existing
    ]
    if missing:
        for topic, code, *why in (await admin.create_topics(missing)).topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise DuosError(
                    f"topic {topic} cannot be created ({for_code(code).__name__}: {why and why[0]}"
                    "); grant the right to create it, or check DUOS_REPLICATION_FACTOR"
                )
    return await _configs(admin, settings)


async def _configs(admin: Any, settings: Settings) -> dict[str, dict[str, str]]:
    """Waits, because a new topic takes a moment to reach every broker."""
    names = {settings.topic(name): name for name in TOPICS}
    wanted = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in names]
    for _ in range(100):
        replies = [
            each for reply in await admin.describe_configs(wanted) for each in reply.resources
        ]
        if not (errors := [(each[3], for_code(each[0])) for each in replies if each[0]]):
            return {names[each[3]]: {row[0]: row[1] for row in each[4]} for each in replies}
        if not errors[0][1].retriable:
            break
        await asyncio.sleep(0.1)
    topic, error = errors[0]
    raise DuosError(f"topic {topic} cannot be described ({error.__name__}); grant DescribeConfigs")


async def _recorded(settings: Settings) -> dict[str, int]:
    partitions: dict[str, int] = {}
    async with connected(settings, new_consumer(settings)) as consumer:
        async for records in read_partition(consumer, TopicPartition(settings.topic("layout"), 0)):
            partitions = _Recorded.model_validate_json(records[-1].value).partitions
    return partitions


def _check_counts(settings: Settings, counts: dict[str, int], first: int, *, fresh: bool) -> None:
    if not fresh and settings.partitions not in (None, first):
        raise DuosError(
            f"DUOS_PARTITIONS is {settings.partitions}, but the state under {settings.prefix} is "
            f"spread over {first} partitions; unset it, or start under a new DUOS_PREFIX and "
            "send the sites and reads again"
        )
    for name in _STATEFUL:
        if counts[name] != first and not (
            counts[name] > first and settings.ignore_added_partitions
        ):
            raise DuosError(
                f"topic {settings.topic(name)} has {counts[name]} partitions, but the state is "
                f"spread over {first}, and an MPAN cannot move; set "
                f"DUOS_IGNORE_ADDED_PARTITIONS=true to go on using the first {first}, or start "
                "under a new DUOS_PREFIX and send the sites and reads again"
            )


def _check_policies(settings: Settings, configs: dict[str, dict[str, str]]) -> None:
    for name, config in configs.items():
        wanted = TOPICS[name]["cleanup.policy"]
        if config["cleanup.policy"] == wanted:
            continue
        problem = (
            f"topic {settings.topic(name)} has cleanup.policy={config['cleanup.policy']}, which "
            f"can lose records; set it to {wanted}"
        )
        if name not in ("reads", "sites", "accruals", "alerts", "rejects"):
            raise DuosError(problem)
        log.warning(problem)
