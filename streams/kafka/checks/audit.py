"""Finds topic and broker settings that could lose records or stop the service, with their fixes."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from streams.kafka.costs import cost_of_lacking
from streams.kafka.creation import TOPICS, UNTIL_TAKEN_MS, TopicState, broker_setting
from streams.settings import Settings

_PUBLIC = ("reads", "sites", "accruals", "alerts", "rejects")
_UNLIMITED = -1
_BROKER_TIMEOUT_MS = 10_000
_IS_ENOUGH = {
    "max.message.bytes": operator.ge,
    "delete.retention.ms": operator.ge,
    "max.compaction.lag.ms": operator.le,
}
"""How a topic's value must compare with the one that is wanted."""


class Finding(NamedTuple):
    """A problem with the cluster, described for the operator with its cause and its fix."""

    text: str
    fatal: bool = False
    """Whether it could make figures wrong or stop a worker running, so that none may start."""


def audit(settings: Settings, topics: Mapping[str, TopicState], replicas: int) -> list[Finding]:
    """Return the problems with the topics' replication, retention and cleanup policy.

    `replicas` is the number that each topic should have. Topics with the same problem share one
    finding, and the fatal findings come first.
    """
    faulty: defaultdict[Finding, list[str]] = defaultdict(list)
    for name in filter(topics.__contains__, TOPICS):
        state = topics[name]
        for fault in map(Finding, (*_durability(state, replicas), *_retention(name, state))):
            faulty[fault].append(settings.topic(name))
        if (policy := _policy(state)) != (wanted := TOPICS[name]["cleanup.policy"]):
            text = f"cleanup.policy={policy}, which can lose records; set it to {wanted}"
            faulty[Finding(text, fatal=name not in _PUBLIC)].append(settings.topic(name))
    findings = [
        Finding(f"{_topics_have(names)} {fault.text}", fault.fatal)
        for fault, names in faulty.items()
    ]
    return sorted(findings, key=lambda finding: not finding.fatal)


def shortfalls(settings: Settings, topics: Mapping[str, TopicState]) -> list[str]:
    """Describe the settings that cost something, but put no record at risk."""
    short: defaultdict[str, list[str]] = defaultdict(list)
    for name, state in topics.items():
        for setting, is_enough in _IS_ENOUGH.items():
            if setting not in TOPICS[name] or setting not in state.config:
                continue
            value = int(state.config[setting])
            wanted = TOPICS[name][setting]
            if not is_enough(math.inf if value == _UNLIMITED else value, wanted):
                text = (
                    f"{setting}={value}, so {cost_of_lacking(setting)}; set it to {wanted} if "
                    "the cluster allows"
                )
                short[text].append(settings.topic(name))
    return [f"{_topics_have(names)} {text}" for text, names in short.items()]


async def audit_brokers(admin: Any, topics: Mapping[str, TopicState]) -> str | None:
    """Return a warning if the brokers wait too long for each other, and otherwise None.

    A transaction ends only when one broker has told the others, and no client can cut that wait
    short. A frozen broker therefore stalls it for the brokers' own `request.timeout.ms`.
    """
    if all(topic.replicas == 1 for topic in topics.values()):
        return None
    timeout_ms = await broker_setting(admin, "request.timeout.ms")
    if timeout_ms <= _BROKER_TIMEOUT_MS:
        return None
    return (
        f"the brokers have request.timeout.ms={timeout_ms}, so one that freezes can hold up a "
        f"partition's accruals for that long; set it to {_BROKER_TIMEOUT_MS} on each broker, "
        "unless your Kafka service keeps that setting to itself"
    )


def _topics_have(topics: list[str]) -> str:
    return f"topics {', '.join(topics)} have" if topics[1:] else f"topic {topics[0]} has"


def _policy(topic: TopicState) -> str:
    return topic.config.get("cleanup.policy", "delete")


def _durability(topic: TopicState, wanted: int) -> Iterator[str]:
    """Describe each way in which a broker's failure could lose or block the topic's writes."""
    enough = max(topic.replicas - 1, 1)
    # Redpanda has no such setting, because it always waits for a majority.
    in_sync = int(topic.config.get("min.insync.replicas", enough))
    if topic.replicas < wanted:
        yield (
            f"a replication factor of {topic.replicas}, so fewer copies than the cluster can keep; "
            f"raise it to {wanted} with kafka-reassign-partitions.sh"
        )
    if in_sync < min(enough, 2):
        yield (
            f"min.insync.replicas={in_sync}, so an acknowledged write can be lost with one broker; "
            "set it to 2"
        )
    elif in_sync > enough:
        yield (
            f"min.insync.replicas={in_sync} with a replication factor of {topic.replicas}, so "
            f"writes stop when one broker does; set it to {enough}"
        )
    if topic.config.get("unclean.leader.election.enable") == "true":
        yield (
            "unclean.leader.election.enable=true, so a broker that is behind can take over and "
            "lose records; set it to false"
        )


def _retention(name: str, topic: TopicState) -> Iterator[str]:
    """Describe each way in which the topic could drop records before they have been used."""
    wanted = TOPICS[name].get("retention.ms")
    if wanted is None or "delete" not in _policy(topic):
        return
    kept = int(topic.config.get("retention.ms", _UNLIMITED))
    if kept != _UNLIMITED and (kept < wanted or wanted == _UNLIMITED):
        risk = "records can expire before they are used"
        if wanted == UNTIL_TAKEN_MS:
            risk = "Kafka drops reads with older timestamps, even before they are priced"
        yield f"retention.ms={kept}, so {risk}; set it to {wanted}"
    if (most := int(topic.config.get("retention.bytes", _UNLIMITED))) != _UNLIMITED:
        yield f"retention.bytes={most}, so a backlog can be dropped unread; set it to -1"
