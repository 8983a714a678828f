"""Joins a Faust agent to its table, with a shard for each of this worker's partitions."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic

from faust.types import TP

from streams.kafka.topics import TopicLayout
from streams.runtime.changelog import Changelog
from streams.runtime.expiry import Expiry
from streams.runtime.internals import ConsumerGroup
from streams.runtime.rocks import RocksStore
from streams.runtime.shard import P, Shard, ShardContext, Unavailable
from streams.runtime.standby import Standby
from streams.runtime.state import EARLIEST_WRITTEN_FORMAT, LATEST_FORMAT, StoreDamaged
from streams.runtime.waiting import Waits
from streams.settings import Settings

log = logging.getLogger(__name__)
_SILENCE_S = 3
_CANCEL_EVERY_S = 0.1
"""How often a task that has not yet ended is cancelled again. It is shorter than a shard's pause
after a failure, so that the shard is stopped before it opens its partition again."""


class Table(Generic[P]):
    """Runs this worker's shards and standbys of one table, and feeds the shards from `source`.

    That topic must be written without transactions, so that its offsets have no gaps.
    """

    def __init__(
        self,
        group: ConsumerGroup,
        settings: Settings,
        layout: TopicLayout,
        expiry: Expiry,
        name: str,
        source: str,
        new_processor: Callable[[Shard[P]], P],
        more_coming: Callable[[], bool] = lambda: False,
        *,
        parse: Callable[[bytes], object] = bytes,
        commits_on_opening: bool = False,
    ) -> None:
        self.name = name
        self.source = settings.topic(source)
        self.partitions = layout.partitions
        self.shards: dict[int, Shard[P]] = {}
        self.standbys: dict[int, Standby] = {}
        self.waits = Waits()
        self._stores: dict[int, RocksStore] = {}
        self._changelog = settings.topic(f"{name}-changelog")
        self._new_changelog = partial(Changelog, settings, layout, name)
        self._expiry = expiry
        self._group = group
        self._commits_on_opening = commits_on_opening
        self._rollback_s = settings.rollback_minutes * 60
        self._heard: dict[int, tuple[int | None, float]] = {}
        self._shard_context = ShardContext(
            name=name,
            new_changelog=lambda shard: self._new_changelog(shard.partition, shard.store),
            new_processor=new_processor,
            assigned=self._may_write,
            more_coming=more_coming,
            turns=asyncio.Semaphore(2),
            format_after=self._format_after,
            parse=parse,
        )
        self._new_store = group.add_table(name, self._changelog, self.assign, self.warm)
        group.add_agent(name, self.source, self._agent)

    async def _agent(self, stream: Any) -> None:
        async for event in stream.events():
            if shard := self.shards.get(event.message.partition):
                await shard.offer(event.message.offset, event.message.value or b"")

    def _may_write(self) -> bool:
        return self._group.is_member() and not self._group.has_member_of_format_1()

    def _format_after(self, last: int | None) -> int:
        """Return the format to write in a partition whose last commit had the format `last`.

        An older worker may yet be given the partition, even one that is now restarting. So the
        latest format waits until every member has been able to read it for the rollback period.
        A new service need not wait. But a partition with no commit shows that the service is new
        only in a table that commits as soon as it opens. Any other may simply have had no work.
        """
        upgraded_s = self._group.upgraded_for_s()
        is_new = last is None and self._commits_on_opening
        if upgraded_s is not None and (is_new or upgraded_s >= self._rollback_s):
            return LATEST_FORMAT
        return max(last or 0, EARLIEST_WRITTEN_FORMAT)

    def owner(self, partition: int) -> str | None:
        """Return the URL of the worker that has the partition, as of the last rebalance."""
        return self._group.owner(TP(self.source, partition))

    def _require_kafka(self) -> None:
        """Raise Unavailable if this worker cannot reach the broker that runs its group."""
        if self._group.is_out_of_touch():
            raise Unavailable(
                f"the worker has had no answer from Kafka for {self._group.silent_for_s():.0f} s; "
                "check that the brokers are up with `duos doctor`, and try again"
            )

    @contextmanager
    def reading(self, partition: int) -> Iterator[Shard[P]]:
        """Lend a partition's shard for reading. Do not await while holding it.

        Raise Unavailable unless the partition is on this worker and up to date.
        """
        shard = self.shards.get(partition)
        if not (shard and shard.processor and self._group.is_member()):
            self._require_kafka()
            raise Unavailable(f"partition {partition} is moving or being restored; try again soon")
        try:
            yield shard
        except StoreDamaged as damage:
            shard.report(damage)
            raise Unavailable(f"partition {partition} is being rebuilt; try again soon") from damage

    async def assign(self, assigned: set[TP], continuous: bool) -> None:
        """Start and stop shards and standbys to match a new assignment.

        `continuous` means that it directly follows the last one. If not, other workers may have
        written in between, so every shard is opened afresh.
        """
        in_use = [each for each in assigned if each.partition < self.partitions]
        mine = {each.partition for each in in_use if each.topic == self.source}
        copied = {each.partition for each in in_use if each.topic == self._changelog} - mine
        gone = [self.shards.pop(n) for n in list(self.shards) if n not in mine or not continuous]
        relieved = [self.standbys.pop(n).task for n in self.standbys.keys() - copied]
        await _cancel([shard.task for shard in gone] + relieved)
        # A standby's store stays open for the shard that takes over from it.
        for n in self._stores.keys() - mine - copied:
            self._stores.pop(n).close()
        self._stores |= {n: self._new_store(n) for n in (mine | copied) - self._stores.keys()}
        for n in sorted(mine - self.shards.keys()):
            self.shards[n] = Shard(n, self._stores[n], self._shard_context)
        for n in sorted(copied - self.standbys.keys()):
            self.standbys[n] = Standby(f"{self.name}-{n}", n, self._stores[n], self._new_changelog)
        for shard in self.shards.values():
            shard.in_position = False

    def warm(self) -> set[int]:
        """Return the partitions that could be served from here without a restore."""
        return {n for n, store in self._stores.items() if store.whole}

    def tasks(self) -> list[asyncio.Task[None]]:
        standbys = [standby.task for standby in self.standbys.values()]
        return [shard.task for shard in self.shards.values()] + standbys

    async def feed(self) -> None:
        """Keep the consumer at the offset that each shard wants. Runs until cancelled."""
        while True:
            try:
                async with asyncio.timeout(10):
                    await self._position(list(self.shards.values()))
            except Exception as error:
                log.info("could not position %s, and will try again: %r", self.source, error)
            await asyncio.sleep(0.05)

    async def drain(self, timeout_s: float) -> None:
        """Give the shards time to commit what they have taken, then stop and close everything."""
        shards = list(self.shards.values())
        for shard in shards:
            shard.drain()
        if shards:
            await asyncio.wait([shard.task for shard in shards], timeout=timeout_s)
        await _cancel(self.tasks())
        for store in self._stores.values():
            store.close()

    def offsets(self) -> dict[TP, int]:
        """Return the source offset that each open shard's state has reached."""
        done = {n: shard.done_offset for n, shard in self.shards.items() if shard.processor}
        return {TP(self.source, n): offset for n, offset in done.items() if offset is not None}

    async def _position(self, shards: list[Shard[P]]) -> None:
        """Seek the consumer for each shard that is out of position.

        If the topic no longer has the offset that a shard wants, report that and start from its
        first.
        """
        if self._group.rebalancing:
            return
        for shard in shards:
            self._watch(shard)
        self.waits.note(
            {
                TP(self.source, s.partition): s.done_offset or 0
                for s in shards
                if s.lag and s.processor
            }
        )
        lost = {
            TP(self.source, s.partition): s for s in shards if s.processor and not s.in_position
        }
        if not lost:
            return
        # Noted first: a record accepted while the broker is asked would look to be past its end.
        wanted = {partition: shard.next_offset for partition, shard in lost.items()}
        for partition, (first, end) in (await self._group.extents(list(lost))).items():
            shard = lost[partition]
            offset = wanted[partition]
            if shard.next_offset == offset and (offset is None or not first <= offset <= end):
                await self._expiry.report(partition, offset, first)
                shard.start_from(first)
            shard.in_position = True
        try:
            await self._group.seek_and_resume({tp: s.next_offset or 0 for tp, s in lost.items()})
        except BaseException:
            for shard in lost.values():
                shard.in_position = False
            raise

    def _watch(self, shard: Shard[P]) -> None:
        """Update a shard's lag, and mark it out of position if records are waiting but none comes.

        That catches a dropped record with none behind it to reveal the gap.
        """
        partition = TP(self.source, shard.partition)
        now = time.monotonic()
        end, fetched_ms = self._group.highwater(partition)
        if end is not None and shard.processor and shard.done_offset is not None:
            self._expiry.note(partition, shard.done_offset, end, fetched_ms)
        shard.lag = max(end - (shard.done_offset or 0), 0) if end is not None else shard.lag
        offset, since = self._heard.get(shard.partition, (None, now))
        if not shard.processor:
            self._group.pause(partition)
        if offset != shard.next_offset or end is None or end == offset or self._blocked():
            self._heard[shard.partition] = shard.next_offset, now
        elif now - since > _SILENCE_S:
            self._heard[shard.partition] = shard.next_offset, now
            shard.in_position = False

    def _blocked(self) -> bool:
        """Return whether a full inbox is holding up the agent, and so every shard."""
        return any(shard.full for shard in self.shards.values())


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    """Cancel the tasks, again and again if need be, until they have all ended.

    One cancellation is not always enough. aiokafka discards one that comes while it closes a
    client, and so does a TaskGroup whose send fails at the same moment. The task would then run
    on, and the rebalance that waits for it would never finish.
    """
    running = set(tasks)
    while running:
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=_CANCEL_EVERY_S)
