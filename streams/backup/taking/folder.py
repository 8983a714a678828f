"""Writes a backup's folder, which appears whole or not at all and which only its owner can read."""

import fcntl
import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from models.errors import DuosError
from streams import __version__
from streams.backup import files
from streams.backup.files import LEADING_KEYS, Pair, SavedRecord
from streams.backup.manifest import MANIFEST, FileEntry, Manifest, manifest_text
from streams.runtime.checkpoint import POSITION
from streams.runtime.state import Store
from tariffs.schedules.storage import schedule_files

_CHUNK_BYTES = 1024 * 1024
_DATED = re.compile(r"\d{8}T\d{6}Z")
_PARTIAL = ".duos-backup-*.partial"


class BackupWriter:
    """Writes the files of one backup, and lists them in its manifest.

    `progress` is called with the number of records in each chunk that is written.
    """

    def __init__(self, folder: Path, progress: Callable[[int], None]) -> None:
        self.scratch = folder / "scratch"
        """For work in progress. It is deleted before the backup appears."""
        self._folder = folder
        self._progress = progress
        self._files: dict[str, FileEntry] = {}
        self._kinds: dict[str, set[bytes]] = {}

    def add_table(self, table: str, partition: int, store: Store) -> None:
        """Write the file for one partition of a table, from its store."""
        kinds = self._kinds.setdefault(table, set())
        with self._file(files.table_file(table, partition)) as write:
            for chunk in _chunks_of(store):
                kinds.update(files.kind_of(run[0][0]) for run in files.runs_of(chunk, slashes=1))
                write(files.pack_chunk(chunk), len(chunk))

    @contextmanager
    def topic(self, topic: str, partition: int) -> Iterator[Callable[[list[Any]], None]]:
        """Give a function that adds fetched records to the file of one of a topic's partitions."""
        with self._file(files.topic_file(topic, partition)) as write:
            yield lambda some: write(files.pack_chunk(list(map(SavedRecord.of, some))), len(some))

    def add_schedules(self, tariff_dir: Path) -> None:
        for path in schedule_files(tariff_dir):
            try:
                text = path.read_bytes()
            except OSError as error:
                raise DuosError(
                    f"{path} cannot be read ({error.strerror}); check its permissions"
                ) from None
            with self._file(f"{files.SCHEDULES}{path.parent.name}/{path.name}") as write:
                write(text, 0)

    def finish(self, **fields: Any) -> Manifest:
        """Write the manifest, with `fields` for all that the writer does not know."""
        kinds = {
            table: sorted(kind.decode(errors="replace") for kind in each)
            for table, each in self._kinds.items()
        }
        manifest = Manifest(
            id=uuid.uuid4().hex, release=__version__, key_kinds=kinds, files=self._files, **fields
        )
        shutil.rmtree(self.scratch, ignore_errors=True)
        with self._created(MANIFEST) as file:
            file.write(manifest_text(manifest))
        return manifest

    @contextmanager
    def _file(self, name: str) -> Iterator[Callable[[bytes, int], None]]:
        """Give a function that writes to a new file, and then list the file for the manifest."""
        digest = hashlib.sha256()
        entry = FileEntry(size=0, sha256="")

        def write(data: bytes, records: int) -> None:
            file.write(data)
            digest.update(data)
            entry.size += len(data)
            entry.records += records
            if records:
                self._progress(records)

        with self._created(name) as file:
            yield write
        entry.sha256 = digest.hexdigest()
        self._files[name] = entry

    @contextmanager
    def _created(self, name: str) -> Iterator[IO[bytes]]:
        """Open a new file that only its owner can read, and flush it to disk afterwards."""
        for parent in reversed(Path(name).parents):
            (self._folder / parent).mkdir(mode=0o700, exist_ok=True)
        path = self._folder / name
        path.touch(mode=0o600, exist_ok=False)
        with path.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())


def _chunks_of(store: Store) -> Iterator[list[Pair]]:
    """Yield a store's records in a backup's order, without its position in the old changelog."""
    for prefix in LEADING_KEYS:
        yield from _in_chunks(pair for pair in store.scan(prefix) if pair[0] != POSITION)
    yield from _in_chunks(pair for pair in store.scan(b"") if not pair[0].startswith(LEADING_KEYS))


def _in_chunks(pairs: Iterable[Pair]) -> Iterator[list[Pair]]:
    chunk: list[Pair] = []
    size = 0
    for pair in pairs:
        chunk.append(pair)
        size += len(pair[0]) + len(pair[1])
        if size >= _CHUNK_BYTES:
            yield chunk
            chunk = []
            size = 0
    if chunk:
        yield chunk


@contextmanager
def new_backup(folder: Path, progress: Callable[[int], None]) -> Iterator[BackupWriter]:
    """Give a writer for a hidden folder, which takes the name `folder` if the block succeeds."""
    folder = folder.resolve()
    partial = folder.with_name(_PARTIAL.replace("*", uuid.uuid4().hex[:8]))
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise DuosError(
                f"{folder} is not an empty folder, and a backup replaces nothing; name a new one, "
                "or use --keep to make dated backups inside it"
            )
        if os.path.ismount(folder):
            raise DuosError(f"{folder} is a mount point; name a new folder inside it")
        folder.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder.parent)
        partial.mkdir(mode=0o700)
        with _opened(partial) as held:
            with suppress(OSError):  # some network file systems cannot lock a folder
                fcntl.flock(held, fcntl.LOCK_EX)
            yield BackupWriter(partial, progress)
            for directory in (partial, *filter(Path.is_dir, partial.rglob("*"))):
                _sync(directory)
            partial.rename(folder)
        _sync(folder.parent)
    except OSError as error:
        raise DuosError(
            f"{folder} cannot be written ({error.strerror or error}); check the path, and that "
            "there is room for the state twice over"
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def dated_folder(parent: Path, now: datetime) -> Path:
    return parent / f"{now:%Y%m%dT%H%M%SZ}"


def remove_older(parent: Path, newest: Path, prefix: str, keep: int) -> list[Path]:
    """Delete all but the last `keep` of a prefix's dated backups. Return those that have gone."""
    older = []
    for folder in sorted(parent.iterdir(), reverse=True):
        with suppress(DuosError):
            is_older = _DATED.fullmatch(folder.name) and folder.name != newest.name
            if is_older and files.Backup(folder).manifest.prefix == prefix:
                older.append(folder)
    for folder in older[keep - 1 :]:
        # Renamed first, so that a folder with a backup's name is always a whole one.
        shutil.rmtree(folder.rename(folder.with_name(_PARTIAL.replace("*", folder.name))))
    return older[keep - 1 :]


def _remove_abandoned(parent: Path) -> None:
    """Delete what killed backups have left. A backup that is running holds its folder's lock."""
    for partial in parent.glob(_PARTIAL):
        with suppress(OSError), _opened(partial) as held:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if any(partial.iterdir()):
                shutil.rmtree(partial)


def _sync(directory: Path) -> None:
    with _opened(directory) as held:
        os.fsync(held)


@contextmanager
def _opened(directory: Path) -> Iterator[int]:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
