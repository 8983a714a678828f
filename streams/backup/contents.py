"""Says how a backup treats each topic. Every topic but a table's changelog must be named here."""

from collections.abc import Callable, Iterable
from typing import Any

from streams.delivery.customers.compaction import records_in_force

TABLES = {"ledger": "batches", "outbox": "deliveries"}
"""Each table and its source. A backup has the table, and what it has yet to take from there."""

RELAYED = {"reads": "intake", "sites": "intake", "alerts": "dispatch"}
"""Each topic and the group that reads it. The backup has what the group has yet to take."""

STORED: dict[str, Callable[[Iterable[Any]], list[Any]] | None] = {
    "customers": records_in_force,
    "rejects": None,
    "replays": None,
    "audit": None,
}
"""The topics that are copied whole, with each record's key, timestamp and headers.

To back up a new topic, add it here. Offsets change in a restore, so a topic whose records refer to
them needs a function that picks the records to keep. It is given a whole partition, in memory.
"""

REMADE = ("accruals", "links", "layout", "positions", "backups")
"""The topics that a restore makes from the tables, or that describe only their own cluster."""
