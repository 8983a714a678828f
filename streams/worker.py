"""Puts a worker's parts together, and starts and stops them in order."""

import asyncio
import logging
from collections.abc import Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer

from models.errors import DuosError
from streams import clock
from streams.backup.history import BackupWatcher
from streams.delivery.addresses import AddressFilter
from streams.delivery.dispatch import dispatch
from streams.delivery.outbox import Outbox
from streams.delivery.queue import DeliveryQueue
from streams.delivery.records import parse_request
from streams.delivery.sender import Sender
from streams.intake.batcher import SOURCES, Batcher
from streams.kafka.topics import TopicLayout
from streams.kafka.trimming import trim_reads
from streams.ledger.batches import parse_batch, partition_of
from streams.ledger.context import LedgerSettings
from streams.ledger.ledger import Ledger
from streams.runtime.expiry import Expiry
from streams.runtime.health import Health
from streams.runtime.internals import ConsumerGroup
from streams.runtime.relay import Relay
from streams.runtime.table import Table
from streams.settings import Settings, parse_networks
from tariffs.pricing.planner import Planner
from tariffs.schedules.catalogue import Catalogue

log = logging.getLogger(__name__)
_LINGER_S = 0.35
"""The least time between the intake's rounds while reads keep trickling in.

A round costs each partition a commit, however few reads it has. A longer wait therefore saves
processor time, and a shorter one sends alerts sooner.
"""
_DRAIN_S = 8
_LAST_ATTEMPTS_S = 3
_TRIM_EVERY_S = 600


class Worker:
    """One worker's intake, ledger and outbox, and the loops that keep them running.

    `producer` must already be started. It sends what is not part of a table's transaction, such as
    what the API publishes.
    """

    def __init__(self, settings: Settings, layout: TopicLayout, producer: AIOKafkaProducer) -> None:
        self.settings = settings
        self.layout = layout
        self.producer = producer
        self.planner = Planner(
            Catalogue(settings.tariff_dir, default_tariff=settings.default_tariff)
        )
        policy = LedgerSettings.of(settings)
        self._group = group = ConsumerGroup(settings)
        batcher = Batcher(settings, layout, clock.now)
        self._expiry = expiry = Expiry(settings, producer)
        intake = Relay(
            settings, "intake", SOURCES, batcher, expiry, linger_s=_LINGER_S, ready=batcher.ready
        )
        self.ledger = Table(
            group,
            settings,
            layout,
            expiry,
            "ledger",
            "batches",
            lambda _: Ledger(self.planner, policy, clock.now),
            intake.behind,
            parse=parse_batch,
            commits_on_opening=True,
        )
        address_filter = AddressFilter(parse_networks(settings.allowed_networks))
        self._sender = sender = Sender(settings, producer, address_filter)
        self.customers = sender.customers
        self.deliveries = DeliveryQueue(settings, layout.partitions, producer, sender)
        self.outbox: Table[Outbox] = Table(
            group,
            settings,
            layout,
            expiry,
            "outbox",
            "deliveries",
            lambda shard: Outbox(
                shard.store,
                shard.wake,
                sender,
                settings.delivery_attempts,
                clock.now,
                self.deliveries.forward,
                settings.digest_at,
            ),
            parse=parse_request,
        )
        dispatcher = Relay(
            settings,
            "dispatch",
            ["alerts"],
            partial(dispatch, layout.partitions, clock.now),
            expiry,
        )
        self.tables: list[Table[Any]] = [self.ledger, self.outbox]
        self.backups = BackupWatcher(settings)
        self.relays = [intake, dispatcher]
        self.health = Health(group, self.tables, [*self.relays, self.customers], settings)

    def partition_of(self, mpan: str) -> int:
        return partition_of(mpan, self.layout.partitions)

    def is_busy(self) -> bool:
        """Return whether any part has reads or alerts in hand, so that the API should give way."""
        shards = (shard for table in self.tables for shard in table.shards.values())
        return any(relay.busy for relay in self.relays) or any(shard.busy for shard in shards)

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set, then finish the work in hand. Raise if any part fails."""
        relays = [asyncio.create_task(self._relay(relay)) for relay in self.relays]
        loops: list[Coroutine[Any, Any, None]] = [
            self.customers.follow(),
            self.customers.run_maintenance(),
            self._join(),
            self.health.watch(),
            self._run_maintenance(),
            self._group.offer_standbys(self.layout.partitions),
            self._expiry.keep_saving(),
            self._trim_reads(),
            self.backups.follow(),
            *(table.feed() for table in self.tables),
        ]
        tasks = list(map(asyncio.create_task, loops))
        stopping = asyncio.create_task(stop.wait())
        try:
            done, _ = await asyncio.wait([stopping, *relays, *tasks], return_when="FIRST_COMPLETED")
            for task in done:
                task.result()
            await self._drain(relays)
        finally:
            self.health.stopping = True
            for task in (stopping, *relays, *tasks):
                task.cancel()
            # Leaving the group lets the others take over at once, without waiting for a time-out.
            await asyncio.wait([asyncio.create_task(self._group.stop()), *relays], timeout=5)
            await self._sender.aclose()

    async def _relay(self, relay: Relay) -> None:
        await self.customers.loaded.wait()
        await relay.run()

    async def _join(self) -> None:
        """Join the consumer group once the customers have been loaded. Runs until cancelled."""
        # Until it has joined, the worker is not ready, so no token is judged by half a list.
        await self.customers.loaded.wait()
        await self._group.start()
        await asyncio.Future()

    async def _run_maintenance(self) -> None:
        """Each second, load any new schedules and publish the tables' offsets for lag tools."""
        published: dict[Any, int] = {}
        while True:
            await asyncio.sleep(1)
            if self.planner.refresh():
                log.info("the imported schedules have changed; repricing the months they affect")
            offsets = {tp: n for table in self.tables for tp, n in table.offsets().items()}
            if offsets != published and not (self.health.problem() or self._group.rebalancing):
                await self._group.publish_offsets(published := offsets)

    async def _trim_reads(self) -> None:
        """Delete old records from the reads topic every so often. Runs until cancelled.

        Only the worker that has partition 0 does so. The in-process cluster, which has no
        transactions, cannot delete records either.
        """
        while True:
            await asyncio.sleep(_TRIM_EVERY_S)
            if 0 in self.ledger.shards and self.layout.transactions:
                try:
                    await trim_reads(self.settings)
                except DuosError as error:
                    log.warning("%s is growing: %s", self.settings.topic("reads"), error)

    async def _drain(self, relays: list[asyncio.Task[None]]) -> None:
        """Stop taking input, and give the relays and then the tables time to finish their work."""
        log.info("draining")
        self.health.stopping = True
        for relay in self.relays:
            relay.drain()
        await asyncio.gather(asyncio.wait(relays, timeout=_DRAIN_S), self._finish_attempts())
        await asyncio.gather(self._expiry.save(), *(table.drain(_DRAIN_S) for table in self.tables))

    async def _finish_attempts(self) -> None:
        """Start no more deliveries, and wait briefly for those that are under way.

        An attempt whose result is not committed would be made again by the next owner.
        """
        outboxes = [shard.processor for shard in self.outbox.shards.values() if shard.processor]
        for outbox in outboxes:
            outbox.pause()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_ATTEMPTS_S):
                while any(outbox.busy for outbox in outboxes):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
