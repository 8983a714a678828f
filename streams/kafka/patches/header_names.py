"""Lets aiokafka read past a record whose header has a name that is not UTF-8.

Brokers accept such a record, and aiokafka raises on it at every fetch, which would stop its
partition for ever. Importing this module patches aiokafka: when its quick decoder fails in that
way, the rest of the fetch is read by its slower one, with the bad bytes of the name replaced.
"""

from typing import Any

import aiokafka.consumer.fetcher
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_LENGTH_AT = 8
_PREAMBLE_BYTES = 12
"""Each batch begins with its first offset, and then the length of the rest."""


class _Fetched:
    """aiokafka's batches of one partition's fetch, together with the bytes that they came from."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        batches = MemoryRecords(data)
        self.has_next = batches.has_next
        self.next_batch = batches.next_batch
        self.size_in_bytes = batches.size_in_bytes


class _LenientBytes(bytearray):
    """A buffer whose slices decode with bad bytes replaced, instead of raising."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _LenientBytes(item) if isinstance(index, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    """A batch that is read by aiokafka's pure Python decoder, from a `_LenientBytes`."""

    _buffer: bytearray

    def __iter__(self) -> Any:
        super().__iter__()  # decompresses
        self._buffer = _LenientBytes(self._buffer)
        return self


class _LenientBatches:
    """The whole batches of a fetch that have records at or after an offset."""

    def __init__(self, data: bytes, offset: int) -> None:
        self._batches = []
        start = 0
        while start + _PREAMBLE_BYTES <= len(data):
            length = int.from_bytes(data[start + _LENGTH_AT : start + _PREAMBLE_BYTES])
            end = start + _PREAMBLE_BYTES + length
            if end <= len(data) and (batch := _LenientBatch(data[start:end])).next_offset > offset:
                self._batches.append(batch)
            start = end
        self._batches.reverse()

    def has_next(self) -> bool:
        return bool(self._batches)

    def next_batch(self) -> Any:
        return self._batches.pop()


def _next_record(records: Any) -> Any:
    """Return a fetch's next record, changing to the lenient decoder at a name that is not UTF-8."""
    try:
        return next(records._records_iterator)
    except StopIteration:
        records._records_iterator = None  # as aiokafka does, to break a cycle
        raise
    except UnicodeDecodeError:
        if not isinstance(records._records, _Fetched):
            raise
        records._records = _LenientBatches(records._records.data, records.next_fetch_offset)
        records._records_iterator = records._unpack_records()
        return _next_record(records)


aiokafka.consumer.fetcher.MemoryRecords = _Fetched
PartitionRecords.__next__ = _next_record
