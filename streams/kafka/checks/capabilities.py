"""Checks that a cluster can do what a worker needs, and names whatever it cannot.

Without these checks each lack would show only as a worker that never becomes ready.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from aiokafka import errors
from aiokafka.client import CoordinationType
from aiokafka.protocol import admin as admin_api
from aiokafka.protocol import commit, coordination, fetch, group, offset, produce, transaction

from streams.kafka.checks.audit import Finding
from streams.kafka.checks.versions import version_gap
from streams.kafka.clients import CHOOSE_ANOTHER
from streams.kafka.creation import broker_setting
from streams.kafka.patches.internals import UnsupportedCompressionTypeError, network_of
from streams.settings import Settings

COORDINATOR_WAIT_S = 30
"""A new cluster makes its coordinators' topics when first asked, and a broker may be restarting."""
_EXPLAINED_WAIT_S = 3
"""The shorter wait that applies when the brokers' settings explain the failure."""
_PROBE_TIMEOUT_MS = 1000
_WRITE_TIMEOUT_S = 10
_PADDING = b" " * 1000
"""The value of the test write. aiokafka compresses a batch only if that makes it smaller."""
NO_GROUP_COORDINATOR = "the cluster has no group coordinator"
OWN_RETENTION = "give the reads topic a retention.ms that is longer than your oldest backfill"

_ZSTD = ", which zstd compression needs"
_TRANSACTIONS = ", which transactions need"
_NEEDED: list[tuple[Any, int, str]] = [
    # The request, its lowest version that will do, and what it is for.
    (produce.ProduceRequest, 7, _ZSTD),
    (fetch.FetchRequest, 10, _ZSTD),
    (offset.OffsetRequest, 2, _TRANSACTIONS),
    (coordination.FindCoordinatorRequest, 1, _TRANSACTIONS),
    (transaction.InitProducerIdRequest, 0, _TRANSACTIONS),
    (transaction.AddPartitionsToTxnRequest, 0, _TRANSACTIONS),
    (transaction.EndTxnRequest, 0, _TRANSACTIONS),
    (group.JoinGroupRequest, 0, ""),
    (group.SyncGroupRequest, 0, ""),
    (group.HeartbeatRequest, 0, ""),
    (commit.OffsetCommitRequest, 0, ""),
    (commit.OffsetFetchRequest, 0, ""),
    (admin_api.DescribeConfigsRequest, 0, ""),
]
_INTERNAL_TOPICS = {
    "offsets.topic": "__consumer_offsets",
    "transaction.state.log": "__transaction_state",
}
_NOT_PERMITTED = (errors.TransactionalIdAuthorizationFailed, errors.GroupAuthorizationFailedError)


async def missing_apis(admin: Any) -> list[Finding]:
    """Return a finding for each request that the brokers do not take in any version of ours."""
    offered = await network_of(admin).offered_versions()
    findings = [
        Finding(f"{gap}{purpose}; {CHOOSE_ANOTHER}", fatal=True)
        for kind, lowest, purpose in _NEEDED
        if (gap := version_gap(kind, offered, lowest))
    ]
    if gap := version_gap(admin_api.DeleteRecordsRequest, offered):
        findings.append(Finding(f"{gap}, so workers cannot drop old reads; {OWN_RETENTION}"))
    return findings


async def missing_coordinators(admin: Any, settings: Settings) -> list[Finding]:
    """Return a finding if the cluster cannot run consumer groups, and one if not transactions."""
    network = network_of(admin)

    async def find_group() -> None:
        await network.coordinator_lookup(CoordinationType.GROUP, settings.topic("accrual"))

    async def begin_producing() -> None:
        # A coordinator that is found may still be unable to write, so ask it for a producer id.
        # No worker uses this transactional id, so none is fenced.
        name = settings.topic("check")
        node_id = await network.coordinator_lookup(CoordinationType.TRANSACTION, name)
        reply = await network.send(
            node_id, transaction.InitProducerIdRequest(name, _PROBE_TIMEOUT_MS)
        )
        if reply.error_code:
            raise errors.for_code(reply.error_code)()

    no_groups, no_transactions = await asyncio.gather(
        _why_unavailable(admin, find_group, "offsets.topic"),
        _why_unavailable(admin, begin_producing, "transaction.state.log"),
    )
    lacks = {
        f"{NO_GROUP_COORDINATOR}, so workers cannot share the partitions": no_groups,
        "the cluster has no transaction coordinator, so nothing can be accrued": no_transactions,
    }
    return [Finding(f"{lack}: {why}", fatal=True) for lack, why in lacks.items() if why]


async def _why_unavailable(
    admin: Any, attempt: Callable[[], Awaitable[None]], family: str
) -> str | None:
    """Try a coordinator until it works and return None, or give up and return the cause and fix.

    `family` begins the names of the broker settings for the coordinator's own topic.
    """
    started_at = time.monotonic()
    while True:
        try:
            await attempt()
        except _NOT_PERMITTED:
            return None  # missing rights are reported by themselves
        except errors.KafkaError as error:
            failure = type(error).__name__.removeprefix("Group")
        else:
            return None
        waited_s = time.monotonic() - started_at
        if waited_s > _EXPLAINED_WAIT_S and (cause := await _too_few_brokers(admin, family)):
            return cause
        if waited_s > COORDINATOR_WAIT_S:
            return (
                f"for {COORDINATOR_WAIT_S} s it answered {failure}; start any broker that is down, "
                f"check the brokers' {family} settings, and on a rented cluster check that the "
                "plan includes it"
            )
        await asyncio.sleep(0.1)


async def _too_few_brokers(admin: Any, family: str) -> str | None:
    """Return the cause and the fix if the coordinator's topic cannot be made."""
    replicas = await broker_setting(admin, f"{family}.replication.factor")
    in_sync = await broker_setting(admin, f"{family}.min.isr")
    up = len(network_of(admin).cluster.brokers())
    exists = _INTERNAL_TOPICS[family] in await admin.list_topics()
    if replicas > up and not exists:
        also = f", and {family}.min.isr," if in_sync > up else ""
        return (
            f"its brokers have {family}.replication.factor={replicas}, and the number that are up "
            f"is {up}; start {replicas} brokers, or set that{also} to {up} and restart them"
        )
    return None


async def refused_compression(
    producer: Any, settings: Settings, *, may_write: bool
) -> list[Finding]:
    """Return a finding if the cluster refuses zstd, which only a write can show.

    The test record is padding, sent to the backups topic under a key that nothing reads. Without
    `may_write` it has no key. Kafka checks the compression first and then refuses a keyless record
    on a compacted topic, so nothing is stored.
    """
    key = b"check" if may_write else None
    try:
        async with asyncio.timeout(_WRITE_TIMEOUT_S):
            await producer.send_and_wait(settings.topic("backups"), _PADDING, key, partition=0)
    except (UnsupportedCompressionTypeError, errors.UnsupportedForMessageFormatError) as error:
        text = (
            f"the cluster refuses zstd compression ({error.message}), which the service uses for "
            f"all that it writes; allow zstd, or {CHOOSE_ANOTHER}"
        )
        return [Finding(text, fatal=True)]
    except (errors.KafkaError, TimeoutError):
        pass  # any other fault is for the other checks to name
    return []
