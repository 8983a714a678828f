"""Finds out which of the Kafka access rights that a worker needs are missing.

The requests that it sends change nothing on the cluster.
"""

from collections import defaultdict
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.transaction import EndTxnRequest
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from streams.kafka.creation import TOPICS
from streams.kafka.patches.internals import network_of
from streams.settings import Settings

GROUPS = ("accrual", "intake", "dispatch")
_TABLES = ("ledger", "outbox")
# Kafka's number for each operation. Its reply sets that bit if the operation is allowed.
_ON_EVERY_TOPIC = {"Describe": 8, "DescribeConfigs": 10, "Read": 3, "Write": 4}
_ON_READS = _ON_EVERY_TOPIC | {"Delete": 6}
_TEXT = String("utf-8")
_NODES = Array(Int32)


class _MetadataResponseV8(Response):  # type: ignore[misc]
    """The reply to `_MetadataRequestV8`, which has the operations allowed on each topic."""

    API_KEY = 3
    API_VERSION = 8
    _BROKER = Schema(("id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))
    _PARTITION = Schema(
        *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("epoch", Int32)),
        *(("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES)),
    )
    _TOPIC = Schema(
        *(("error_code", Int16), ("topic", _TEXT), ("internal", Boolean)),
        *(("partitions", Array(_PARTITION)), ("operations", Int32)),
    )
    SCHEMA = Schema(
        *(("throttle_ms", Int32), ("brokers", Array(_BROKER)), ("cluster_id", _TEXT)),
        *(("controller", Int32), ("topics", Array(_TOPIC)), ("operations", Int32)),
    )


class _MetadataRequestV8(RequestStruct):  # type: ignore[misc]
    """Version 8 of the request for metadata, which aiokafka lacks."""

    API_KEY = 3
    API_VERSION = 8
    RESPONSE_TYPE = _MetadataResponseV8
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        ("create", Boolean),
        ("of_cluster", Boolean),
        ("of_topics", Boolean),
    )

    def prepare(self, _: Any) -> Any:
        return self


async def can_list_rights(admin: Any) -> bool:
    """Return whether the cluster has the request that `missing_rights` needs."""
    first, last = (await network_of(admin).offered_versions())[_MetadataRequestV8.API_KEY]
    return first <= _MetadataRequestV8.API_VERSION <= last


async def missing_rights(admin: Any, settings: Settings, partitions: int) -> dict[str, list[str]]:
    """Return each missing right, such as "Write on topic", with the names that lack it.

    A topic that does not exist yet is reported only if the right to describe it is missing.
    """
    network = network_of(admin)
    missing = defaultdict(list)

    async def ask(request: Any) -> Any:
        return await network.send(network.get_random_node(), request)

    topics = list(map(settings.topic, TOPICS))
    reply = await ask(
        _MetadataRequestV8(topics=topics, create=False, of_cluster=False, of_topics=True)
    )
    for code, topic, _, _, allowed in sorted(reply.topics, key=lambda each: each[1]):
        if code in (0, errors.TopicAuthorizationFailedError.errno):
            needed = _ON_READS if topic == settings.topic("reads") else _ON_EVERY_TOPIC
            for right, bit in needed.items():
                if code or not allowed & (1 << bit):
                    missing[f"{right} on topic"].append(topic)
    # These requests name a member and a producer that do not exist, so they have no effect.
    # A broker checks the right before it finds that out.
    for group in map(settings.topic, GROUPS):
        reply = await ask(HeartbeatRequest(group, 0, "doctor"))
        if reply.error_code == errors.GroupAuthorizationFailedError.errno:
            missing["Read on group"].append(group)
    for name in (f"{settings.topic(table)}-{n}" for table in _TABLES for n in range(partitions)):
        reply = await ask(EndTxnRequest(name, -1, -1, False))
        if reply.error_code == errors.TransactionalIdAuthorizationFailed.errno:
            missing["Write on transactional id"].append(name)
    return missing
