"""The topics, and the settings that they are created with."""

import asyncio
import logging
from typing import Any

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from models.errors import DuosError
from streams.kafka.clients import MAX_RECORD_BYTES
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
    "replays": _TABLE,
}
# One partition gives these a single order, whatever partitioner a producer uses.
_ORDERED = ("sites", "customers", "layout", "replays")
_PUBLIC = ("reads", "sites", "accruals", "alerts", "rejects")
_SET_ON_THE_TOPIC = 1
Configs = dict[str, dict[str, str]]


async def create_topics(admin: Any, settings: Settings) -> Configs:
    """Create those that are missing. Returns every topic's settings."""
    existing = set(await admin.list_topics())
    partitions = settings.partitions or DEFAULT_PARTITIONS
    if settings.topic("batches") in existing:
        (batches,) = await admin.describe_topics([settings.topic("batches")])
        partitions = len(batches["partitions"]) or partitions
    brokers = (await admin.describe_cluster())["brokers"]
    replicas = settings.replication_factor or min(3, len(brokers))
    durable = {"min.insync.replicas": str(max(replicas - 1, 1))}
    missing = [
        NewTopic(
            settings.topic(name),
            1 if name in _ORDERED else partitions,
            replicas,
            topic_configs=_wanted(name) | durable,
        )
        for name in TOPICS
        if settings.topic(name) not in existing
    ]
    if missing:
        for topic, code, *why in (await admin.create_topics(missing)).topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise DuosError(
                    f"topic {topic} cannot be created ({for_code(code).__name__}: {why and why[0]}"
                    "); grant the right to create it, or check DUOS_REPLICATION_FACTOR"
                )
    configs = {}
    for name, rows in (await _describe(admin, settings)).items():
        configs[name] = {row[0]: row[1] for row in rows}
        # A client that started first may have had the broker make the topic, with its defaults.
        untouched = not any(row[3] == _SET_ON_THE_TOPIC for row in rows)
        if untouched and name != "reads" and await _configure(admin, settings, name):
            configs[name] |= _wanted(name)
        _check_policy(settings, name, configs[name]["cleanup.policy"])
    return configs


def _wanted(name: str) -> dict[str, str]:
    return {key: str(value) for key, value in TOPICS[name].items()}


async def _describe(admin: Any, settings: Settings) -> dict[str, list[Any]]:
    """Waits, because a new topic takes a moment to reach every broker."""
    names = {settings.topic(name): name for name in TOPICS}
    wanted = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in names]
    for _ in range(100):
        replies = [
            each for reply in await admin.describe_configs(wanted) for each in reply.resources
        ]
        if not (errors := [(each[3], for_code(each[0])) for each in replies if each[0]]):
            return {names[each[3]]: each[4] for each in replies}
        if not errors[0][1].retriable:
            break
        await asyncio.sleep(0.1)
    topic, error = errors[0]
    raise DuosError(f"topic {topic} cannot be described ({error.__name__}); grant DescribeConfigs")


async def _configure(admin: Any, settings: Settings, name: str) -> bool:
    resource = ConfigResource(ConfigResourceType.TOPIC, settings.topic(name), _wanted(name))
    replies = await admin.alter_configs([resource])
    return not any(each[0] for reply in replies for each in reply.resources)


def _check_policy(settings: Settings, name: str, policy: str) -> None:
    if policy != (wanted := TOPICS[name]["cleanup.policy"]):
        problem = (
            f"topic {settings.topic(name)} has cleanup.policy={policy}, which can lose records; "
            f"set it to {wanted}"
        )
        if name not in _PUBLIC:
            raise DuosError(problem)
        log.warning(problem)
