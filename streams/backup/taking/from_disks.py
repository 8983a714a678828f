"""Makes a backup from the data directories of stopped workers, for when Kafka has been lost."""

from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from models.errors import DuosError
from streams.backup.contents import TABLES
from streams.backup.manifest import Manifest
from streams.backup.taking.folder import BackupWriter
from streams.backup.taking.from_kafka import PRODUCER_DELAY
from streams.kafka.creation import DEFAULT_PARTITIONS
from streams.ledger import reader, records
from streams.ledger.batches import parse_source_offsets, partition_of
from streams.runtime.checkpoint import POSITION, LocalCopy, local_copy
from streams.runtime.data_dir import is_in_use
from streams.runtime.rocks import RocksStore, stores_under
from streams.runtime.state import StoreDamaged, body
from streams.settings import Settings

_CACHE_MB = 8
_MPANS_CHECKED = 100
_FIELDS_OF_FIRST_POSITION = 2
"""The number of fields in the position record of the oldest stores."""
Warn = Callable[[str], None]


class _FoundStore(NamedTuple):
    """One worker's store of one partition."""

    store: RocksStore
    copy: LocalCopy
    complete_to: float
    """The time, in seconds since 1970, up to which it has everything that was sent."""


def take_from_disks(
    settings: Settings,
    writer: BackupWriter,
    data_dirs: list[Path],
    warn: Warn,
    *,
    allow_missing: bool,
) -> Manifest:
    """Write a backup of the newest copy of each partition. The directories are only read."""
    directories = [_directory_of(settings, each) for each in data_dirs]
    tables = {table: _newest_copies(directories, table, warn) for table in TABLES}
    ledger = tables["ledger"]
    if not ledger:
        raise DuosError(
            f"there is no state in {', '.join(map(str, directories))}; give each worker's "
            "DUOS_DATA_DIR, and check DUOS_PREFIX"
        )
    last = max(ledger.values(), key=lambda found: found.copy.position.written_at).copy.position
    partitions = last.partitions or settings.partitions or DEFAULT_PARTITIONS
    # After a change in the number of partitions, a disk may still have stores from before it.
    for copies in tables.values() if last.partitions else ():
        for n, found in list(copies.items()):
            if n >= partitions or found.copy.position.partitions not in (None, partitions):
                del copies[n]
    missing = [str(n) for n in range(partitions) if n not in ledger]
    if missing and not allow_missing:
        count = "" if last.partitions else "set DUOS_PARTITIONS if there were fewer, "
        raise DuosError(
            f"the directories lack partition {', '.join(missing)} of the {partitions}; add "
            f"--from-data for each of the other workers, {count}or give up those MPANs with "
            "--allow-missing"
        )
    if missing:
        warn(f"the MPANs of partition {', '.join(missing)} are lost; send their sites and reads")
    for table, copies in tables.items():
        for n, found in sorted(copies.items()):
            _save(writer, found.store, table=table, n=n, partitions=partitions)
    writer.add_schedules(settings.tariff_dir)
    complete_to = min(found.complete_to for found in ledger.values())
    return writer.finish(
        taken_at=datetime.fromtimestamp(last.written_at, UTC),
        resend_from=None if missing else datetime.fromtimestamp(complete_to, UTC) - PRODUCER_DELAY,
        source="data directories",
        prefix=settings.prefix,
        partitions=partitions,
        stored_format=max(found.copy.format for found in ledger.values()),
    )


def _directory_of(settings: Settings, data_dir: Path) -> Path:
    """Return where the prefix's stores are. A folder of stores that were set aside will do too."""
    directory = data_dir if any(data_dir.glob("*.db")) else data_dir / settings.prefix
    if not directory.is_dir():
        raise DuosError(
            f"there is no directory {directory}; give a worker's DUOS_DATA_DIR, and check "
            "DUOS_PREFIX"
        )
    if is_in_use(directory):
        raise DuosError(f"a worker is using {directory}; stop it, or leave out --from-data")
    return directory


def _newest_copies(directories: list[Path], table: str, warn: Warn) -> dict[int, _FoundStore]:
    """Return the newest usable store of each of a table's partitions."""
    copies = defaultdict(list)
    for directory in directories:
        for n, path in stores_under(directory, table):
            if found := _inspect(path, warn):
                copies[n].append(found)
    return {n: _newest(each) for n, each in copies.items()}


def _inspect(path: Path, warn: Warn) -> _FoundStore | None:
    """Describe the store at a path, or return None if it is empty, unfinished or damaged."""
    store = RocksStore(path, _CACHE_MB, read_only=True)
    try:
        if not (copy := local_copy(store)):
            return None
        if _was_being_rebuilt(store, copy):
            warn(f"{path} is passed over, as its worker had not finished rebuilding it")
            return None
        offsets = parse_source_offsets(store.get(records.SOURCE_OFFSETS))
    except StoreDamaged as error:
        warn(f"{path} is passed over, as it is damaged ({error})")
        return None
    finally:
        store.close()
    # A worker with a backlog was further behind than the time of its last commit suggests.
    reads_s = [ms / 1000 for source, (_, ms) in offsets.items() if source.startswith("reads/")]
    return _FoundStore(store, copy, min([copy.position.written_at, *reads_s]))


def _was_being_rebuilt(store: RocksStore, copy: LocalCopy) -> bool:
    """Return whether the store's worker had yet to catch up with the changelog for the first time.

    Such a store has nil for its count of deletion markers. The oldest stores lack that field.
    """
    fields = msgspec.msgpack.decode(body(store.get(POSITION) or b""), type=list[object])
    return len(fields) > _FIELDS_OF_FIRST_POSITION and copy.position.deletion_markers is None


def _newest(copies: list[_FoundStore]) -> _FoundStore:
    """Return the copy that has got furthest, of the changelog that was written last."""
    latest = max(copies, key=lambda each: each.copy.position.written_at).copy.checkpoint.lineage
    alike = (each for each in copies if each.copy.checkpoint.lineage == latest)
    return max(alike, key=lambda each: each.copy.position.offset)


def _save(writer: BackupWriter, store: RocksStore, *, table: str, n: int, partitions: int) -> None:
    """Add a store to the backup, having checked that it can be partition `n` of `partitions`."""
    try:
        mpans = islice(reader.mpans(store), _MPANS_CHECKED) if table == "ledger" else ()
        if n >= partitions or any(partition_of(mpan, partitions) != n for mpan in mpans):
            raise DuosError(
                f"{store.path} is not one of {partitions} partitions; set DUOS_PARTITIONS to the "
                "number that the lost cluster had, and give only that cluster's directories"
            )
        writer.add_table(table, n, store)
    except StoreDamaged as error:
        raise DuosError(
            f"{store.path} is damaged ({error}); move it away, so that another copy is used"
        ) from None
    finally:
        store.close()
