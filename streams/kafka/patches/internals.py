"""Mends aiokafka when imported, for Faust's clients as for ours. Its version is pinned for this."""

import asyncio
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import aiokafka.admin.client
import aiokafka.consumer.consumer
import aiokafka.producer.producer
import aiokafka.producer.sender
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.codec import zstd_encode
from aiokafka.conn import AIOKafkaConnection, CloseReason, OAuthAuthenticator
from aiokafka.consumer.fetcher import Fetcher, PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import (
    BrokerResponseError,
    IncompatibleBrokerVersion,
    KafkaConnectionError,
    KafkaError,
    RebalanceInProgressError,
    SaslAuthenticationFailed,
    kafka_errors,
)
from aiokafka.producer.message_accumulator import MessageAccumulator
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from streams.kafka.checks.versions import MissingApi, version_gap
from streams.kafka.patches import header_names  # noqa: F401
from streams.kafka.patches.failover import FailoverClient

_stock_send, _stock_close = AIOKafkaConnection.send, AIOKafkaConnection.close
_stock_step, _stock_commit = OAuthAuthenticator.step, GroupCoordinator._do_commit_offsets
_stock_fail_all = MessageAccumulator.fail_all
_requests: WeakKeyDictionary[Any, WeakSet[asyncio.Task[Any]]] = WeakKeyDictionary()
"""By the task of the producer's sender that started them."""


class UnsupportedCompressionTypeError(BrokerResponseError):  # type: ignore[misc]
    """One of Kafka's errors that aiokafka would report as unknown."""

    errno = 76
    message = "UNSUPPORTED_COMPRESSION_TYPE"


def _send(connection: Any, request: Any, expect_response: bool = True) -> Any:
    """Send a request, and raise errors that say what is wrong and that aiokafka's tasks survive.

    On a reset connection uvloop raises RuntimeError, of which those tasks would die.
    """
    try:
        return _stock_send(connection, request, expect_response)
    except (IncompatibleBrokerVersion, NotImplementedError) as error:
        gap = version_gap(type(request), connection._versions)
        raise MissingApi(gap or f"the cluster's Kafka is too old ({error})") from None
    except KafkaError:
        raise
    except RuntimeError as error:
        connection.close(reason=CloseReason.CONNECTION_BROKEN)
        raise KafkaConnectionError(f"{connection} is broken: {error}") from error


def _close(connection: Any, reason: Any = None, exc: Any = None) -> Any:
    """A graceful close would wait for a frozen broker, and later hand it what was given up on."""
    if connection._writer and not connection._writer.is_closing():
        connection._writer.transport.abort()
    closed = _stock_close(connection, reason, exc)
    # Every caller gets the same future, so one that gave up would cancel the next.
    return closed and asyncio.shield(closed)


async def _step(authenticator: Any, payload: bytes | None) -> Any:
    """A broker refuses a token with a challenge, which aiokafka would take for success."""
    if payload:
        raise SaslAuthenticationFailed(payload.decode(errors="replace"))
    return await _stock_step(authenticator, payload)


async def _commit(coordinator: Any, assignment: Any, offsets: Any) -> None:
    """Queued behind a request to join, a commit is refused as stale. aiokafka would then join
    again as a stranger, and the whole group would wait out the session of its old self."""
    if coordinator._performed_join_prepare:
        raise RebalanceInProgressError(coordinator.group_id)
    await _stock_commit(coordinator, assignment, offsets)


async def _close_fetcher(fetcher: Any) -> None:
    """aiokafka lets out the cancellation of a fetch that was waiting to retry, as a traceback."""
    fetcher._closed = True
    tasks = [fetcher._fetch_task, *fetcher._pending_tasks]
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for waiter in fetcher._fetch_waiters:
        fetcher._notify(waiter)


def _contains_abort_marker(_: Any, batch: Any) -> bool:
    """Compaction can leave a transaction's marker batch empty, on which aiokafka raises."""
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def _start_request(request: Any) -> asyncio.Task[Any]:
    """A sender that fails forgets its requests, and one that is cancelled waits for them."""
    task = asyncio.create_task(request)
    task.add_done_callback(unreported)
    _requests.setdefault(asyncio.current_task(), WeakSet()).add(task)
    return task


def _fail_all(held: Any, exception: BaseException) -> None:
    """Whoever sent a batch is told. asyncio would also log the error, once for every batch."""
    # A batch that awaits a retry takes itself out of this set when it fails.
    held._pending_batches.update(*held._batches.values())
    _stock_fail_all(held, exception)
    for batch in held._pending_batches:
        unreported(batch.future)
        unreported(batch._drain_waiter)


for _module in (aiokafka.admin.client, aiokafka.consumer.consumer, aiokafka.producer.producer):
    _module.AIOKafkaClient = FailoverClient
AIOKafkaConnection.send, AIOKafkaConnection.close = _send, _close
aiokafka.producer.sender.create_task, MessageAccumulator.fail_all = _start_request, _fail_all
OAuthAuthenticator.step = _step
kafka_errors[UnsupportedCompressionTypeError.errno] = UnsupportedCompressionTypeError
GroupCoordinator._do_commit_offsets = _commit
Fetcher.close = _close_fetcher
PartitionRecords._contains_abort_marker = _contains_abort_marker
# aiokafka has no setting for the level. On our records 1 is quicker than its 3, and no larger.
zstd_encode.__defaults__ = (1,)


def network_of(client: Any) -> FailoverClient:
    """The connections of a producer, a consumer or an admin client."""
    network: FailoverClient = getattr(client, "client", None) or client._client
    return network


def unreported(done: asyncio.Future[Any]) -> None:
    """Keep asyncio from logging its error, if it has one."""
    if not done.cancelled():
        done.exception()


async def abandon(client: Any) -> None:
    """Drop a client at once. `stop` would wait to send what it holds, perhaps for ever."""
    tasks = []
    if isinstance(client, AIOKafkaProducer):
        if sender := client._sender.sender_task:
            tasks = [sender, *_requests.get(sender, ())]
        if client._txn_manager:
            tasks.append(client._txn_manager._transaction_waiter)
    elif isinstance(client, AIOKafkaConsumer) and client._fetcher:
        names = "_coordination_task", "_heartbeat_task", "_commit_refresh_task"
        tasks = [client._fetcher._fetch_task, *(getattr(client._coordinator, n, 0) for n in names)]
    client._closed = network_of(client).abandoned = True
    for task in filter(None, tasks):
        task.cancel()
        task.add_done_callback(unreported)
    if isinstance(client, AIOKafkaProducer):
        client._message_accumulator.fail_all(KafkaError("the producer was closed before a reply"))
    with suppress(Exception):
        async with asyncio.timeout(2):
            await network_of(client).close()
