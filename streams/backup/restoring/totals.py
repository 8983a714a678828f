"""Adds up each new partition's totals, with the ledger's own writer, in the scratch store."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

from models.mpan import mpan_text
from models.settlement import Ints
from streams.backup.files import Pair
from streams.ledger.stored.forms import load_form
from streams.ledger.stored.months import MonthTable
from streams.ledger.totals import records
from streams.ledger.totals.writer import TotalsWriter
from streams.runtime.rocks import RocksStore
from streams.runtime.state import StateTransaction, pack

_SLICE = 5000


class _PartitionView:
    """Presents one new partition's keys in the scratch store as a store of their own."""

    def __init__(self, scratch: RocksStore, partition: int) -> None:
        self.prefix = b"T%d/" % partition
        self._scratch = scratch

    def get(self, key: bytes) -> bytes | None:
        return self._scratch.get(self.prefix + key)

    def get_many(self, keys: list[bytes]) -> list[bytes | None]:
        return self._scratch.get_many([self.prefix + key for key in keys])

    def scan(self, prefix: bytes, after: bytes = b"") -> Iterator[Pair]:
        for key, value in self._scratch.scan(self.prefix + prefix, self.prefix + after):
            yield key.removeprefix(self.prefix), value


class NewTotals:
    """The totals of every new partition. Call `flush` after each batch of calls to `count`."""

    def __init__(self, scratch: RocksStore, epoch: int) -> None:
        self._scratch = scratch
        self._epoch = epoch
        self._open: dict[int, tuple[StateTransaction, TotalsWriter]] = {}

    def count(self, table: MonthTable, partitions: Ints) -> None:
        """Add each month to its partition's totals. It changes the table, so do not save that."""
        alike = defaultdict(list)
        for column, place in enumerate(zip(partitions.tolist(), table.form.tolist(), strict=True)):
            alike[*place, table.customer(column)].append(column)
        for (partition, form, customer), columns in alike.items():
            writer = self._writer(partition)
            if not form:
                for record in map(table.record, columns):
                    record.epoch = 0  # so that the writer has no earlier share to take out
                    writer.replace(record, record.share, record.attention, "time")
                continue
            sums = table.figures.take(columns, axis=1).sum(axis=1).tolist()
            share = load_form(table.lookup, form).share(sums, customer)
            writer.add(table.month, share, sites=len(columns))
            mpans = map(mpan_text, table.mpans[columns].tolist())
            for mpan, attention in zip(mpans, table.attention[columns].tolist(), strict=True):
                writer.relist(mpan, table.month, customer, was=0, now=attention)

    def _writer(self, partition: int) -> TotalsWriter:
        if partition not in self._open:
            transaction = StateTransaction(_PartitionView(self._scratch, partition))
            transaction.writes[records.STATE] = pack(records.State(self._epoch))
            self._open[partition] = transaction, TotalsWriter(transaction)
        return self._open[partition][1]

    def flush(self) -> None:
        """Write what has been counted to the scratch store."""
        for partition, (transaction, writer) in self._open.items():
            writer.flush()
            prefix = _PartitionView(self._scratch, partition).prefix
            self._scratch.apply((prefix + key, value) for key, value in transaction.writes.items())
        self._open.clear()

    def records_of(self, partition: int) -> Iterator[list[Pair]]:
        """Yield the partition's totals and its lists of MPANs that need attention, in slices."""
        section = _PartitionView(self._scratch, partition)
        prefix = records.epoch_prefix(self._epoch)
        after = b""
        while pairs := list(islice(section.scan(prefix, after), _SLICE)):
            yield pairs
            after = pairs[-1][0]
