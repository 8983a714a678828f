"""Publishes the accruals that have something new to say, and counts them in the totals."""

from dataclasses import dataclass

import numpy as np

from models.accrual import Accrual, accrual_json, pence
from models.columns import Mask, run_lengths, run_starts
from models.mpan import is_msid, mpan_text
from models.reports.totals import MovementCause
from models.settlement import Ints
from streams.ledger.context import BatchContext
from streams.ledger.records import accrual_keys
from streams.ledger.repricing.pricing import PricedMonths
from streams.ledger.revisions import REVISION_FLOOR
from streams.ledger.stored.forms import load_form, save_form
from streams.ledger.stored.months import MonthRecord
from streams.ledger.totals.attention import attention_of
from streams.ledger.totals.writer import UNREGISTERED
from tariffs.pricing.bill import Bill
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.share import TotalsContribution


@dataclass(frozen=True, kw_only=True, slots=True)
class PreviousFigures:
    """What each month of a table had last published, before it was priced again."""

    total_pence: Ints
    estimate_pence: Ints
    as_of: Ints


def publish(batch: BatchContext, priced: PricedMonths) -> PreviousFigures:
    """Publish each new bill under a new revision, unless it says the same as the last."""
    table = priced.table
    bills = priced.bills
    previous = PreviousFigures(
        total_pence=table.last_total_pence.copy(),
        estimate_pence=table.last_estimate_pence.copy(),
        as_of=table.figures[Figure.AS_OF].copy(),
    )
    has_site = table.has_site == 1
    attention = attention_of(table, bills, today=batch.today, late_before=batch.late_before)
    form_ids = np.array([form.id if form.is_common else 0 for form in bills.forms], np.int64)
    new_form = form_ids[bills.form_of_month] * has_site
    for n in np.unique(bills.form_of_month[new_form != 0]).tolist():
        save_form(batch.transaction, bills.forms[n])

    stays_on_forms = (table.form != 0) & (new_form != 0)
    _publish_together(batch, priced, stays_on_forms, new_form, attention)
    for record in table.records(~stays_on_forms):
        if record.has_site:
            _publish_alone(batch, priced, record, int(attention[record.column]))
        else:
            share = UNREGISTERED if record.days else None
            batch.totals.replace(record, share, 0, priced.cause(record.column))

    table.form = new_form
    table.figures = bills.figures
    has_total = has_site & ~bills.variant.unpriced
    table.last_total_pence[has_total] = bills.figures[Figure.TOTAL, has_total]
    table.last_estimate_pence[has_total] = bills.figures[Figure.ESTIMATED, has_total]
    return previous


def _publish_together(
    batch: BatchContext, priced: PricedMonths, wanted: Mask, new_form: Ints, attention: Ints
) -> None:
    """Publish the months that were on a stored form and still are, with no work for each one."""
    table = priced.table
    bills = priced.bills
    differs = (new_form != table.form) | (bills.figures != table.figures).any(axis=0)
    changed = np.flatnonzero(wanted & (differs | priced.usage_changed))
    if len(changed):
        floor = batch.reader.count(REVISION_FLOOR)
        table.revision[changed] = np.maximum(table.revision[changed], floor) + 1
        mpans = table.mpans[changed]
        accruals = bills.json(changed, mpans, table.revision[changed])
        keys = accrual_keys(mpans.tolist(), table.month)
        batch.transaction.outputs["accruals"] += zip(keys, accruals, strict=True)
        _count_together(batch, priced, changed)

    for column in np.flatnonzero(wanted & (attention != table.attention)).tolist():
        mpan = mpan_text(table.mpans[column])
        was = int(table.attention[column])
        batch.totals.relist(mpan, table.month, table.customer(column), was, int(attention[column]))
        table.attention[column] = attention[column]

    for column in changed.tolist() if batch.totals.latest_booking(table.month) else ():
        customer = table.customer(column)
        before = int(table.figures[Figure.ESTIMATED, column]), customer
        now = int(bills.figures[Figure.ESTIMATED, column]), customer
        mpan = mpan_text(table.mpans[column])
        batch.totals.note_movement(mpan, table.month, before, now, priced.cause(column))


def _count_together(batch: BatchContext, priced: PricedMonths, changed: Ints) -> None:
    """Update the totals once for all of a customer's months that move from one form to another."""
    table = priced.table
    bills = priced.bills
    kinds = table.customer_digest, table.form, bills.form_of_month
    order = changed[np.lexsort([kind[changed] for kind in kinds])]
    starts = run_starts(*(kind[order] for kind in kinds))
    old_sums = np.add.reduceat(table.figures.take(order, axis=1), starts, axis=1).T.tolist()
    new_sums = np.add.reduceat(bills.figures.take(order, axis=1), starts, axis=1).T.tolist()
    sites = run_lengths(starts, len(order)).tolist()
    examples = order[starts]
    old_forms = table.form[examples].tolist()
    new_forms = bills.form_of_month[examples].tolist()
    for n, column in enumerate(examples.tolist()):
        customer = table.customer(column)
        before = load_form(batch.transaction, old_forms[n]).share(old_sums[n], customer)
        now = bills.forms[new_forms[n]].share(new_sums[n], customer)
        batch.totals.swap(table.month, before, now, sites[n])


def _publish_alone(
    batch: BatchContext, priced: PricedMonths, record: MonthRecord, attention: int
) -> None:
    """Publish a month whose accrual was in its notes, or is going there."""
    column = record.column
    bills = priced.bills
    notes = record.notes
    bill = Bill(bills.forms[bills.form_of_month[column]], bills.figures[:, column].tolist())
    # Once a site has left, its months are no longer a site's, and are not counted as unpriced.
    share = UNREGISTERED if record.has_left and record.days else bill.share(notes.customer)
    batch.totals.replace(record, share, attention, priced.cause(column))
    has_changed = priced.usage_changed[column] or not notes.accrual
    if has_changed or bill.json(record.mpan, record.revision) != notes.accrual:
        _send(batch, record, bill.json(record.mpan, _next_revision(batch, record)))
    if bill.form.is_common:
        notes.accrual = b""
        notes.share = None


def publish_edited(
    batch: BatchContext, record: MonthRecord, accrual: Accrual, attention: int, cause: MovementCause
) -> None:
    """Publish an edited copy of the last accrual, for a month that cannot be billed again."""
    customer = batch.tenures(record.mpan).customer_in(record.month)
    share = _share_without_bill(record, accrual, customer=customer or "")
    batch.totals.replace(record, share, attention, cause)
    record.notes.customer = share.customer
    if accrual_json(accrual) != record.notes.accrual:
        accrual.revision = _next_revision(batch, record)
        _send(batch, record, accrual_json(accrual))


def _next_revision(batch: BatchContext, record: MonthRecord) -> int:
    return max(record.revision, batch.reader.count(REVISION_FLOOR)) + 1


def _send(batch: BatchContext, record: MonthRecord, text: bytes) -> None:
    record.revision = _next_revision(batch, record)
    record.notes.accrual = text
    (key,) = accrual_keys([int(record.mpan)], record.month)
    batch.transaction.outputs["accruals"].append((key, text))


def _share_without_bill(record: MonthRecord, accrual: Accrual, customer: str) -> TotalsContribution:
    """Return the share that the month last had, or one made from its lines if it had none."""
    share = record.share
    if not share or share == UNREGISTERED:
        distributor = "" if is_msid(record.mpan) else record.mpan[:2]
        gsp_group = accrual.lines[-1].schedule[2:4] if accrual.lines else ""
        amounts = []
        for line in accrual.lines:
            amount = pence(line.amount_gbp)
            amounts.append((line.tariff, str(line.charge), amount, amount, amount))
        share = TotalsContribution("", distributor, gsp_group, "", accrual.status, amounts)
    if accrual.total_gbp is None:
        share = share._replace(status="unpriced", amounts=[])
    return share._replace(customer=customer)
