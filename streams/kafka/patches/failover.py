"""Replaces aiokafka's network client, so that a frozen broker delays only its own requests.

No time-out can tell a frozen broker from a slow answer, such as to a request to join a group. The
cluster can, because it drops a broker from its metadata once that broker's session ends. So while a
request is overdue, this client keeps refreshing the metadata, and fails the request as soon as its
broker is no longer listed.

A broker that is cut off from the others answers as if nothing had changed. So the client sends
nothing to a broker that is not listed, and takes its metadata from different brokers in turn.
"""

import asyncio
import logging
import random
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, closing
from functools import partial
from typing import Any

from aiokafka import errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import CloseReason, create_conn
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.checks.versions import Offered
from streams.kafka.patches import idle

log = logging.getLogger("aiokafka")
ANSWER_S = 5
"""How long to wait for a connection or for metadata, which a working broker gives at once."""
_HEAD_START_S = 0.25
"""How long one broker has to give metadata before the next is asked as well."""
_SUSPECT_AFTER_S = 1
"""How often the metadata is refreshed while a request is overdue."""
_REFRESH_GAP_S = 0.2
"""The least time between two requests for the same metadata."""
_CONNECTION_OPTIONS = (
    *("client_id", "request_timeout_ms", "ssl_context", "security_protocol", "sasl_mechanism"),
    *("sasl_plain_username", "sasl_plain_password", "sasl_oauth_token_provider"),
)


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    """Holds the connections and the metadata of one producer, consumer or admin client."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.abandoned = False
        self._connecting: defaultdict[Any, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._last_answered_by: int | None = None
        """The broker that last gave metadata."""
        self._refreshed_topics: list[str] | None = None
        self._refreshed_at = 0.0
        self._pacer = idle.FetchPacer()

    async def bootstrap(self) -> None:
        """Fetch the cluster's metadata for the first time, and start keeping it fresh.

        If no host answers, raise KafkaConnectionError with the most informative failure as its
        cause.
        """
        try:
            self.cluster.update_metadata(await self._ask_hosts(request := MetadataRequest([])))
            # That host may be cut off from the cluster, with stale metadata. So ask two different
            # brokers in turn: the second is one that the first still lists.
            if len(self.cluster.brokers()) > 1:
                self.cluster.update_metadata(await self._ask_brokers(request))
                self.cluster.update_metadata(await self._ask_brokers(request, only_others=True))
        except (errors.KafkaError, OSError) as error:
            raise errors.KafkaConnectionError(f"no broker answers ({error!r})") from error
        self._sync_task: Any = self._sync_task or asyncio.create_task(self._md_synchronizer())

    def get_random_node(self) -> Any:
        """Choose a broker for a request that any could take, preferring the last to answer."""
        listed = self.cluster.broker_metadata(self._last_answered_by)
        return self._last_answered_by if listed else super().get_random_node()

    async def offered_versions(self) -> Offered:
        """Return the versions of each request that one of the brokers takes."""
        if not (connection := await self._get_conn(node_id := self.get_random_node())):
            raise errors.NodeNotReadyError(f"broker {node_id} cannot be reached")
        return dict(connection._versions)

    async def send(
        self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT
    ) -> Any:
        """Send a request to one broker and return its reply, unless it leaves the cluster first."""
        if not (connection := await self._get_conn(node_id, group=group)):
            raise errors.NodeNotReadyError(f"broker {node_id} cannot be reached")
        held_s = 0.0
        if isinstance(request, FetchRequest):
            held_s = self._pacer.pace(node_id, request)
        elif group == ConnectionGroup.DEFAULT:
            self._pacer.wake(node_id)
        try:
            async with self._timeout_if_delisted(node_id, held_s):
                reply = await connection.send(request)
        except TimeoutError:
            connection.close(reason=CloseReason.CONNECTION_TIMEOUT)
            raise errors.RequestTimedOutError(f"broker {node_id} did not answer") from None
        # aiokafka would overlook this, and take the group to have committed nothing.
        if isinstance(request, OffsetFetchRequest) and reply.API_VERSION > 1 and reply.error_code:
            raise errors.for_code(reply.error_code)()
        return reply

    @asynccontextmanager
    async def _timeout_if_delisted(self, node_id: int, held_s: float) -> AsyncIterator[None]:
        """Raise TimeoutError from the block if it is overdue and the broker is no longer listed.

        `held_s` is how long the request itself allows the broker to wait.
        """
        timer: asyncio.TimerHandle

        def check() -> None:
            nonlocal timer
            if self.cluster.broker_metadata(node_id):
                self.force_metadata_update()
                timer = self._loop.call_later(_SUSPECT_AFTER_S, check)
            else:
                deadline.reschedule(0)

        async with asyncio.timeout(None) as deadline:
            timer = self._loop.call_later(held_s + _SUSPECT_AFTER_S, check)
            try:
                yield
            finally:
                timer.cancel()

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        """Return an open connection to a broker, or None if it cannot be reached.

        Each connection has its own lock. aiokafka shares one lock among all brokers, and holds it
        for the whole request time-out.
        """
        key = node_id, group
        if self.abandoned:
            raise errors.KafkaError("the client has been abandoned")
        try:
            self._require_listed(node_id)
            known = self._conns.get(key)
            usable = known and known.connected() and not idle.may_be_dropped(known)
            if not usable or self._connecting[key].locked():
                async with asyncio.timeout(ANSWER_S), self._connecting[key]:
                    await self._reconnect(key)
        except (errors.KafkaError, OSError) as error:
            log.error("cannot connect to broker %s: %r", node_id, error)
            self.force_metadata_update()
            return None
        return self._conns[key]

    def _require_listed(self, node_id: int) -> Any:
        if not (broker := self.cluster.broker_metadata(node_id)):
            raise errors.StaleMetadata("it has left the cluster")
        return broker

    async def _reconnect(self, key: tuple[int, int]) -> None:
        """Open a new connection for the key, unless the present one proves to be alive."""
        if old := self._conns.get(key):
            if old.connected() and idle.may_be_dropped(old):
                await idle.close_if_dropped(old)
            if old.connected():
                return
            old.close()
        broker = self._require_listed(key[0])
        self._conns[key] = await self._connect(
            broker.host,
            broker.port,
            on_close=self._on_connection_closed,
            max_idle_ms=idle.CLOSE_AFTER_S * 1000,
        )

    async def _connect(self, host: str, port: int, **more: Any) -> Any:
        options = {name: getattr(self, f"_{name}") for name in _CONNECTION_OPTIONS}
        return await create_conn(host, port, **options, **more)

    async def _metadata_update(self, cluster_metadata: Any, topics: Iterable[str] | None) -> bool:
        """Refresh the metadata of the brokers and the topics, and return whether that worked.

        Given an empty list it asks about no topics, where aiokafka would ask about all of them.
        """
        names = None if topics is None else sorted(topics)
        # While a partition has no leader, aiokafka asks again without a pause.
        if names == self._refreshed_topics:
            await asyncio.sleep(self._refreshed_at + _REFRESH_GAP_S - time.monotonic())
        self._refreshed_topics = names
        self._refreshed_at = time.monotonic()
        try:
            metadata = await self._ask_brokers(MetadataRequest(names))
        except (errors.KafkaError, OSError) as error:
            log.error("no broker gives the cluster's metadata: %r", error)
            return False
        cluster_metadata.update_metadata(metadata)
        return True

    async def _ask_brokers(self, request: Any, *, only_others: bool = False) -> Any:
        """Return metadata from the first listed broker to answer, or else from a bootstrap host.

        `only_others` leaves out the broker that answered last time.
        """

        async def ask(node_id: int) -> Any:
            if not (connection := await self._get_conn(node_id)):
                raise errors.NodeNotReadyError(node_id)
            idle.expect_answer(connection, ANSWER_S)
            metadata = _with_brokers(await connection.send(request))
            self._last_answered_by = node_id
            return metadata

        # Ask the broker that answered last time only after all the others. If it were cut off
        # from them, it would answer for ever that it still leads.
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        nodes.sort(key=lambda node_id: (node_id == self._last_answered_by, random.random()))
        if only_others and len(nodes) > 1 and nodes[-1] == self._last_answered_by:
            nodes.pop()
        try:
            return await _first_answer([partial(ask, node_id) for node_id in nodes])
        except (errors.KafkaError, OSError):
            # Every broker that was listed may have gone, or come back at another address.
            return await self._ask_hosts(request)

    async def _ask_hosts(self, request: Any) -> Any:
        """Return metadata from the first of the bootstrap hosts to answer."""

        async def ask(host: str, port: int) -> Any:
            with closing(await self._connect(host, port)) as connection:
                return _with_brokers(await connection.send(request))

        return await _first_answer([partial(ask, host, port) for host, port, _ in self.hosts])


def _with_brokers(metadata: Any) -> Any:
    if not metadata.brokers:
        raise errors.BrokerNotAvailableError("it lists no brokers")
    return metadata


async def _first_answer(questions: list[Callable[[], Awaitable[Any]]]) -> Any:
    """Return the first successful result of several calls, and cancel the rest.

    Each call is started when an earlier one fails, or once the one before has had a head start.
    """
    unasked = deque(questions)
    failures: list[BaseException] = []
    waiting: set[asyncio.Task[Any]] = set()
    try:
        while unasked or waiting:
            if unasked:
                waiting.add(asyncio.create_task(_with_timeout(unasked.popleft())))
            done, waiting = await asyncio.wait(
                waiting, timeout=_HEAD_START_S if unasked else None, return_when="FIRST_COMPLETED"
            )
            failures += filter(None, (task.exception() for task in done))
            if answered := [task for task in done if not task.exception()]:
                return answered[0].result()
    finally:
        for task in waiting:
            task.cancel()
    # Prefer the error of a broker that answered, which says more than that of one that is down.
    raise min(failures, key=lambda each: isinstance(each, ConnectionRefusedError | TimeoutError))


async def _with_timeout(question: Callable[[], Awaitable[Any]]) -> Any:
    async with asyncio.timeout(ANSWER_S):
        return await question()
