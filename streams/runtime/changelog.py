"""Commits one partition's changes to its changelog in Kafka, and restores the local store from it.

The changelog is the authority. The local store is only a copy, and can be rebuilt at any time.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from itertools import chain
from typing import Any

from aiokafka import TopicPartition

from streams.kafka.clients import connected, new_consumer, new_producer
from streams.kafka.patches.bulk import Batch, whole_batches
from streams.kafka.patches.internals import abandon
from streams.kafka.reading import read_partition
from streams.kafka.sending import send_all
from streams.kafka.topics import TopicLayout
from streams.runtime.checkpoint import (
    CHECKPOINT,
    POSITION,
    Checkpoint,
    Position,
    last_checkpoint,
    local_copy,
    parse_checkpoint,
)
from streams.runtime.only_copy import OnlyCopy, holds_state
from streams.runtime.rocks import RocksStore
from streams.runtime.state import ForeignCopy, StateTransaction, StoreDamaged, pack
from streams.settings import Settings

_DELETION_MARKER = b"#deleted/%d"
"""Each commit that deletes anything first deletes the next of these keys, which nothing writes.

Compaction drops that tombstone before the others, so a copy can tell if it has missed any.
"""
TIMEOUT_S = 30
_FOLLOW_WAIT_MS = 1000
_FOREIGN = "it is a copy of some other changelog"
_AHEAD = "it is ahead of its changelog, which must have lost commits"
_MISSED = "compaction has dropped deletions that it had not yet seen"


class Changelog:
    """Writes and reads the changelog of one partition of one table.

    The partition's owner calls `fence`, then `restore`, and then `commit` for each transaction. A
    standby calls `follow`, and a backup calls `snapshot`.
    """

    def __init__(
        self, settings: Settings, layout: TopicLayout, table: str, partition: int, store: RocksStore
    ) -> None:
        self._settings = settings
        self._layout = layout
        self._store = store
        self._partition = TopicPartition(settings.topic(f"{table}-changelog"), partition)
        name = f"{settings.topic(table)}-{partition}" if layout.transactions else None
        self._producer = new_producer(
            settings, transactional_id=name, transaction_timeout_ms=TIMEOUT_S * 1000
        )
        self.checkpoint = Checkpoint(uuid.uuid4().hex)
        self.format: int | None = None
        """The stored format of the last commit, if there has been one."""
        self._deletion_markers: int | None = None

    async def fence(self) -> None:
        """Claim the partition's transactional id.

        From then on the broker refuses the last owner's writes, and has finished or aborted any
        transaction that it left open.
        """
        async with asyncio.timeout(TIMEOUT_S):
            await self._producer.start()

    async def restore(self, progress: Callable[[int], None]) -> None:
        """Bring the local copy up to date, calling `progress` with the number of offsets to go."""
        async with connected(self._settings, self._new_consumer()) as consumer:
            self.checkpoint = await self._catch_up(consumer, progress) or self.checkpoint
        stored = self._store.get(CHECKPOINT)
        self.format = stored[0] if stored else None

    async def snapshot(self, consumer: Any, progress: Callable[[int], None]) -> None:
        """Bring the local copy up to one whole commit, while the owner goes on writing.

        It fences nobody. The consumer must give whole batches.
        """
        await self._catch_up(consumer, progress, to_a_commit=True)

    async def follow(self, progress: Callable[[int], None]) -> None:
        """Restore, and then copy whatever the partition's owner commits. Runs until cancelled."""
        consumer = self._new_consumer(fetch_max_wait_ms=_FOLLOW_WAIT_MS)
        async with connected(self._settings, consumer):
            found = await self._catch_up(consumer, progress)
            while True:
                fetched = await consumer.getmany(timeout_ms=_FOLLOW_WAIT_MS)
                for batches in fetched.values():
                    found = self._copy(batches, found.lineage if found else None) or found
                progress(await self._remaining(consumer))
                await asyncio.sleep(0)

    def _new_consumer(self, **options: int) -> Any:
        return new_consumer(self._settings, value_deserializer=whole_batches, **options)

    async def _catch_up(
        self, consumer: Any, progress: Callable[[int], None], *, to_a_commit: bool = False
    ) -> Checkpoint | None:
        """Copy what the store lacks from the changelog, and return the last checkpoint read."""
        start, lineage = await self._resume_from(consumer)
        found = offset = None
        # The copy's last record is read again, so its own changelog must yield a checkpoint.
        reading = read_partition(consumer, self._partition, start, until_caught_up=to_a_commit)
        async for batches in reading:
            found = self._copy(batches, lineage) or found
            if (offset := batches[-1].offset) != start:
                progress(await self._remaining(consumer))
            await asyncio.sleep(0)
        if lineage and not found:
            raise ForeignCopy(_FOREIGN)
        if self._deletion_markers is None and offset is not None:
            self._deletion_markers = found.deletion_markers if found else 0
            self._store.apply([self._position(offset)])
        self._store.whole = True
        return found

    def _copy(self, batches: list[Batch], lineage: str | None) -> Checkpoint | None:
        """Write batches from the changelog to the store, and return the last checkpoint in them."""
        found = None
        for batch in batches:
            while self._deletion_markers is not None and self._next_marker() in batch.values:
                self._deletion_markers += 1
            if stored := batch.values.get(CHECKPOINT):
                self._check(found := parse_checkpoint(stored), lineage)
        writes = (batch.values.items() for batch in batches)
        self._store.apply(chain(*writes, [self._position(batches[-1].offset)]))
        return found

    def _next_marker(self) -> bytes:
        return _DELETION_MARKER % ((self._deletion_markers or 0) + 1)

    def _check(self, checkpoint: Checkpoint, lineage: str | None) -> None:
        """Raise if a checkpoint is from another changelog, or shows that a deletion was missed."""
        if lineage not in (None, checkpoint.lineage):
            raise ForeignCopy(_FOREIGN)
        if self._deletion_markers is not None:
            if checkpoint.deletion_markers > self._deletion_markers:
                raise StoreDamaged(_MISSED)
            self._deletion_markers = checkpoint.deletion_markers

    async def _remaining(self, consumer: Any) -> int:
        position: int = await consumer.position(self._partition)
        return max(int(consumer.highwater(self._partition) or 0) - position, 0)

    async def commit(self, transaction: StateTransaction, next_offset: int | None) -> None:
        """Commit a transaction to Kafka, and then apply it to the local store.

        Its changes, its outputs and `next_offset` in the source topic become durable together, or
        not at all.
        """
        self._deletion_markers = self.checkpoint.deletion_markers
        if None in transaction.writes.values():
            transaction.writes = {self._next_marker(): None} | transaction.writes
            self._deletion_markers += 1
        self.checkpoint = Checkpoint(self.checkpoint.lineage, next_offset, self._deletion_markers)
        transaction.writes[CHECKPOINT] = pack(self.checkpoint, transaction.format)
        async with asyncio.timeout(TIMEOUT_S):
            if self._layout.transactions:
                await self._producer.begin_transaction()
            offset = await self._send(transaction)
            if self._layout.transactions:
                await self._producer.commit_transaction()
        self._store.apply(chain(transaction.writes.items(), [self._position(offset)]))
        self.format = transaction.format

    async def close(self) -> None:
        await abandon(self._producer)

    async def _send(self, transaction: StateTransaction) -> int:
        """Send a transaction's changes and outputs, and return the offset of its checkpoint."""
        topic, partition = self._partition
        producer = self._producer
        counts = self._layout.counts
        now_ms = int(time.time() * 1000)
        async with asyncio.TaskGroup() as sends:
            last = sends.create_task(
                send_all(producer, topic, partition, transaction.writes.items(), now_ms)
            )
            for name, records in transaction.outputs.items():
                output = self._settings.topic(name)
                sends.create_task(
                    send_all(producer, output, partition % counts[name], records, now_ms)
                )
        return last.result()

    async def _resume_from(self, consumer: Any) -> tuple[int | None, str | None]:
        """Return the local copy's offset and lineage, or wipe it if it cannot be carried on from.

        Nothing is changed until the changelog is known to have what the copy has.
        """
        try:
            copy = local_copy(self._store)
        except StoreDamaged as damage:
            if not await last_checkpoint(consumer, self._partition):
                raise ForeignCopy(f"{damage}, and its changelog is empty") from damage
            raise
        if copy:
            last = await last_checkpoint(consumer, self._partition)
            if last and last.lineage == copy.checkpoint.lineage:
                if await consumer.position(self._partition) <= copy.position.offset:
                    raise ForeignCopy(_AHEAD)
                # An older copy could miss a deletion made in format 1, which has no marker.
                if time.time() - copy.position.written_at < self._layout.tombstones_kept_s / 2:
                    self._deletion_markers = copy.position.deletion_markers
                    return copy.position.offset, last.lineage
            elif holds_state(self._store):
                raise ForeignCopy(_FOREIGN) if last else OnlyCopy(self._settings)
        self._store.wipe()
        return None, None

    def _position(self, offset: int) -> tuple[bytes, bytes]:
        """Return the key and value that record how far the local copy has got."""
        position = Position(
            offset=offset,
            written_at=time.time(),
            deletion_markers=self._deletion_markers,
            partitions=self._layout.partitions,
        )
        return POSITION, pack(position)
