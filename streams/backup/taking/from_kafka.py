"""Takes a backup from Kafka while the workers run. It only reads, so it holds nothing up.

Each partition is saved as of one of its commits, and these are not all at the same moment. So the
backup also has the work that was on its way. The order of the steps is what leaves no gap:

1. Copy the tables.
2. Note how far the intake and the dispatcher have got. All that they have passed on is either in
   the tables, or in the tables' sources.
3. Save each source from its table's checkpoint, and each input from its reader's offset.
"""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from aiokafka import TopicPartition

from models.errors import DuosError
from streams import clock
from streams.backup.contents import RELAYED, STORED, TABLES
from streams.backup.history import record_backup
from streams.backup.manifest import Manifest
from streams.backup.taking.folder import BackupWriter
from streams.kafka.clients import (
    connected,
    is_imitation,
    new_admin,
    new_consumer,
    new_producer,
    stall_timeout,
    with_retries,
)
from streams.kafka.creation import create_topics
from streams.kafka.patches.bulk import whole_batches
from streams.kafka.reading import offset_within, partitions_of, read_partition
from streams.kafka.topics import TopicLayout, recorded_counts
from streams.runtime.changelog import Changelog
from streams.runtime.checkpoint import local_copy
from streams.runtime.rocks import RocksStore
from streams.runtime.state import StoreDamaged
from streams.settings import Settings

PRODUCER_DELAY = timedelta(minutes=1)
"""How long before it reaches Kafka a message may have been sent."""
_CACHE_MB = 8
_FETCH_WAIT_MS = 10
Stores = dict[tuple[str, int], RocksStore]


async def take_from_kafka(
    settings: Settings, writer: BackupWriter, progress: Callable[[int], None]
) -> Manifest:
    """Write a backup of the prefix, and return its manifest.

    `progress` is called with each number of the changelogs' records that has been fetched.
    """
    layout = await with_retries(lambda: _layout(settings))
    stores = {
        (table, n): RocksStore(writer.scratch / f"{table}-{n}", _CACHE_MB)
        for table in TABLES
        for n in range(layout.partitions)
    }
    try:
        await _copy_tables(settings, layout, stores, progress)
        # A second pass fetches only what has changed, so it takes moments. That brings the copies
        # close together in time, and leaves little work on its way between partitions.
        await _copy_tables(settings, layout, stores, progress)
        taken_at = clock.now()
        starts = await with_retries(lambda: _relays_offsets(settings))
        formats = []
        for (table, n), store in stores.items():
            if copy := local_copy(store):
                formats.append(copy.format)
                source = TopicPartition(settings.topic(TABLES[table]), n)
                starts[source] = copy.checkpoint.next_offset or 0
            store.close()
        if not formats:
            raise _nothing_stored(settings)
        ends = await _save_topics(settings, writer, starts)
        for (table, n), store in stores.items():
            writer.add_table(table, n, store)
            store.wipe()
    except StoreDamaged as error:
        raise DuosError(
            f"the working copy in {writer.scratch} failed ({error}); check that there is room "
            "for the state twice over, and try again"
        ) from None
    finally:
        for store in stores.values():
            store.close()
    writer.add_schedules(settings.tariff_dir)
    return writer.finish(
        taken_at=taken_at,
        resend_from=taken_at - PRODUCER_DELAY,
        source="kafka",
        prefix=settings.prefix,
        partitions=layout.partitions,
        stored_format=max(formats),
        input_ends={name: ends[name] for name in ("reads", "sites")},
    )


async def announce(settings: Settings, manifest: Manifest) -> None:
    """Tell the workers that the backup has been made."""
    async with connected(settings, new_admin(settings)) as admin:
        await create_topics(admin, settings, ["backups"])
    async with connected(settings, new_producer(settings)) as producer:
        await record_backup(producer, settings, manifest)


def _nothing_stored(settings: Settings) -> DuosError:
    return DuosError(
        f"Kafka at {settings.brokers} has nothing under the prefix {settings.prefix}; check "
        "DUOS_BROKERS and DUOS_PREFIX, or if the cluster was lost, use --from-data"
    )


async def _layout(settings: Settings) -> TopicLayout:
    """Return the topics' layout, or raise if the prefix has nothing that can be backed up."""
    async with connected(settings, new_admin(settings)) as admin:
        is_real = not await is_imitation(admin)
        exists = settings.topic("layout") in await admin.list_topics()
    if not is_real:
        raise DuosError("the in-process cluster keeps too little to back up; use Apache Kafka")
    if not exists or not (counts := await recorded_counts(settings)):
        raise _nothing_stored(settings)
    return TopicLayout(counts)


async def _copy_tables(
    settings: Settings, layout: TopicLayout, stores: Stores, progress: Callable[[int], None]
) -> None:
    """Bring each scratch store up to date with its partition's changelog."""
    consumer = new_consumer(
        settings, value_deserializer=whole_batches, fetch_max_wait_ms=_FETCH_WAIT_MS
    )
    async with connected(settings, consumer):
        for (table, n), store in stores.items():
            await _copy_table(Changelog(settings, layout, table, n, store), consumer, progress)
            store.close()


async def _copy_table(changelog: Changelog, consumer: Any, progress: Callable[[int], None]) -> None:
    last_remaining: int | None = None

    def report(remaining: int) -> None:
        nonlocal last_remaining
        progress(max((last_remaining or 0) - remaining, 0))
        last_remaining = remaining
        extend()

    try:
        async with stall_timeout() as extend:
            await changelog.snapshot(consumer, report)
    finally:
        await changelog.close()


async def _relays_offsets(settings: Settings) -> dict[TopicPartition, int]:
    """Return the offsets that the intake and the dispatcher have committed."""
    offsets: dict[TopicPartition, int] = {}
    async with connected(settings, new_admin(settings)) as admin:
        for group in dict.fromkeys(RELAYED.values()):
            committed = await admin.list_consumer_group_offsets(settings.topic(group))
            offsets |= {partition: at.offset for partition, at in committed.items()}
    return offsets


async def _save_topics(
    settings: Settings, writer: BackupWriter, starts: dict[TopicPartition, int]
) -> dict[str, list[int]]:
    """Save each topic from `starts`, or else whole. Return where each partition was read to."""
    ends: dict[str, list[int]] = {}
    consumer = new_consumer(settings, fetch_max_wait_ms=_FETCH_WAIT_MS)
    async with connected(settings, consumer), stall_timeout() as extend:
        for name in (*TABLES.values(), *RELAYED, *STORED):
            ends[name] = []
            for partition in await partitions_of(consumer, settings.topic(name)):
                with writer.topic(name, partition.partition) as add:
                    start = await offset_within(consumer, partition, starts.get(partition, 0))
                    runs = read_partition(
                        consumer, partition, start, until_caught_up=name in STORED
                    )
                    if pick := STORED.get(name):
                        # This uses up `runs`, so the loop below adds nothing more.
                        add(pick([record async for run in runs for record in run]))
                    async for run in runs:
                        add(run)
                        extend()
                ends[name].append(await consumer.position(partition))
                extend()
    return ends
