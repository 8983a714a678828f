"""Faster ways to read and write millions of records, which use aiokafka's private parts.

Importing this module patches aiokafka, so that every consumer in the process makes its records as
the cheaper `Message`, and so that `whole_batches` takes effect.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import msgspec
from aiokafka.consumer.fetcher import PartitionRecords

Record = tuple[bytes | None, bytes | None]
_NO_HEADERS: list[tuple[str, bytes]] = []
_stock_init = PartitionRecords.__init__
_stock_message = PartitionRecords._consumer_record


class Batch(NamedTuple):
    """The last value of each key in one of Kafka's batches, and its last record's offset."""

    offset: int
    values: dict[bytes, bytes | None]


def whole_batches(value: bytes) -> bytes:
    """Pass this as a consumer's `value_deserializer` to get a `Batch` in place of its records.

    The function is only a marker. The first batch may include records from before the offset that
    was sought.
    """
    return value


class _Batches:
    """Wraps the batches of a fetch, so that each batch of data appears to hold one record."""

    def __init__(self, batches: Any) -> None:
        self._batches = batches
        self.has_next = batches.has_next

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        return batch if batch.is_control_batch else _AsOneRecord(batch)


class _AsOneRecord:
    """Wraps one of Kafka's batches, so that iterating over it gives a single `Batch`."""

    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Batch]:
        values = {}
        for record in self._batch:
            values[record.key] = record.value
        if values:
            yield Batch(record.offset, values)


def _init(self: Any, *args: Any, **options: Any) -> None:
    _stock_init(self, *args, **options)
    if self._value_deserializer is whole_batches:
        self._records = _Batches(self._records)


class Message(msgspec.Struct, gc=False):
    """A record with the fields of aiokafka's `ConsumerRecord`, which is quicker to make."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    checksum: int | None
    serialized_key_size: int
    serialized_value_size: int
    headers: Sequence[tuple[str, bytes]]


def _message(records: Any, source: Any, record: Any) -> Any:
    """Make what a consumer returns for one record, in place of aiokafka's own method."""
    if records._key_deserializer or records._value_deserializer:
        return record if type(record) is Batch else _stock_message(records, source, record)
    key = record.key
    value = record.value
    # The fields go by position, which is quicker, because this runs for every record.
    return Message(
        source[0],  # topic
        source[1],  # partition
        record.offset,
        record.timestamp,
        record.timestamp_type,
        key,
        value,
        None,  # checksum
        -1 if key is None else len(key),
        -1 if value is None else len(value),
        tuple(record.headers),
    )


def fill(batch: Any, records: Iterator[Record], now_ms: int) -> Record | None:
    """Add records to a producer's batch until it is full, and return the first that does not fit.

    Return None if they all fit. This bypasses the batch's own `append`, which doubles the cost.
    """
    append = batch._builder.append
    for record in records:
        if append(batch._relative_offset, now_ms, record[0], record[1], _NO_HEADERS) is None:
            return record
        batch._relative_offset += 1
    return None


PartitionRecords.__init__ = _init
PartitionRecords._consumer_record = _message
