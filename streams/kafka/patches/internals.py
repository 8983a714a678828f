"""Monkeypatches for aiokafka, whose version is pinned for them.

Importing this module applies them to the whole process, which includes Faust's clients. It also has
the few other functions that need aiokafka's private parts.
"""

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

_stock_send = AIOKafkaConnection.send
_stock_close = AIOKafkaConnection.close
_stock_step = OAuthAuthenticator.step
_stock_commit = GroupCoordinator._do_commit_offsets
_stock_fail_all = MessageAccumulator.fail_all
_requests: WeakKeyDictionary[Any, WeakSet[asyncio.Task[Any]]] = WeakKeyDictionary()
"""The requests that each producer has in flight, by its sender's task."""


class UnsupportedCompressionTypeError(BrokerResponseError):  # type: ignore[misc]
    """One of Kafka's errors that aiokafka would report as unknown."""

    errno = 76
    message = "UNSUPPORTED_COMPRESSION_TYPE"


def _send(connection: Any, request: Any, expect_response: bool = True) -> Any:
    """Send a request, and turn its failures into errors that aiokafka's background tasks survive.

    On a reset connection uvloop raises RuntimeError, which would kill those tasks. A request that
    the broker has no version of raises MissingApi, which names it.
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
    """Close a connection at once, and discard whatever it has yet to send.

    A graceful close would wait for a frozen broker, and deliver abandoned requests when it woke.
    """
    if connection._writer and not connection._writer.is_closing():
        connection._writer.transport.abort()
    closed = _stock_close(connection, reason, exc)
    # Every caller gets the same future, so one that gave up would cancel the next.
    return closed and asyncio.shield(closed)


async def _step(authenticator: Any, payload: bytes | None) -> Any:
    """Take one step of an OAUTHBEARER login, and raise if the broker has refused the token.

    A broker refuses a token by sending a challenge, which aiokafka would take for success.
    """
    if payload:
        raise SaslAuthenticationFailed(payload.decode(errors="replace"))
    return await _stock_step(authenticator, payload)


async def _commit(coordinator: Any, assignment: Any, offsets: Any) -> None:
    """Commit a consumer's offsets, or refuse at once if it is rejoining its group.

    A commit that is queued behind a request to join is refused as stale. aiokafka would then join
    again as a new member, and the whole group would wait for the old member's session to end.
    """
    if coordinator._performed_join_prepare:
        raise RebalanceInProgressError(coordinator.group_id)
    await _stock_commit(coordinator, assignment, offsets)


async def _close_fetcher(fetcher: Any) -> None:
    """Stop a consumer's fetches quietly.

    aiokafka's own method lets the cancellation of a fetch that is waiting to retry escape, which
    prints a traceback.
    """
    fetcher._closed = True
    tasks = [fetcher._fetch_task, *fetcher._pending_tasks]
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for waiter in fetcher._fetch_waiters:
        fetcher._notify(waiter)


def _contains_abort_marker(_: Any, batch: Any) -> bool:
    """Return whether a control batch marks an aborted transaction.

    Compaction can leave such a batch empty, on which aiokafka's own method raises.
    """
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def _start_request(request: Any) -> asyncio.Task[Any]:
    """Start one of a producer's requests as a task, and record it so that `abandon` can cancel it.

    aiokafka's sender forgets its requests if it fails, and waits for them if it is cancelled.
    """
    task = asyncio.create_task(request)
    task.add_done_callback(silence_error)
    _requests.setdefault(asyncio.current_task(), WeakSet()).add(task)
    return task


def _fail_all(held: Any, exception: BaseException) -> None:
    """Fail every batch that a producer holds, without asyncio logging the error once for each.

    Whoever sent a batch still gets the error.
    """
    # A batch that awaits a retry takes itself out of this set when it fails.
    held._pending_batches.update(*held._batches.values())
    _stock_fail_all(held, exception)
    for batch in held._pending_batches:
        silence_error(batch.future)
        silence_error(batch._drain_waiter)


for _module in (aiokafka.admin.client, aiokafka.consumer.consumer, aiokafka.producer.producer):
    _module.AIOKafkaClient = FailoverClient
AIOKafkaConnection.send = _send
AIOKafkaConnection.close = _close
aiokafka.producer.sender.create_task = _start_request
MessageAccumulator.fail_all = _fail_all
OAuthAuthenticator.step = _step
kafka_errors[UnsupportedCompressionTypeError.errno] = UnsupportedCompressionTypeError
GroupCoordinator._do_commit_offsets = _commit
Fetcher.close = _close_fetcher
PartitionRecords._contains_abort_marker = _contains_abort_marker
# aiokafka has no setting for zstd's level. On our records, level 1 is quicker than its default
# of 3, and the result is no larger.
zstd_encode.__defaults__ = (1,)


def network_of(client: Any) -> FailoverClient:
    """Return the object that holds the connections of a producer, consumer or admin client."""
    network: FailoverClient = getattr(client, "client", None) or client._client
    return network


def silence_error(done: asyncio.Future[Any]) -> None:
    """Mark a finished future's error as seen, so that asyncio does not log it."""
    if not done.cancelled():
        done.exception()


async def abandon(client: Any) -> None:
    """Shut a client down at once, and fail whatever it has yet to send.

    Its own `stop` would wait to send those records, perhaps for ever.
    """
    tasks = []
    if isinstance(client, AIOKafkaProducer):
        if sender := client._sender.sender_task:
            tasks = [sender, *_requests.get(sender, ())]
        if client._txn_manager:
            tasks.append(client._txn_manager._transaction_waiter)
    elif isinstance(client, AIOKafkaConsumer) and client._fetcher:
        names = "_coordination_task", "_heartbeat_task", "_commit_refresh_task"
        tasks = [client._fetcher._fetch_task, *(getattr(client._coordinator, n, 0) for n in names)]
    client._closed = True
    network_of(client).abandoned = True
    for task in filter(None, tasks):
        task.cancel()
        task.add_done_callback(silence_error)
    if isinstance(client, AIOKafkaProducer):
        client._message_accumulator.fail_all(KafkaError("the producer was closed before a reply"))
    with suppress(Exception):
        async with asyncio.timeout(2):
            await network_of(client).close()
