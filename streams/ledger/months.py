"""Adds months to a meter, and deletes them."""

from collections import defaultdict

import numpy as np

from models.mpan import mpan_text
from models.reports.totals import MovementCause
from models.settlement import Month
from streams.ledger import records
from streams.ledger.context import BatchContext
from streams.ledger.records import Meter
from streams.ledger.stored.month_store import load_tables, save_table
from streams.ledger.stored.months import MonthRecord
from streams.ledger.waiting import clear_waiting
from streams.runtime.state import pack


def add_months(batch: BatchContext, month: Month, mpans: list[str]) -> list[MonthRecord]:
    """Add a month to each MPAN's meter. Return the new records, which the caller must save."""
    if not mpans:
        return []
    first_revision = batch.reader.count(records.ERASED)
    added = []
    for mpan in mpans:
        meter = batch.meter(mpan)
        meter.months = sorted({*meter.months, month})
        batch.save_meter(mpan)
        record = MonthRecord.blank(batch.transaction, mpan, month)
        record.notes.opened_at = batch.now_s
        record.last_read_at = batch.now_s
        record.revision = first_revision
        added.append(record)
    _update_months_before(batch, month, mpans)
    return added


def remove_month(batch: BatchContext, record: MonthRecord) -> None:
    """Delete a month that has no reads and is in no total."""
    clear_waiting(batch, record)
    batch.meter(record.mpan).months.remove(record.month)
    batch.save_meter(record.mpan)
    batch.transaction.writes[records.month_key(record.mpan, record.month)] = None
    _update_months_before(batch, record.month, [record.mpan])


def erase_contents(batch: BatchContext, record: MonthRecord, cause: MovementCause) -> None:
    """Delete a month's own reads, its alerts and its accrual, and take it out of the totals."""
    transaction = batch.transaction
    for day in records.days_in(record.month, record.days):
        transaction.writes[records.day_key(record.mpan, day)] = None
    transaction.writes[records.alerts_key(record.mpan, record.month)] = None
    if record.is_published:
        highest = max(batch.reader.count(records.ERASED), record.revision)
        transaction.writes[records.ERASED] = pack(highest)
        transaction.outputs["accruals"].append((f"{record.mpan}/{record.month}".encode(), None))
    batch.totals.replace(record, None, 0, cause)


def months_to_next(meter: Meter, month: Month) -> int:
    """Return how many months after `month` the meter's next one is, or 0 if it has none."""
    for later in meter.months:
        if later > month:
            return (later.year - month.year) * 12 + later.month - month.month
    return 0


def silent_months(batch: BatchContext, mpan: str, first: Month) -> list[Month]:
    """Return the months from `first` until now that a site should have, but does not.

    A site owes its daily charges with or without reads.
    """
    meter = batch.meter(mpan)
    found = []
    month = first
    while month <= batch.month:
        if month not in meter.months:
            plan = batch.plan(mpan, month)
            # With no plan, pricing the month meets the same fault and reports it.
            if not plan or plan.registered:
                found.append(month)
        month = month.plus(1)
    return found


def first_month(batch: BatchContext, meter: Meter) -> Month:
    """Return the month of the registration, or of an earlier `from` date within retention."""
    oldest = batch.month.plus(-batch.settings.retention_months)
    dated = (max(Month.of(term.first_day), oldest) for term in meter.terms if term.first_day)
    return min([meter.since or batch.month, *dated])


def _update_months_before(batch: BatchContext, month: Month, mpans: list[str]) -> None:
    """Tell the month before one that has been added or removed which month now follows it."""
    by_month: defaultdict[Month, list[int]] = defaultdict(list)
    for mpan in mpans:
        earlier = [each for each in batch.meter(mpan).months if each < month]
        if earlier:
            by_month[earlier[-1]].append(int(mpan))
    for previous, numbers in by_month.items():
        tables, _ = load_tables(batch.transaction, previous, np.array(numbers))
        for table in tables:
            meters = (batch.meter(mpan_text(number)) for number in table.mpans.tolist())
            table.months_to_next = [months_to_next(meter, previous) for meter in meters]
            save_table(batch.transaction, table)
