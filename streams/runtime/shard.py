"""Runs one partition of one table, from the moment it is assigned until it is taken away."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from models.errors import DuosError
from streams.monitoring import metrics
from streams.runtime.changelog import Changelog
from streams.runtime.only_copy import OnlyCopy
from streams.runtime.rocks import RocksStore
from streams.runtime.state import (
    LATEST_FORMAT,
    Processor,
    StateTransaction,
    StoreDamaged,
    UnknownFormat,
    is_stray,
)

log = logging.getLogger(__name__)
P = TypeVar("P", bound=Processor)
_INBOX_BYTES = 6 * 1024 * 1024
_SMALL_BYTES = 32 * 1024
_TICK_S = 1.0
_GATHER_S = 5.0


class Unavailable(DuosError):
    """The partition's figures are not to be trusted just now. Trying again shortly will work."""


class _StrayRecords(Exception):
    """The processor failed on records that no worker wrote, and must be made afresh."""


@dataclass(frozen=True)
class ShardContext(Generic[P]):
    """What a shard needs from its table."""

    name: str
    new_changelog: Callable[["Shard[P]"], Changelog]
    new_processor: Callable[["Shard[P]"], P]
    assigned: Callable[[], bool]
    """Returns whether the group is sure still to count this worker as a member."""
    more_coming: Callable[[], bool]
    """Returns whether a backlog is on its way to the source topic."""
    turns: asyncio.Semaphore
    """Limits how many large transactions are in memory at once."""
    format_after: Callable[[int | None], int] = lambda _: LATEST_FORMAT
    """Returns the format to write, given the format of the partition's last commit."""
    parse: Callable[[bytes], object] = bytes
    """Decodes a record of the source topic, to tell whether a worker wrote it."""


class Shard(Generic[P]):
    """Restores one partition's store, and then processes and commits its records in a task.

    Records wait in an inbox until the processor takes them. After a failure, the shard drops what
    it has in memory and opens again from the changelog.
    """

    def __init__(self, partition: int, store: RocksStore, table: ShardContext[P]) -> None:
        self.partition = partition
        self.store = store
        self.processor: P | None = None
        """The partition's logic, which is None until the store has caught up with the changelog."""
        self.next_offset: int | None = None
        """The source offset wanted next, or None for the earliest."""
        self.done_offset: int | None = None
        """The source offset that the state has reached."""
        self.in_position = False
        """Whether the consumer is known to be at `next_offset`."""
        self.format = LATEST_FORMAT
        self.lag = 0
        self.restore_remaining = 0
        self.progress_at = time.monotonic()
        self._table = table
        self._inbox: list[bytes] = []
        self._inbox_bytes = 0
        self._strays: set[int] = set()
        """The source offsets of records that no worker wrote, which are passed over."""
        self._work = asyncio.Event()
        self._room = asyncio.Event()
        self._draining = False
        self._behind = False
        self._committing = False
        self._damage: StoreDamaged | None = None
        self.task = asyncio.create_task(self._run(), name=f"{table.name}-{partition}")

    @property
    def full(self) -> bool:
        return self._inbox_bytes > _INBOX_BYTES

    @property
    def busy(self) -> bool:
        """Whether it has records to apply, or changes to commit."""
        return self._committing or bool(self._inbox)

    async def offer(self, offset: int, record: bytes) -> None:
        """Put a record in the inbox if it is the next one wanted, waiting for room if need be.

        Faust drops records around a rebalance. A record that would leave a gap is therefore
        ignored, and the table is left to seek back.
        """
        while self.full:
            self._room.clear()
            await self._room.wait()
        if self.processor is None or self.next_offset is None or self._draining:
            return
        if offset > self.next_offset:
            self.in_position = False
        elif offset == self.next_offset:
            self.next_offset += 1
            self._inbox.append(record)
            self._inbox_bytes += len(record)
            self._work.set()

    def start_from(self, offset: int) -> None:
        """Jump to an offset, because the source topic does not hold the one that was wanted."""
        self._empty_inbox()
        self.next_offset = self.done_offset = offset

    def wake(self) -> None:
        """Have the processor tick now."""
        self._work.set()

    def report(self, damage: StoreDamaged) -> None:
        """Have the store rebuilt, because a reader has found it damaged."""
        self._damage = damage
        self.wake()

    def drain(self) -> None:
        """Take nothing more, and end once what has been taken is committed."""
        self._draining = True
        self.wake()

    async def _run(self) -> None:
        """Open and process the partition until it is drained, opening it again after a failure."""
        failures = 0
        while not self._draining:
            changelog = self._table.new_changelog(self)
            progress_at = self.progress_at
            damage = None
            try:
                await self._open(changelog)
                await self._process(changelog)
            except (UnknownFormat, OnlyCopy):
                raise
            except StoreDamaged as error:
                log.warning("rebuilding the local store of %s: %s", self.task.get_name(), error)
                damage = error
            except _StrayRecords:
                log.info("reopening %s, to pass over stray records", self.task.get_name())
            except Exception as error:
                # Whether the last commit happened is unknown, and only the changelog can say.
                log.warning("reopening %s: %r", self.task.get_name(), error, exc_info=failures == 1)
            finally:
                await self._close(changelog, damage)
            failures = failures + 1 if self.progress_at == progress_at else 0
            if not self._draining:
                metrics.REOPENINGS.labels(self._table.name).inc()
                await asyncio.sleep(min(0.2 * 2**failures, 3))

    async def _open(self, changelog: Changelog) -> None:
        """Fence the last owner, restore the store, and make a new processor."""
        # A worker that has lost its place must not fence the one that took over.
        while not self._table.assigned():  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        await changelog.fence()
        await changelog.restore(self._restored)
        self.restore_remaining = 0
        self.next_offset = self.done_offset = changelog.checkpoint.next_offset
        self.in_position = False
        self.processor = self._table.new_processor(self)

    def _restored(self, remaining: int) -> None:
        self.restore_remaining = remaining
        self.progress_at = time.monotonic()

    async def _process(self, changelog: Changelog) -> None:
        """Commit one step after another, and sleep when there is no work."""
        more = True
        while self.processor and (self._inbox or not self._draining):
            await self._gather()
            self._work.clear()
            large = more or self._inbox_bytes > _SMALL_BYTES
            async with self._table.turns if large else nullcontext():
                more = await self._step(self.processor, changelog)
            if not (more or self._inbox):
                if not self.lag:
                    self.progress_at = time.monotonic()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await self._work.wait()
            await asyncio.sleep(0)

    async def _gather(self) -> None:
        """Wait a little for more records during a backlog.

        A meter's reads in one commit are priced together, so a larger commit costs less for each
        read.
        """
        deadline = time.monotonic() + _GATHER_S
        while self._inbox and self._table.more_coming() and time.monotonic() < deadline:
            if self._inbox_bytes > _INBOX_BYTES // 2 or self._draining or self._behind:
                return
            await asyncio.sleep(0.05)

    async def _step(self, processor: P, changelog: Changelog) -> bool:
        """Make one transaction from the processor's due work and the inbox, and commit it.

        Return whether the processor has more work due.
        """
        if self._damage:
            raise self._damage
        self.format = self._table.format_after(changelog.format)
        if raised := self.format > (changelog.format or self.format):
            log.info("%s is now written in format %d", self.task.get_name(), self.format)
        transaction = StateTransaction(self.store, self.format)
        done = self.done_offset
        more = processor.tick(transaction)
        if self._inbox and done is not None:
            taken = self._consume(processor, transaction, done)
            self._inbox_bytes -= sum(map(len, self._inbox[:taken]))
            del self._inbox[:taken]
            self._room.set()
            self.done_offset = done + taken
            self._behind = bool(self._inbox)
        # A jump is committed too, so that the next owner does not report it again.
        moved = (self.done_offset or 0) != (changelog.checkpoint.next_offset or 0)
        if transaction.writes or transaction.outputs or moved or raised:
            self._committing = True
            try:
                await changelog.commit(transaction, self.done_offset)
            finally:
                self._committing = False
            self.progress_at = time.monotonic()
            metrics.count(transaction.tally)
            processor.committed(transaction)
        return more

    def _consume(self, processor: P, transaction: StateTransaction, first: int) -> int:
        """Give the processor the inbox, which starts at offset `first`. Return how many it took.

        Stray records are looked for only after a failure, so that they cost nothing otherwise.
        """
        is_noted = first in self._strays
        self._strays.discard(first)
        # It is checked again, because a topic that has been made afresh reuses its offsets.
        if is_noted and is_stray(self._inbox[0], self._table.parse):
            log.error(
                "offset %d of the input to %s was not written by this service, and is passed over; "
                "send input only to the reads and sites topics",
                first,
                self.task.get_name(),
            )
            return 1
        stop = min((each - first for each in self._strays if each > first), default=None)
        try:
            return processor.consume(transaction, self._inbox[:stop])
        except Exception:
            numbered = enumerate(self._inbox[:stop], first)
            if strays := {n for n, record in numbered if is_stray(record, self._table.parse)}:
                self._strays |= strays
                raise _StrayRecords from None
            raise

    async def _close(self, changelog: Changelog, damage: StoreDamaged | None) -> None:
        """Drop the processor and the inbox, and close the store, discarding it if it is damaged."""
        processor = self.processor
        self.processor = None
        self._damage = None
        self._empty_inbox()
        if processor:
            processor.close()
        if damage:
            self.store.discard(damage)
        self.store.close()
        await changelog.close()

    def _empty_inbox(self) -> None:
        self._inbox = []
        self._inbox_bytes = 0
        self._room.set()
