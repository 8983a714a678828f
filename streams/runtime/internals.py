"""Wraps Faust and its consumer, including their private parts. Their versions are pinned.

Faust provides the consumer group, the assignment, the agents and each table's place on disk. Its
own recovery, changelog writes and offset commits are replaced; tests/README.md says why.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import faust
import faust.auth
from aiokafka import TopicPartition
from faust.app.base import BootStrategy
from faust.stores.rocksdb import Store
from faust.tables.manager import TableManager
from faust.types import TP

from streams.kafka.clients import (
    FETCH_WAIT_MS,
    MAX_RECORD_BYTES,
    METADATA_AGE_MS,
    bootstrap_servers,
    security,
)
from streams.runtime.assignor import WarmAssignor
from streams.runtime.rocks import RocksStore
from streams.runtime.state import FIRST_FORMAT
from streams.settings import Settings

_FAUST_LOG = logging.getLogger("faust")
OnAssignment = Callable[[set[TP], bool], Awaitable[None]]


class _Boot(BootStrategy):
    """Starts Faust without its producer or its web server, as the worker has its own."""

    enable_kafka_producer = False
    enable_web = False


class _App(faust.App):
    BootStrategy = _Boot
    logger = _FAUST_LOG


class _Tables(TableManager):
    """Passes each assignment to the `ConsumerGroup`, in place of running Faust's recovery."""

    logger = _FAUST_LOG
    assigned: Callable[[set[TP], int], Awaitable[None]]

    async def on_start(self) -> None:
        await self._update_channels()

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        """Do nothing, so that shards carry on until the new assignment is known.

        That is safe because a partition's new owner fences the old one.
        """

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        await self.assigned(assigned, generation_id)


class ConsumerGroup:
    """This worker's Faust app, and its place in the app's consumer group."""

    def __init__(self, settings: Settings) -> None:
        self._timeout_s = settings.session_timeout_s
        self._cache_mb = settings.cache_mb
        self._listeners: list[OnAssignment] = []
        self._warm: list[Callable[[], set[int]]] = []
        self._generation = -2
        self._member = ""
        self._heard_at: float | None = None
        self._started_at = time.monotonic()
        app: Any = _App(
            settings.topic("accrual"),
            broker=[f"kafka://{broker}" for broker in bootstrap_servers(settings)],
            broker_credentials=_credentials(settings),
            broker_client_id=settings.prefix,
            broker_session_timeout=self._timeout_s,
            broker_request_timeout=self._timeout_s + 30,
            broker_rebalance_timeout=self._timeout_s + 10,
            broker_heartbeat_interval=min(self._timeout_s / 4, 1),
            canonical_url=settings.own_url,
            consumer_auto_offset_reset="earliest",
            consumer_max_fetch_size=MAX_RECORD_BYTES // 8,
            consumer_metadata_max_age_ms=METADATA_AGE_MS,
            datadir=str(settings.data_dir / settings.prefix),
            store="rocksdb://",
            stream_buffer_maxsize=16,
            stream_wait_empty=False,
            table_standby_replicas=settings.standby_replicas,
            topic_allow_declare=False,
            topic_disable_leader=True,
            value_serializer="raw",
            web_enabled=False,
            TableManager=_Tables,
            PartitionAssignor=WarmAssignor,
            loop=asyncio.get_running_loop(),
        )
        app.tables.assigned = self._assigned
        self._app = app

    def add_table(
        self, name: str, changelog: str, on_assignment: OnAssignment, warm: Callable[[], set[int]]
    ) -> Callable[[int], RocksStore]:
        """Declare a table to Faust, and return a function that opens a partition's store.

        `on_assignment` is called after each rebalance. `warm` returns the partitions whose local
        copies are up to date.
        """
        topic = self._app.topic(changelog, acks=False, allow_empty=True)
        table = self._app.Table(name, changelog_topic=topic)
        self._listeners.append(on_assignment)
        self._warm.append(warm)

        def open_partition(partition: int) -> RocksStore:
            store: Store = table.data
            return RocksStore(store.partition_path(partition), self._cache_mb)

        return open_partition

    def add_agent(self, name: str, source: str, agent: Callable[[Any], Awaitable[None]]) -> None:
        """Declare a Faust agent that reads the topic `source`.

        Acknowledgements are off, so Faust never commits an offset that the state has not reached.
        """
        self._app.agent(self._app.topic(source, acks=False), name=name)(agent)

    async def start(self) -> None:
        """Note which partitions are on disk, for the assignor, and join the group."""
        self._app.finalize()
        stores = self._app.conf.tabledir.glob("*-*.db")
        numbers = (path.stem.rpartition("-")[2] for path in stores)
        self._app.assignor.on_disk = {int(each) for each in numbers if each.isdecimal()}
        await self._app.start()

    async def offer_standbys(self, partitions: int) -> None:
        """Keep the assignor informed of which copies are warm. Runs until cancelled.

        It asks for a rebalance when this worker could take over some of its standbys.
        """
        assignor = self._app.assignor
        while True:
            assignor.warm = set.intersection(*(warm() for warm in self._warm))
            if not self.rebalancing and assignor.could_take_more(partitions):
                thread = self._app.consumer._thread
                thread.thread_loop.call_soon_threadsafe(
                    thread._consumer._coordinator.request_rejoin
                )
            await asyncio.sleep(0.5)

    async def stop(self) -> None:
        await self._app.stop()

    @property
    def rebalancing(self) -> bool:
        return bool(self._app.rebalancing)

    def is_member(self) -> bool:
        """Return True while the broker cannot yet have given away this worker's partitions."""
        return self._heard_at is not None and self.silent_for_s() < self._timeout_s

    def is_out_of_touch(self) -> bool:
        """Return whether Kafka has been silent for a session, and not because of a rebalance."""
        if self._heard_at is None or self.is_member():
            return False
        return bool(self._app.consumer._thread._consumer._coordinator.coordinator_id is None)

    def has_member_of_format_1(self) -> bool:
        """Return whether a member reads only stored format 1, which this release cannot write."""
        return bool(self._app.assignor.common_format == FIRST_FORMAT)

    def upgraded_for_s(self) -> float | None:
        """Return how long every member has been able to read the latest format, or None if not."""
        since = self._app.assignor.upgraded_at
        return None if since is None else time.monotonic() - since

    def silent_for_s(self) -> float:
        """Return how long it is since the broker last confirmed this worker's membership."""
        return time.monotonic() - (self._heard_at or self._started_at)

    def failure(self) -> BaseException | None:
        """Return the error that has killed Faust or its consumer, or None if both are running.

        This looks at aiokafka's background tasks, because Faust never checks that they are alive.
        """
        if self._app.crashed:
            return self._app.crash_reason or RuntimeError("Faust crashed")
        consumer = self._app.consumer._thread._consumer
        coordinator = consumer and consumer._coordinator
        if not coordinator:
            return None
        for task in (coordinator._coordination_task, consumer._fetcher._fetch_task):
            if task.done():
                return (not task.cancelled() and task.exception()) or RuntimeError(f"{task} ended")
        error: BaseException | None = coordinator._pending_exception
        return error

    def owner(self, partition: TP) -> str | None:
        """Return the URL of the worker that has the partition, as of the last rebalance."""
        url: str | None = self._app.assignor._external_tps_url.get(partition)
        return url and url.rstrip("/")

    def highwater(self, partition: TP) -> tuple[int | None, int]:
        """Return the partition's end at the last fetch, and that fetch's time in milliseconds."""
        with suppress(AssertionError, AttributeError):  # not assigned, in the consumer's thread
            consumer = self._app.consumer._thread._consumer
            named = TopicPartition(*partition)
            fetched_ms = consumer.last_poll_timestamp(named)
            return (consumer.highwater(named), fetched_ms) if fetched_ms else (None, 0)
        return None, 0

    async def extents(self, partitions: list[TP]) -> dict[TP, tuple[int, int]]:
        """Ask the broker for each partition's first offset and its end."""
        first = await self._app.consumer.earliest_offsets(*partitions)
        end = await self._app.consumer.highwaters(*partitions)
        return {each: (first[each], end[each]) for each in partitions}

    def pause(self, partition: TP) -> None:
        self._app.consumer.pause_partitions([partition])

    async def seek_and_resume(self, offsets: dict[TP, int]) -> None:
        await self._app.consumer.seek_wait(offsets)
        self._app.consumer.resume_partitions(list(offsets))

    async def publish_offsets(self, offsets: dict[TP, int]) -> None:
        """Commit offsets to the group, for Kafka's own lag tools. Nothing here reads them back."""
        thread = self._app.consumer._thread
        committable = {TopicPartition(*partition): n for partition, n in offsets.items()}

        async def commit() -> None:
            with suppress(Exception):
                await thread._consumer.commit(committable)

        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(commit(), thread.thread_loop))

    async def _assigned(self, assigned: set[TP], generation: int) -> None:
        """Pass a new assignment to each table, and then let records flow again."""
        app = self._app
        continuous = generation == self._generation + 1
        if self._heard_at is None:
            self._follow_heartbeats(app.consumer._thread._consumer._coordinator)
            app.consumer.perform_seek = _stay
            app.consumer._thread._consumer._fetcher._fetch_max_wait_ms = FETCH_WAIT_MS
        for listener in self._listeners:
            await listener(assigned, continuous and self._member_id() == self._member)
        self._generation = generation
        self._member = self._member_id()
        app.assignor.generation = generation
        self._heard_at = time.monotonic()
        # Every partition is still paused, and each resumes only after its own seek.
        app.flow_control.resume()
        app.consumer.resume_flow()
        await app._fetcher.maybe_start()
        app.on_rebalance_end()

    def _member_id(self) -> str:
        return str(self._app.consumer._thread._consumer._coordinator.member_id)

    def _follow_heartbeats(self, coordinator: Any) -> None:
        """Wrap aiokafka's heartbeat, to record when the broker last confirmed the membership."""
        heartbeat = coordinator._do_heartbeat

        async def timed() -> bool:
            sent_at = time.monotonic()
            generation = coordinator.generation
            answered: bool = await heartbeat()
            if answered and generation == coordinator.generation == self._generation:
                self._heard_at = sent_at
            return answered

        coordinator._do_heartbeat = timed


async def _stay() -> None:
    """Do nothing, in place of Faust's seek to the group's offsets. Checkpoints decide instead."""


def _credentials(settings: Settings) -> Any:
    """Convert the security settings to the credentials that Faust takes."""
    options = security(settings)
    if tokens := options.get("sasl_oauth_token_provider"):
        return faust.auth.OAuthCredentials(oauth_cb=tokens, ssl_context=options["ssl_context"])
    if "sasl_mechanism" in options:
        return faust.SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=options["sasl_mechanism"],
            ssl_context=options["ssl_context"],
        )
    return options["ssl_context"] and faust.SSLCredentials(options["ssl_context"])
