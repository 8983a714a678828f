"""Reads the ledger's months, a table at a time, to remake the accruals topic and the totals."""

from collections import defaultdict

import numpy as np

from models.columns import grouped
from models.settlement import Ints, Month
from streams.backup.files import Pair
from streams.backup.restoring.bookkeeping import Bookkeeping
from streams.backup.restoring.outputs import LEDGER_CHANGELOG, RestoreContext
from streams.backup.restoring.totals import NewTotals
from streams.ledger.batches import partitions_of
from streams.ledger.records import accrual_keys
from streams.ledger.stored.forms import form_key, load_form
from streams.ledger.stored.month_store import load_tables, save_table
from streams.ledger.stored.months import MonthTable
from streams.runtime.state import EARLIEST_WRITTEN_FORMAT, StateTransaction


class MonthRestorer:
    """Publishes each month's accrual again, and counts it in its new partition's totals.

    The scratch store must already have the forms (the accrual templates) that the months refer to.
    """

    def __init__(self, run: RestoreContext, bookkeeping: Bookkeeping) -> None:
        self.totals = NewTotals(run.scratch, bookkeeping.epoch)
        self.highest_revision = 0
        self._run = run
        self._bookkeeping = bookkeeping
        self._forms_sent: set[tuple[int, int]] = set()

    def take(self, old_partition: int, pairs: list[Pair]) -> list[Pair]:
        """Publish and count some months, and return their records for the new changelog.

        A record keeps its bytes unless the epoch of its totals has changed.
        """
        stored_format = max(self._run.backup.manifest.stored_format, EARLIEST_WRITTEN_FORMAT)
        months = StateTransaction(self._run.scratch, stored_format)
        months.writes.update(pairs)
        by_month = defaultdict(list)
        for key, _ in pairs:
            _, mpan, month = key.split(b"/")
            by_month[month].append(int(mpan))
        for text, mpans in by_month.items():
            tables, _ = load_tables(months, Month.parse(text.decode()), np.array(mpans))
            for table in tables:
                self._take_table(old_partition, months, table)
        self.totals.flush()
        return [(key, months.writes[key] or stored) for key, stored in pairs]

    def _take_table(self, old_partition: int, months: StateTransaction, table: MonthTable) -> None:
        """Publish a table's accruals, and count the months that the old totals had counted."""
        self.highest_revision = max(self.highest_revision, int(table.revision.max()))
        partitions = partitions_of(table.mpans, self._run.partitions)
        self._send_forms(months, table, partitions)
        keys = accrual_keys(table.mpans.tolist(), table.month)
        for n, key, accrual in zip(partitions.tolist(), keys, _accruals(table), strict=True):
            if accrual:
                self._run.records_for("accruals", n).append((key, accrual))

        old_epoch = self._bookkeeping.counted_epochs.get(old_partition)
        columns = np.flatnonzero(table.epoch == old_epoch)
        if not len(columns):
            return
        counted = table.copy(columns)
        if old_epoch != self._bookkeeping.epoch:
            counted.epoch[:] = self._bookkeeping.epoch
            save_table(months, counted)
        self.totals.count(counted, partitions[columns])

    def _send_forms(self, months: StateTransaction, table: MonthTable, partitions: Ints) -> None:
        """Give each new partition the forms that its months use, once each."""
        used = set(zip(partitions.tolist(), table.form.tolist(), strict=True))
        for n, form in sorted(used - self._forms_sent):
            if form:
                key = form_key(form)
                self._run.records_for(LEDGER_CHANGELOG, n).append((key, months.get(key)))
        self._forms_sent |= used


def _accruals(table: MonthTable) -> list[bytes]:
    """Return the JSON that each month last published, or nothing if it has published none."""
    accruals = [b""] * len(table)
    for form, columns in grouped(table.form):
        places = columns.tolist()
        if form:
            identities = [table.revision[columns], table.mpans[columns]]
            figures = np.concatenate([table.figures.take(columns, axis=1), identities])
            texts = load_form(table.lookup, form).fill_all(figures)
        else:
            texts = [table.notes(column).accrual for column in places]
        for column, text in zip(places, texts, strict=True):
            accruals[column] = text
    return accruals
