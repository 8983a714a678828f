"""Defines the topics and their settings, and creates them as nearly as the cluster allows."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidReplicationFactorError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)

from models.errors import DuosError
from streams.kafka.checks.versions import MissingApi
from streams.kafka.clients import CHOOSE_ANOTHER, MAX_RECORD_BYTES
from streams.kafka.costs import cost_of_lacking
from streams.kafka.negotiation import REFUSALS, Config, RefusedSettings
from streams.kafka.patches.internals import network_of
from streams.settings import Settings

log = logging.getLogger(__name__)
DEFAULT_PARTITIONS = 8
REPLICAS = 3
_DAY_MS = 24 * 3600 * 1000
QUEUED_MS = 14 * _DAY_MS
UNTIL_TAKEN_MS = 36_500 * _DAY_MS
"""The retention of the reads topic, a hundred years. Kafka ages a record by its producer's
timestamp, so an ordinary retention would drop a backfill as it arrived. When the topic has exactly
this value, the workers delete old reads themselves (see `trimming.py`)."""

_LARGE = {"max.message.bytes": MAX_RECORD_BYTES}
_QUEUE = {"cleanup.policy": "delete", "retention.ms": QUEUED_MS, "retention.bytes": -1}
_TABLE = {
    "cleanup.policy": "compact",
    "delete.retention.ms": 14 * _DAY_MS,
    "max.compaction.lag.ms": 7 * _DAY_MS,  # so that a deleted site's data really goes
    "segment.bytes": 256 * 1024 * 1024,
}
TOPICS: dict[str, dict[str, Any]] = {
    "reads": _QUEUE | {"retention.ms": UNTIL_TAKEN_MS},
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
    "positions": _TABLE | {"segment.ms": _DAY_MS},
    "backups": _TABLE,
    "audit": _QUEUE | {"retention.ms": 2557 * _DAY_MS},  # seven years
}
TRANSACTIONAL = ("links", "alerts")
"""The queues in which each transaction ends with a marker, which takes an offset."""
# One partition gives these a single order, whatever partitioner a producer uses.
_SINGLE_PARTITION = ("sites", "customers", "layout", "replays", "positions", "backups", "audit")
_SET_ON_THE_TOPIC = 1
"""Kafka's code for a setting that comes from the topic itself, and not from a default."""


@dataclass(frozen=True)
class TopicState:
    """A topic's replicas and settings, as the cluster reports them."""

    replicas: int
    """The lowest number of replicas that any of its partitions has."""
    config: dict[str, str]
    """The settings that the cluster reports. Some clusters leave out those that they ignore."""
    untouched: bool = False
    """Whether all its settings are the broker's defaults."""


def partitions_for(name: str, partitions: int) -> int:
    """Return a topic's partitions in a service that has `partitions` of them."""
    return 1 if name in _SINGLE_PARTITION else partitions


def wanted_config(name: str, replicas: int) -> Config:
    """Return every setting that a topic with this many replicas should have."""
    durable = {
        "min.insync.replicas": max(replicas - 1, 1),
        "unclean.leader.election.enable": "false",
    }
    return {key: str(value) for key, value in (TOPICS[name] | durable).items()}


async def create_topics(
    admin: Any, settings: Settings, names: Collection[str] = TOPICS
) -> dict[str, TopicState]:
    """Create those of the named topics that are missing. Return the state of each."""
    existing = set(await admin.list_topics())
    partitions = settings.partitions or DEFAULT_PARTITIONS
    if settings.topic("batches") in existing:
        (batches,) = await admin.describe_topics([settings.topic("batches")])
        partitions = len(batches["partitions"]) or partitions
    if missing := [name for name in names if settings.topic(name) not in existing]:
        await _create(admin, settings, missing, partitions)
    states = await describe_topics(admin, settings, list(names))
    for name, state in states.items():
        # A client that started first may have had the broker make the topic, with its defaults.
        if state.untouched and name != "reads":
            state.config.update(await _configure(admin, settings, name))
    return states


async def replicas_wanted(admin: Any, settings: Settings) -> int:
    """Return the number of replicas that each topic should have on this cluster.

    Unless DUOS_REPLICATION_FACTOR is set, that is one for each broker, up to three. Brokers that
    are down are not listed, so the replication factor of Kafka's own offsets topic is also taken as
    a count of them.
    """
    if settings.replication_factor:
        return settings.replication_factor
    sized_for = await broker_setting(admin, "offsets.topic.replication.factor")
    return min(REPLICAS, max(len(network_of(admin).cluster.brokers()), sized_for))


async def broker_setting(admin: Any, name: str) -> int:
    """Return one broker's value of a numeric setting, or 0 if it is unset or may not be read."""
    node = network_of(admin).get_random_node()
    broker = ConfigResource(ConfigResourceType.BROKER, str(node), {name: ""})
    (reply,) = await admin.describe_configs([broker])
    _code, _message, _type, _node, rows = reply.resources[0]
    return next((int(value) for setting, value, *_ in rows if setting == name and value), 0)


async def _create(admin: Any, settings: Settings, names: list[str], partitions: int) -> None:
    """Create the topics with as many of their settings as the cluster allows."""
    # Kafka will place a replica on a broker that is down, and does not list such brokers. So ask
    # for the full number of replicas, and come down only when it refuses.
    replicas = settings.replication_factor or REPLICAS
    fewest = await replicas_wanted(admin, settings)
    refused = RefusedSettings()
    remaining = {settings.topic(name): name for name in names}
    shortfalls: defaultdict[tuple[str, str, str | None], list[str]] = defaultdict(list)

    def new_topic(topic: str, config: Config) -> NewTopic:
        count = partitions_for(remaining[topic], partitions)
        return NewTopic(topic, count, replicas, topic_configs=config)

    async def allows(topic: str, config: Config) -> bool:
        reply = await admin.create_topics([new_topic(topic, config)], validate_only=True)
        return reply.topic_errors[0][1] not in REFUSALS

    while remaining:
        wanted = {topic: wanted_config(name, replicas) for topic, name in remaining.items()}
        configs = {topic: refused.best(config) for topic, config in wanted.items()}
        _require_compaction(wanted, configs)
        reply = await admin.create_topics([new_topic(*each) for each in configs.items()])
        failures = []
        for topic, code, *why in reply.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                failures.append((topic, code, why[0] if why else None))
                continue
            del remaining[topic]
            for setting, value in wanted[topic].items() - configs[topic].items():
                shortfalls[setting, value, configs[topic].get(setting)].append(topic)
        # Deal with the first failure and try again, as the others often have the same cause.
        for topic, code, why in failures[:1]:
            if code == InvalidReplicationFactorError.errno and replicas > fewest:
                replicas -= 1
            elif not (
                code in REFUSALS and await refused.learn(configs[topic], partial(allows, topic))
            ):
                raise _not_created(topic, for_code(code), why, replicas)
    _log_shortfalls(shortfalls)


def _require_compaction(wanted: Mapping[str, Config], allowed: Mapping[str, Config]) -> None:
    """Raise if a topic that needs compaction would be created without it.

    Some clusters cannot turn compaction on afterwards.
    """
    for topic, config in wanted.items():
        if config["cleanup.policy"] == "compact" and "cleanup.policy" not in allowed[topic]:
            raise DuosError(
                f"the cluster refuses cleanup.policy=compact for topic {topic}, without which "
                "state would expire and figures would be wrong; if it limits compacted "
                f"partitions, lower DUOS_PARTITIONS, and otherwise {CHOOSE_ANOTHER}"
            )


def _not_created(topic: str, error: Any, why: str | None, replicas: int) -> Any:
    """Return the error to raise for a topic that could not be created.

    An error that can be retried stays as Kafka's own, so that the caller can try again.
    """
    if error.retriable:
        return error(topic)
    by_hand = "make the topics that `duos topics` prints"
    if error is InvalidReplicationFactorError:
        fix = f"start {replicas} brokers, or set DUOS_REPLICATION_FACTOR to accept fewer"
    elif error is TopicAuthorizationFailedError:
        fix = f"grant the right to create it, or {by_hand}"
    else:
        fix = (
            "check that the cluster allows DUOS_PARTITIONS, DUOS_REPLICATION_FACTOR and "
            f"compacted topics, or {by_hand}"
        )
    return DuosError(f"topic {topic} cannot be created ({error.__name__}: {why}); {fix}")


def _log_shortfalls(shortfalls: Mapping[tuple[str, str, str | None], list[str]]) -> None:
    """Warn of each setting that the cluster refused, and name the topics that lack it.

    Each key is a setting, the value that was wanted, and any value that was allowed instead.
    """
    for (setting, wanted, given), topics in sorted(shortfalls.items(), key=str):
        log.warning(
            "the cluster refused %s=%s for %s, and %s applies, so %s",
            setting,
            wanted,
            ", ".join(sorted(topics)),
            given or "its own value",
            cost_of_lacking(setting),
        )


async def describe_topics(
    admin: Any, settings: Settings, names: list[str]
) -> dict[str, TopicState]:
    """Return the state of each named topic.

    A new topic takes a moment to reach every broker, so this keeps trying for about ten seconds.
    """
    topics = {settings.topic(name): name for name in names}
    wanted = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in topics]
    for _ in range(100):
        replies = [
            each for reply in await admin.describe_configs(wanted) for each in reply.resources
        ]
        errors = [(topic, for_code(code)) for code, _, _, topic, _ in replies if code]
        if not errors:
            placed = {each["topic"]: each for each in await admin.describe_topics(list(topics))}
            errors = [(t, for_code(e["error_code"])) for t, e in placed.items() if e["error_code"]]
        if not errors:
            return {topics[topic]: _state(placed[topic], rows) for *_, topic, rows in replies}
        if not errors[0][1].retriable:
            break
        await asyncio.sleep(0.1)
    topic, error = errors[0]
    raise DuosError(f"topic {topic} cannot be described ({error.__name__}); grant DescribeConfigs")


def _state(placement: dict[str, Any], rows: list[Any]) -> TopicState:
    return TopicState(
        replicas=min(len(partition["replicas"]) for partition in placement["partitions"]),
        config={setting: value for setting, value, *_ in rows if value is not None},
        untouched=not any(source == _SET_ON_THE_TOPIC for _, _, _, source, *_ in rows),
    )


async def _configure(admin: Any, settings: Settings, name: str) -> Config:
    """Give an existing topic those of its settings that the cluster allows, and return them."""

    async def apply(config: Config) -> int:
        resource = ConfigResource(ConfigResourceType.TOPIC, settings.topic(name), config)
        (reply,) = await admin.alter_configs([resource])
        return int(reply.resources[0][0])

    wanted = {key: str(value) for key, value in TOPICS[name].items()}
    applied: Config = {}
    with suppress(MissingApi):
        if (code := await apply(wanted)) not in REFUSALS:
            return {} if code else wanted
        # Each request replaces all of a topic's settings, so it repeats those already accepted.
        for setting, value in wanted.items():
            if not await apply(applied | {setting: value}):
                applied[setting] = value
    return applied
