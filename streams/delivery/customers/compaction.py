"""Reduces the customers topic to the records that are in force, for a backup."""

from collections.abc import Iterable

from aiokafka import ConsumerRecord

from streams.delivery.customers.destinations import KIND, Destinations


def records_in_force(records: Iterable[ConsumerRecord]) -> list[ConsumerRecord]:
    """Return the last record that counted for each key, in the topic's order.

    A record of destinations does not count if it lost a race with another writer. Those that are
    returned mean the same at any offsets, and leave out secrets that have been replaced.
    """
    destinations = Destinations()
    last: dict[bytes | None, ConsumerRecord] = {}
    for record in records:
        kind, _, name = (record.key or b"").decode(errors="replace").partition("/")
        if kind == KIND:
            destinations.apply(name, record.offset, record.value, record.headers)
        if record.offset not in destinations.ignored:
            last.pop(record.key, None)
            last[record.key] = record
    return list(last.values())
