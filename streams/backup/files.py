"""Defines the files of a backup, and reads them.

A file of records is a series of chunks. Each is a length in four bytes, big-endian, and then a
MessagePack list compressed with zstd. A table's items are pairs of key and value, exactly as they
were stored. A topic's items are `SavedRecord`s.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cramjam
import msgspec

from models.errors import DuosError
from streams.backup.manifest import MANIFEST, Damaged, Manifest, parse_manifest
from streams.kafka.sending import WholeRecord

Pair = tuple[bytes, bytes]
SCHEDULES = "schedules/"
LEADING_KEYS = (b"#", b"b/", b"f/", b"s/")
"""The kinds of key that come first in a table's file, each in its own chunks: the partition's own
records, and the ledger's bookings, templates and meters. A restore needs those before the other
keys, which follow in order."""
_BOOKKEEPING_KEYS = LEADING_KEYS[:2]
_LENGTH_BYTES = 4


class SavedRecord(msgspec.Struct, array_like=True, gc=False):
    """One record of a topic."""

    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]

    @classmethod
    def of(cls, fetched: Any) -> "SavedRecord":
        headers = list(fetched.headers)
        return cls(fetched.offset, fetched.timestamp, fetched.key, fetched.value, headers)

    def whole(self) -> WholeRecord:
        return WholeRecord(self.key, self.value, self.timestamp_ms, self.headers)


def table_file(table: str, partition: int) -> str:
    return f"tables/{table}/{partition}.chunks"


def topic_file(topic: str, partition: int) -> str:
    return f"topics/{topic}/{partition}.chunks"


def kind_of(key: bytes) -> bytes:
    """Return a key's prefix, up to its first slash, or the whole key if it has none."""
    return key[: key.find(b"/") + 1] or key


def runs_of(pairs: list[Pair], *, slashes: int) -> Iterator[list[Pair]]:
    """Split sorted records into runs whose keys are the same up to that number of slashes.

    A key with fewer slashes is a run by itself. Only the first key of a run is parsed, because a
    backup may have a hundred million.
    """
    start = 0
    while start < len(pairs):
        parts = pairs[start][0].split(b"/", slashes)
        stop = start + 1
        if len(parts) > slashes:
            beyond = b"/".join(parts[:slashes]) + b"0"  # "0" is the character after "/"
            stop = bisect_left(pairs, (beyond, b""), start)
        yield pairs[start:stop]
        start = stop


def pack_chunk(items: list[Any]) -> bytes:
    packed = bytes(cramjam.zstd.compress(msgspec.msgpack.encode(items), level=1))
    return len(packed).to_bytes(_LENGTH_BYTES) + packed


class Backup:
    """A backup's folder, opened for reading.

    `progress` is called with the number of records in each chunk that is read.
    """

    def __init__(self, folder: Path, progress: Callable[[int], None] = lambda _: None) -> None:
        self.folder = folder
        self.progress = progress
        try:
            self.manifest: Manifest = parse_manifest((folder / MANIFEST).read_bytes())
        except OSError as error:
            fix = "name a folder that `duos backup` made"
            if inside := max(folder.glob(f"[0-9]*/{MANIFEST}"), default=None):
                fix = f"name one of the backups inside it, of which the last is {inside.parent}"
            raise DuosError(
                f"{folder} is not a backup, as its {MANIFEST} cannot be read ({error.strerror}); "
                f"{fix}"
            ) from None

    def verify(self, progress: Callable[[int], None] = lambda _: None) -> None:
        """Raise Damaged unless every file matches the manifest. `progress` counts the records."""
        for name, entry in self.manifest.files.items():
            try:
                with (self.folder / name).open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise Damaged(f"{name} cannot be read ({error.strerror})") from None
            if digest != entry.sha256:
                raise Damaged(f"{name} does not match its checksum")
            progress(entry.records)

    def topics(self) -> dict[str, list[int]]:
        """Return the partitions that the backup has of each topic."""
        found: dict[str, list[int]] = {}
        for path in map(Path, self.manifest.files):
            if path.parts[0] == "topics":
                found.setdefault(path.parent.name, []).append(int(path.stem))
        return found

    def table(self, table: str, partition: int) -> Iterator[list[Pair]]:
        """Yield the keys and values of one partition, a chunk at a time."""
        for chunk in self._chunks(table_file(table, partition), list[Pair]):
            yield chunk
            self.progress(len(chunk))

    def bookkeeping(self, table: str, partition: int) -> dict[bytes, bytes]:
        """Return the records that one partition keeps about itself, with its bookings."""
        found: dict[bytes, bytes] = {}
        for chunk in self._chunks(table_file(table, partition), list[Pair]):
            if not chunk[0][0].startswith(_BOOKKEEPING_KEYS):
                break
            found.update(chunk)
        return found

    def topic(self, topic: str) -> Iterator[tuple[int, list[SavedRecord]]]:
        """Yield a topic's records, a chunk at a time, with the partition that they were in."""
        for partition in self.topics().get(topic, ()):
            for chunk in self._chunks(topic_file(topic, partition), list[SavedRecord]):
                yield partition, chunk
                self.progress(len(chunk))

    def schedules(self) -> dict[str, Path]:
        """Return each imported schedule's file, by its path in DUOS_TARIFF_DIR."""
        names = (name for name in self.manifest.files if name.startswith(SCHEDULES))
        return {name.removeprefix(SCHEDULES): self.folder / name for name in names}

    def _chunks(self, name: str, kind: Any) -> Iterator[Any]:
        if name not in self.manifest.files:
            return
        decode = msgspec.msgpack.Decoder(kind).decode
        with (self.folder / name).open("rb") as file:
            while length := int.from_bytes(file.read(_LENGTH_BYTES)):
                yield decode(bytes(cramjam.zstd.decompress(file.read(length))))
