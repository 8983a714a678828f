"""Copies to the new prefix what was sent to the old one after its backup was taken."""

from collections import Counter
from collections.abc import AsyncIterator, Callable
from typing import Any

from models.errors import DuosError
from streams.backup.files import SavedRecord
from streams.backup.history import BackupWatcher
from streams.backup.manifest import Manifest
from streams.backup.restoring.outputs import RESTORED
from streams.kafka.clients import connected, new_consumer, new_producer, stall_timeout
from streams.kafka.reading import offset_within, partitions_of, read_partition
from streams.kafka.sending import send_whole
from streams.kafka.topics import recorded_counts
from streams.settings import Settings


async def catch_up(
    settings: Settings, manifest: Manifest, old_brokers: str | None, progress: Callable[[int], None]
) -> Counter[str]:
    """Copy the later sites and reads, and return how many of each. It is safe to repeat.

    Each keeps its timestamp, so none replaces a correction that has since gone to the new prefix.
    """
    old = settings.model_copy(
        update={"prefix": manifest.prefix, "brokers": old_brokers or settings.brokers}
    )
    if not manifest.input_ends:
        raise DuosError("a backup from data directories has no offsets; send the reads again")
    if (old.prefix, old.brokers) == (settings.prefix, settings.brokers):
        raise DuosError(
            f"DUOS_PREFIX is {old.prefix}, which the backup was taken from; set it to the new "
            "prefix, or give the old cluster with --old-brokers"
        )
    copied = Counter[str]()
    async with (
        connected(old, new_consumer(old)) as source,
        connected(settings, new_consumer(settings)) as consumer,
        connected(settings, new_producer(settings)) as producer,
        stall_timeout() as extend,
    ):
        counts = await _restored_counts(settings, consumer, manifest)
        changed_ms = await _sites_changed_ms(settings, consumer)
        for name in ("sites", "reads"):
            async for n, records in _records_after_backup(
                old, source, name, manifest.input_ends[name]
            ):
                if name == "sites":
                    records = [r for r in records if r.timestamp > changed_ms.get(r.key, -1)]
                whole = [SavedRecord.of(record).whole() for record in records]
                await send_whole(producer, settings.topic(name), n % counts[name], whole)
                copied[name] += len(whole)
                progress(len(whole))
                extend()
    return copied


async def _restored_counts(settings: Settings, consumer: Any, manifest: Manifest) -> dict[str, int]:
    """Return the new topics' partition counts, or raise if the backup has yet to be restored."""
    backups = BackupWatcher(settings)
    if await partitions_of(consumer, settings.topic("backups")):
        counts = await recorded_counts(settings)
        await backups.load(consumer)
        if backups.taken_at and backups.taken_at >= manifest.taken_at:
            return counts
    raise DuosError(
        f"this backup has not been restored into {settings.prefix}; run `duos restore` without "
        "--catch-up first"
    )


async def _sites_changed_ms(settings: Settings, consumer: Any) -> dict[bytes, int]:
    """Return when each site was last sent to the new prefix, other than by the restore."""
    changed_ms: dict[bytes, int] = {}
    for partition in await partitions_of(consumer, settings.topic("sites")):
        async for records in read_partition(consumer, partition):
            for record in records:
                if RESTORED not in dict(record.headers):
                    changed_ms[record.key] = max(record.timestamp, changed_ms.get(record.key, 0))
    return changed_ms


async def _records_after_backup(
    old: Settings, consumer: Any, name: str, ends: list[int]
) -> AsyncIterator[tuple[int, list[Any]]]:
    """Yield the records of one of the old topics that the backup does not have."""
    partitions = await partitions_of(consumer, old.topic(name))
    if not partitions:
        raise DuosError(
            f"Kafka at {old.brokers} has no topic {old.topic(name)}; give the old cluster with "
            "--old-brokers, or if it is lost, send the later reads again from their source"
        )
    for partition in partitions:
        wanted = ends[partition.partition] if partition.partition < len(ends) else 0
        if await offset_within(consumer, partition, wanted) != wanted:
            raise DuosError(
                f"{partition.topic} no longer has all that came after the backup; send the later "
                "reads and sites again from their source"
            )
        async for records in read_partition(consumer, partition, wanted):
            yield partition.partition, records
