"""Runs all of `duos doctor`'s checks, and holds those of brokers, topics, rights and groups."""

from collections import Counter
from typing import Any

from aiokafka.admin import NewTopic
from aiokafka.errors import TopicAuthorizationFailedError

from models.errors import DuosError
from models.settlement import uk_date
from streams import clock
from streams.cli.checkup.backups import check_backups
from streams.cli.checkup.line import Line
from streams.cli.checkup.schedules import check_schedules, count_sites
from streams.kafka.checks.audit import Finding, audit, audit_brokers, shortfalls
from streams.kafka.checks.capabilities import (
    NO_GROUP_COORDINATOR,
    missing_apis,
    missing_coordinators,
    refused_compression,
)
from streams.kafka.checks.rights import GROUPS, can_list_rights, missing_rights
from streams.kafka.clients import (
    connected,
    is_imitation,
    new_admin,
    new_consumer,
    new_producer,
    with_retries,
)
from streams.kafka.creation import (
    DEFAULT_PARTITIONS,
    TOPICS,
    TRANSACTIONAL,
    TopicState,
    describe_topics,
    replicas_wanted,
)
from streams.kafka.topics import check_partitions, recorded_counts
from streams.settings import Settings


async def check_up(settings: Settings) -> dict[str, list[Line]]:
    """Run every check, and return the lines of the report by their heading."""
    return await with_retries(lambda: _check_up(settings))


async def _check_up(settings: Settings) -> dict[str, list[Line]]:
    async with (
        connected(settings, new_admin(settings)) as admin,
        connected(settings, new_consumer(settings)) as consumer,
    ):
        if await is_imitation(admin):
            return {"Cluster": [Line("warning", "this is the in-process one, which keeps nothing")]}
        limitations = await missing_apis(admin)
        if any(each.fatal for each in limitations):
            return {"Cluster": _lines(limitations)}  # the other checks would need those requests
        limitations += await missing_coordinators(admin, settings)
        has_groups = not any(each.text.startswith(NO_GROUP_COORDINATOR) for each in limitations)
        every = {each["topic"]: each["partitions"] for each in await admin.describe_topics()}
        # The partitions of each of the service's topics that exists, by its name less the prefix.
        existing = {
            name: every[topic] for name in TOPICS if (topic := settings.topic(name)) in every
        }
        partitions = len(existing.get("batches", ())) or settings.partitions or DEFAULT_PARTITIONS
        knows_rights = await can_list_rights(admin)
        missing = await missing_rights(admin, settings, partitions) if knows_rights else {}

        def permitted(right: str, names: Any) -> list[str]:
            """Return those of the topics or groups on which `right` is not known to be missing."""
            return [name for name in names if settings.topic(name) not in missing.get(right, ())]

        readable = permitted("Read on topic", existing)
        described = permitted("DescribeConfigs on topic", existing)
        states = await describe_topics(admin, settings, described) if described else {}
        sites = await count_sites(
            consumer, settings, len(existing["sites"]) if "sites" in readable else 0
        )
        if "backups" in permitted("Write on topic", existing):
            limitations += await _refused_compression(settings)
        return {
            "Cluster": await _check_brokers(admin, settings, existing, states)
            + _lines(limitations),
            "Topics": await _check_topics(
                admin, settings, existing, states, has_layout="layout" in readable
            ),
            "Access rights": await _check_rights(admin, settings, existing, missing)
            if knows_rights
            else [Line("warning", "the cluster cannot list them; a worker names any it lacks")],
            "Consumer groups": [
                line
                for group in permitted("Read on group", GROUPS if has_groups else ())
                for line in await _check_group(admin, consumer, settings, group)
            ],
            "Backups": await check_backups(settings, consumer, existing.keys() - set(readable)),
            "Schedules": list(check_schedules(settings, sites, uk_date(clock.now()))),
        }


def _lines(findings: list[Finding]) -> list[Line]:
    return [Line("problem" if each.fatal else "warning", each.text) for each in findings]


async def _refused_compression(settings: Settings) -> list[Finding]:
    async with connected(settings, new_producer(settings, enable_idempotence=False)) as producer:
        return await refused_compression(producer, settings, may_write=False)


async def _check_brokers(
    admin: Any, settings: Settings, existing: dict[str, Any], states: dict[str, TopicState]
) -> list[Line]:
    """Report brokers that are down, and partitions that lack a leader or an in-sync replica."""
    up = {broker["node_id"] for broker in (await admin.describe_cluster())["brokers"]}
    partitions = [partition for topic in existing.values() for partition in topic]
    lines = [Line("ok", f"Kafka answers at {settings.brokers}; brokers up: {len(up)}")]
    if down := sorted({node for each in partitions for node in each["replicas"]} - up):
        lines.append(Line("warning", f"brokers down: {', '.join(map(str, down))}; start them"))
    elif len(up) == 1:
        lines.append(Line("warning", "one broker holds the only copy; use three in production"))
    if behind := sum(len(each["isr"]) < len(each["replicas"]) for each in partitions):
        lines.append(Line("warning", f"partitions with a replica out of sync: {behind}"))
    if leaderless := sum(each["leader"] < 0 for each in partitions):
        lines.append(
            Line("problem", f"partitions with no leader: {leaderless}; start their brokers")
        )
    if advice := await audit_brokers(admin, states):
        lines.append(Line("warning", advice))
    return lines


async def _check_topics(
    admin: Any,
    settings: Settings,
    existing: dict[str, Any],
    states: dict[str, TopicState],
    *,
    has_layout: bool,
) -> list[Line]:
    """Report topics that are missing, or have the wrong settings, replicas or partitions.

    `has_layout` says whether the layout topic, which records the partition counts, can be read.
    """
    findings = audit(settings, states, await replicas_wanted(admin, settings))
    lines = [Line("problem", finding.text) for finding in findings]
    try:
        if has_layout and (recorded := await recorded_counts(settings)):
            counts = recorded | {name: len(partitions) for name, partitions in existing.items()}
            check_partitions(settings, counts, recorded["batches"])
    except DuosError as error:
        lines.append(Line("problem", str(error)))
    if states and not lines:
        lines.append(Line("ok", f"{len(states)} topics have the replicas and settings they need"))
    lines += [Line("warning", text) for text in shortfalls(settings, states)]
    if absent := [settings.topic(name) for name in TOPICS if name not in existing]:
        which = ", ".join(absent) if existing else f"every topic under {settings.prefix}"
        lines.append(Line("warning", f"yet to be made, as a worker will on starting: {which}"))
    return lines


async def _check_rights(
    admin: Any, settings: Settings, existing: dict[str, Any], missing: dict[str, list[str]]
) -> list[Line]:
    """Report the access rights in `missing`, and the right to create any topic that is absent.

    Creation is tried as a dry run, so no topic is made.
    """
    absent = [NewTopic(settings.topic(name), 1, 1) for name in TOPICS if name not in existing]
    if absent:
        for topic, code, *_ in (await admin.create_topics(absent, validate_only=True)).topic_errors:
            if code == TopicAuthorizationFailedError.errno:
                missing.setdefault("Create on topic", []).append(topic)
    lines = [Line("problem", f"grant {right} {', '.join(on)}") for right, on in missing.items()]
    unknown = ", as far as can be told before the topics are made" if absent else ""
    return lines or [Line("ok", f"all that a worker needs{unknown}")]


async def _check_group(admin: Any, consumer: Any, settings: Settings, name: str) -> list[Line]:
    """Report a consumer group's state and lag, and any records that expired before it read them."""
    group = settings.topic(name)
    (reply,) = await admin.describe_consumer_groups([group])
    _, _, state, _, _, members, *_ = reply.groups[0]
    offsets = await admin.list_consumer_group_offsets(group)
    committed = {partition: at.offset for partition, at in offsets.items() if at.offset >= 0}
    first = await consumer.beginning_offsets(committed)
    end = await consumer.end_offsets(committed)
    lag = sum(max(end[each] - max(offset, first[each]), 0) for each, offset in committed.items())
    waiting = f"; records waiting: {lag:,}" if committed else ""
    if not members:
        lines = [Line("warning", f"{group} has no members, so no worker is running{waiting}")]
    elif state == "Stable":
        lines = [Line("ok", f"{group} is stable; members: {len(members)}{waiting}")]
    else:
        lines = [Line("warning", f"{group} is rebalancing; if that lasts, read the workers' logs")]
    expired = Counter[str]()
    for each, offset in committed.items():
        # In a transactional topic, a gap of one offset is only the marker that ends a transaction.
        marker = each.topic in map(settings.topic, TRANSACTIONAL)
        expired[each.topic] += gap if (gap := first[each] - offset) > marker else 0
    return lines + [
        Line("problem", f"{count:,} records of {topic} expired untaken; a worker logs the period")
        for topic, count in (+expired).items()
    ]
