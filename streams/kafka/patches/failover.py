"""aiokafka's client, changed so that a silent broker holds up only what was asked of it.

No time-out can tell a frozen broker from a slow answer, such as to a request to join a group. The
cluster can: it drops a broker from its metadata once that broker's session ends. So a request that
is kept waiting has the metadata refreshed, and fails as soon as its broker has been dropped.

A broker that is cut off from the others answers as if nothing had changed. So it is asked nothing
once it has been dropped, and no broker's word is taken for whether it has been.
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
"""For a connection or for metadata, which a working broker gives at once."""
_HEAD_START_S = 0.25
_SUSPECT_AFTER_S = 1
_REFRESH_GAP_S = 0.2
_CONNECTION_OPTIONS = (
    *("client_id", "request_timeout_ms", "ssl_context", "security_protocol", "sasl_mechanism"),
    *("sasl_plain_username", "sasl_plain_password", "sasl_oauth_token_provider"),
)


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.abandoned = False
        self._connecting: defaultdict[Any, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._answered: int | None = None
        """The broker that last gave metadata."""
        self._refreshed: tuple[list[str] | None, float] = None, 0
        self._pacer = idle.FetchPacer()

    async def bootstrap(self) -> None:
        """Raises KafkaConnectionError from the most telling of the hosts' failures."""
        try:
            self.cluster.update_metadata(await self._ask_hosts(request := MetadataRequest([])))
            # Whichever host that was, the second of two different brokers is in the cluster.
            if len(self.cluster.brokers()) > 1:
                self.cluster.update_metadata(await self._ask_brokers(request))
                self.cluster.update_metadata(await self._ask_brokers(request, only_others=True))
        except (errors.KafkaError, OSError) as error:
            raise errors.KafkaConnectionError(f"no broker answers ({error!r})") from error
        self._sync_task: Any = self._sync_task or asyncio.create_task(self._md_synchronizer())

    def get_random_node(self) -> Any:
        """For a question that any broker could answer, one that just has."""
        listed = self.cluster.broker_metadata(self._answered)
        return self._answered if listed else super().get_random_node()

    async def offered_versions(self) -> Offered:
        """Return the versions of each request that one of the brokers takes."""
        if not (connection := await self._get_conn(node_id := self.get_random_node())):
            raise errors.NodeNotReadyError(f"broker {node_id} cannot be reached")
        return dict(connection._versions)

    async def send(
        self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT
    ) -> Any:
        if not (connection := await self._get_conn(node_id, group=group)):
            raise errors.NodeNotReadyError(f"broker {node_id} cannot be reached")
        held_s = 0.0
        if isinstance(request, FetchRequest):
            held_s = self._pacer.pace(node_id, request)
        elif group == ConnectionGroup.DEFAULT:
            self._pacer.wake(node_id)
        try:
            async with self._while_listed(node_id, held_s):
                reply = await connection.send(request)
        except TimeoutError:
            connection.close(reason=CloseReason.CONNECTION_TIMEOUT)
            raise errors.RequestTimedOutError(f"broker {node_id} did not answer") from None
        # aiokafka would overlook this, and take the group to have committed nothing.
        if isinstance(request, OffsetFetchRequest) and reply.API_VERSION > 1 and reply.error_code:
            raise errors.for_code(reply.error_code)()
        return reply

    @asynccontextmanager
    async def _while_listed(self, node_id: int, held_s: float) -> AsyncIterator[None]:
        """`held_s` is how long the request itself allows the broker to wait."""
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
        """aiokafka has one lock for every broker, and holds it for the whole request time-out."""
        key = node_id, group
        if self.abandoned:
            raise errors.KafkaError("the client has been abandoned")
        try:
            self._require_listed(node_id)
            known = self._conns.get(key)
            usable = known and known.connected() and not idle.is_in_doubt(known)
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
        if old := self._conns.get(key):
            if old.connected() and idle.is_in_doubt(old):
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
        """With no topics it asks for none, where aiokafka would ask for the whole cluster's."""
        names = None if topics is None else sorted(topics)
        # While a partition has no leader, aiokafka asks again without a pause.
        if names == self._refreshed[0]:
            await asyncio.sleep(self._refreshed[1] + _REFRESH_GAP_S - time.monotonic())
        self._refreshed = names, time.monotonic()
        try:
            metadata = await self._ask_brokers(MetadataRequest(names))
        except (errors.KafkaError, OSError) as error:
            log.error("no broker gives the cluster's metadata: %r", error)
            return False
        cluster_metadata.update_metadata(metadata)
        return True

    async def _ask_brokers(self, request: Any, *, only_others: bool = False) -> Any:
        async def ask(node_id: int) -> Any:
            if not (connection := await self._get_conn(node_id)):
                raise errors.NodeNotReadyError(node_id)
            idle.expect_answer(connection, ANSWER_S)
            metadata = _with_brokers(await connection.send(request))
            self._answered = node_id
            return metadata

        # Never the same one twice running: cut off from the others, it would answer for ever
        # that it still leads.
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        nodes.sort(key=lambda node_id: (node_id == self._answered, random.random()))
        if only_others and len(nodes) > 1 and nodes[-1] == self._answered:
            nodes.pop()
        try:
            return await _first_answer([partial(ask, node_id) for node_id in nodes])
        except (errors.KafkaError, OSError):
            # Every broker that was listed may have gone, or come back at another address.
            return await self._ask_hosts(request)

    async def _ask_hosts(self, request: Any) -> Any:
        async def ask(host: str, port: int) -> Any:
            with closing(await self._connect(host, port)) as connection:
                return _with_brokers(await connection.send(request))

        return await _first_answer([partial(ask, host, port) for host, port, _ in self.hosts])


def _with_brokers(metadata: Any) -> Any:
    if not metadata.brokers:
        raise errors.BrokerNotAvailableError("it lists no brokers")
    return metadata


async def _first_answer(questions: list[Callable[[], Awaitable[Any]]]) -> Any:
    """Each is asked once the one before has failed, or has had a head start."""
    unasked, failures = deque(questions), list[BaseException]()
    waiting: set[asyncio.Task[Any]] = set()
    try:
        while unasked or waiting:
            if unasked:
                waiting.add(asyncio.create_task(_in_time(unasked.popleft())))
            done, waiting = await asyncio.wait(
                waiting, timeout=_HEAD_START_S if unasked else None, return_when="FIRST_COMPLETED"
            )
            failures += filter(None, (task.exception() for task in done))
            if answered := [task for task in done if not task.exception()]:
                return answered[0].result()
    finally:
        for task in waiting:
            task.cancel()
    # A broker that answered says more than one that is down.
    raise min(failures, key=lambda each: isinstance(each, ConnectionRefusedError | TimeoutError))


async def _in_time(question: Callable[[], Awaitable[Any]]) -> Any:
    async with asyncio.timeout(ANSWER_S):
        return await question()
