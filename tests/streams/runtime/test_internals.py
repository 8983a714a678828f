"""What is relied on inside Faust and aiokafka, where the fault tests would not show it."""

from importlib.metadata import version

from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.structs import TopicPartition

import streams.kafka.patches.internals  # noqa: F401


def test_the_versions_are_those_whose_private_parts_were_read():
    """After an upgrade, read both internals.py and failover.py against it, and run `make chaos`."""
    assert (version("faust-streaming"), version("aiokafka")) == ("0.15.3", "0.14.0")


def batch(offset, value=None):
    builder = DefaultRecordBatchBuilder(2, 0, True, 7, 0, 0, 1024)
    if value:
        builder.append(0, 1, b"key", value, [])
    raw = bytearray(builder.build())
    raw[:8] = offset.to_bytes(8, "big")
    if not value:
        raw[22] |= 0x20  # the attribute that marks a control batch
    return bytes(raw)


def test_a_marker_batch_that_compaction_has_emptied_is_passed_over():
    log = MemoryRecords(batch(0) + batch(1, b"kept"))
    records = PartitionRecords(
        TopicPartition("t", 0), log, [], 0, None, None, False, READ_COMMITTED
    )
    assert [record.value for record in records] == [b"kept"]
