"""One partition's local copy of a table."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import cast

import rocksdict

from streams.runtime.state import StoreDamaged
from streams.settings import DEFAULT_CACHE_MB

_MIB = 1024 * 1024


@cache
def _block_cache(size_mb: int) -> rocksdict.Cache:
    """Shared by every partition. Faust's default would give each one 2 GB of its own."""
    return rocksdict.Cache(size_mb * _MIB)


def _options(cache_mb: int) -> rocksdict.Options:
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
    # rocksdict raises a bare Exception for everything.
    try:
        yield
    except Exception as error:
        raise StoreDamaged(str(error)) from error


class RocksStore:
    """There is no write-ahead log: the changelog is one, and a crash only leaves this behind it."""

    def __init__(self, path: Path, cache_mb: int = DEFAULT_CACHE_MB) -> None:
        self.whole = False
        """Whether it has caught up with the changelog since it was assigned, or last wiped."""
        self._path = path
        self._cache_mb = cache_mb
        self._unlogged = rocksdict.WriteOptions()
        self._unlogged.disable_wal = True  # type: ignore[method-assign, assignment]
        self._open: rocksdict.Rdict | None = None

    @property
    def _db(self) -> rocksdict.Rdict:
        if self._open is None:
            self._path.mkdir(parents=True, exist_ok=True)
            self._open = rocksdict.Rdict(str(self._path), _options(self._cache_mb))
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
        with _checked():
            # Without a bound, the cursor would walk every deleted key beyond the prefix.
            bounded = rocksdict.ReadOptions()
            bounded.set_iterate_upper_bound(prefix[:-1] + bytes([prefix[-1] + 1]))
            cursor = self._db.iter(bounded)
            cursor.seek(max(prefix, after + b"\0"))
            while cursor.valid() and (key := cursor.key()).startswith(prefix):
                yield key, cursor.value()
                cursor.next()
            cursor.status()

    def apply(self, writes: Iterable[tuple[bytes, bytes | None]]) -> None:
        """All or nothing. None deletes."""
        batch = rocksdict.WriteBatch(raw_mode=True)
        put = batch.put
        for key, value in writes:
            if value is None:
                batch.delete(key)
            else:
                put(key, value)
        with _checked():
            self._db.write(batch, self._unlogged)

    def close(self) -> None:
        db, self._open = self._open, None
        if db is not None:
            with suppress(Exception):  # a copy that fails to flush is merely further behind
                db.close()

    def wipe(self) -> None:
        self.whole = False
        self.close()
        shutil.rmtree(self._path, ignore_errors=True)
