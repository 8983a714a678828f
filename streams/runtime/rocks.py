"""Keeps the local copy of one partition of a table, in RocksDB."""

import logging
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from itertools import count
from pathlib import Path
from typing import cast

import rocksdict

from streams.runtime.state import ForeignCopy, StoreDamaged
from streams.settings import DEFAULT_CACHE_MB

log = logging.getLogger(__name__)
_MIB = 1024 * 1024
_FLUSH_EVERY_S = 300
"""How often a store is flushed to disk.

A small store would otherwise stay in memory, and a killed worker would leave nothing on its disk.
"""
_SET_ASIDE = "set-aside"
_STARTED = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


def stores_under(directory: Path, table: str) -> list[tuple[int, Path]]:
    """Return the partition and path of each of a table's stores, except those set aside below."""
    found = []
    for path in sorted(directory.rglob(f"{table}-*.db")):
        number = path.stem.rpartition("-")[2]
        if number.isdecimal() and _SET_ASIDE not in path.relative_to(directory).parts:
            found.append((int(number), path))
    return found


@cache
def _block_cache(size_mb: int) -> rocksdict.Cache:
    """Return the cache that all partitions share. Faust's default would give each its own 2 GB."""
    return rocksdict.Cache(size_mb * _MIB)


def _options(cache_mb: int) -> rocksdict.Options:
    """Return RocksDB's options, which keep memory bounded however large the store grows."""
    table = rocksdict.BlockBasedOptions()
    table.set_block_cache(_block_cache(cache_mb))
    table.set_bloom_filter(10, False)
    table.set_block_size(16 * 1024)
    # Indexes and filters outgrow the cache, so they are read a block at a time too.
    table.set_cache_index_and_filter_blocks(True)
    table.set_index_type(rocksdict.BlockBasedIndexType.two_level_index_search())
    table.set_partition_filters(True)
    table.set_pin_top_level_index_and_filter(True)
    table.set_pin_l0_filter_and_index_blocks_in_cache(True)
    options = rocksdict.Options(raw_mode=True)
    options.create_if_missing(True)
    options.set_block_based_table_factory(table)
    options.set_compression_type(rocksdict.DBCompressionType.zstd())
    options.set_compression_options(w_bits=-14, level=1, strategy=0, max_dict_bytes=0)
    options.set_write_buffer_size(12 * _MIB)
    options.set_max_write_buffer_number(2)
    # Every flush spans all the keys, so the level that it merges into is kept small.
    options.set_level_compaction_dynamic_level_bytes(True)
    options.set_max_bytes_for_level_base(32 * _MIB)
    options.set_max_open_files(256)
    options.set_keep_log_file_num(2)
    return options


@contextmanager
def _checked() -> Iterator[None]:
    """Turn any error from RocksDB into StoreDamaged."""
    # rocksdict raises a bare Exception for everything.
    try:
        yield
    except Exception as error:
        raise StoreDamaged(str(error)) from error


class RocksStore:
    """The keys and values of one partition on disk. The database opens when it is first used.

    RocksDB's write-ahead log is off, because the changelog does that job. A crash only leaves the
    store behind the changelog, from which it catches up.
    """

    def __init__(
        self, path: Path, cache_mb: int = DEFAULT_CACHE_MB, *, read_only: bool = False
    ) -> None:
        self.whole = False
        """Whether it has caught up with the changelog since it was assigned, or last wiped."""
        self.path = path
        self._cache_mb = cache_mb
        self._read_only = read_only
        self._flush_at = time.monotonic() + _FLUSH_EVERY_S
        self._unlogged = rocksdict.WriteOptions()
        self._unlogged.disable_wal = True  # type: ignore[method-assign, assignment]
        self._open: rocksdict.Rdict | None = None

    @property
    def _db(self) -> rocksdict.Rdict:
        if self._open is None:
            self.path.mkdir(parents=True, exist_ok=True)
            kinds = rocksdict.AccessType
            access = kinds.read_only() if self._read_only else kinds.read_write()
            options = _options(self._cache_mb)
            self._open = rocksdict.Rdict(str(self.path), options, access_type=access)
        return self._open

    def get(self, key: bytes) -> bytes | None:
        try:
            return cast("bytes | None", self._db.get(key))
        except Exception as error:
            raise StoreDamaged(str(error)) from error

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        with _checked():
            return cast("list[bytes | None]", self._db.get(list(keys)))

    def scan(self, prefix: bytes, after: bytes = b"") -> Iterator[tuple[bytes, bytes]]:
        """Yield in order the keys and values with a prefix, starting past the whole key `after`."""
        with _checked():
            # Without a bound, the cursor would walk every deleted key beyond the prefix.
            bounded = rocksdict.ReadOptions()
            if prefix:
                # Adding one to the last byte gives the first key that is beyond the prefix.
                bounded.set_iterate_upper_bound(prefix[:-1] + bytes([prefix[-1] + 1]))
            cursor = self._db.iter(bounded)
            cursor.seek(max(prefix, after + b"\0"))
            while cursor.valid() and (key := cursor.key()).startswith(prefix):
                yield key, cursor.value()
                cursor.next()
            cursor.status()

    def apply(self, writes: Iterable[tuple[bytes, bytes | None]]) -> None:
        """Make all of the writes or none of them. A value of None deletes its key."""
        batch = rocksdict.WriteBatch(raw_mode=True)
        put = batch.put
        for key, value in writes:
            if value is None:
                batch.delete(key)
            else:
                put(key, value)
        with _checked():
            self._db.write(batch, self._unlogged)
            if time.monotonic() > self._flush_at:
                self._flush_at = time.monotonic() + _FLUSH_EVERY_S
                self._db.flush(wait=False)

    def close(self) -> None:
        db = self._open
        self._open = None
        if db is not None:
            with suppress(Exception):  # a copy that fails to flush is merely further behind
                db.close()

    def wipe(self) -> None:
        """Delete the store's files. It opens empty when it is next used."""
        self.whole = False
        self.close()
        shutil.rmtree(self.path, ignore_errors=True)

    def discard(self, damage: StoreDamaged) -> None:
        """Empty the store. A copy of what the changelog lacks is kept, in a folder beside it."""
        if not isinstance(damage, ForeignCopy):
            self.wipe()
            return
        self.whole = False
        self.close()
        names = (f"{_STARTED}-{n}" if n else _STARTED for n in count())
        places = (self.path.parent / _SET_ASIDE / name / self.path.name for name in names)
        place = next(each for each in places if not each.exists())
        place.parent.mkdir(parents=True, exist_ok=True)
        self.path.rename(place)
        log.warning("the store has been set aside as %s; delete it once it is not needed", place)
