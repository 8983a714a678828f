"""Deals with the months that cannot be priced: waiting for something, failed, or closed."""

import numpy as np

from models.accrual import parse_accrual
from models.errors import InputError
from models.reads import Reads, run_ends
from models.settlement import Month
from streams.ledger import records
from streams.ledger.alerting.terms import keep_ended_terms
from streams.ledger.context import BatchContext
from streams.ledger.repricing.copies import file_copies, share_changed_days
from streams.ledger.repricing.filing import file_reads
from streams.ledger.repricing.opening import FAILED_FINGERPRINT, Preparation
from streams.ledger.repricing.pricing import PricedMonths
from streams.ledger.repricing.publishing import publish_edited
from streams.ledger.repricing.work import MonthWork
from streams.ledger.stored.days import parse_days
from streams.ledger.stored.month_store import save_month
from streams.ledger.stored.months import MonthRecord, MonthTable
from streams.ledger.waiting import clear_waiting, set_waiting
from streams.runtime.state import pack
from tariffs.pricing.billing.wording import NOTHING_TO_GO_BY
from tariffs.pricing.measure import PAIRED_EXPORT
from tariffs.pricing.usage import Column

_NO_SITE = "the MPAN is not registered; publish its site, and its reads will be priced"
_OUTSIDE_TERMS = "it has reads on days that no term of the site covers"
_FAILED = "pricing failed unexpectedly; the reads are kept, and the worker's log has the cause"
_CLOSED = (
    "the site, a linked MPAN or the schedule changed after this month's detail was dropped; "
    "it is not repriced, so use `duos price` on its reads"
)
_CLOSED_BEGINS = _CLOSED.partition(";")[0]


def update_waiting_list(batch: BatchContext, priced: PricedMonths) -> None:
    """List the months that have no total, or have reads that are not priced. Unlist the others."""
    table = priced.table
    months = priced.months
    has_no_term = np.array([[not s.term for s in plan.segments] for plan in months.plans]).T
    read_outside_terms = table.usage_by_segment[Column.RECEIVED] * has_no_term[:, months.plan_of]
    is_unpriced = priced.bills.variant.unpriced
    must_wait = (table.has_site == 0) | is_unpriced | read_outside_terms.any(axis=0)
    may_differ = (must_wait != table.is_waiting) | (months.preparation != Preparation.NOT_NEEDED)
    for record in table.records(may_differ | must_wait & (table.has_links == 1)):
        problem = months.plan(record.column).problem
        if not must_wait[record.column]:
            clear_waiting(batch, record)
        elif not record.has_site:
            set_waiting(batch, record, "no_site", _NO_SITE)
        elif not is_unpriced[record.column]:
            set_waiting(batch, record, "no_site", _OUTSIDE_TERMS)
        elif problem:
            set_waiting(batch, record, problem.reason, str(problem))
        else:
            stranded = parse_accrual(record.accrual).warnings[-1]
            set_waiting(batch, record, "incomplete_site", stranded)


def set_aside(batch: BatchContext, failed: MonthRecord, work: MonthWork) -> None:
    """Keep the new reads of a month whose pricing raised an exception, and mark it as unpriced.

    It is measured again from its days at its next read, or at the next sweep.
    """
    table = MonthTable.of([failed])
    record = table.record(0)
    everything = np.ones(1, bool)
    filed = file_reads(batch, table, work.reads, file_all=everything, is_replay=work.is_replay)
    share_changed_days(batch, table, filed)
    file_copies(batch, record, work.copies.get(int(record.mpan), []))
    batch.transaction.tally["reads", "waiting"] += int(filed.arrived.sum())
    batch.transaction.tally["pricing_errors",] += 1
    batch.transaction.writes[records.FAILED] = pack(True)
    record.plan_key = 0
    record.notes.fingerprint = FAILED_FINGERPRINT
    set_waiting(batch, record, "error", _FAILED)
    if record.is_published:
        # The last figure is now out of date, so it must not go on standing as the answer.
        accrual = parse_accrual(record.accrual)
        accrual.status = "unpriced"
        accrual.lines = []
        accrual.warnings = [_FAILED]
        accrual.total_gbp = accrual.estimated_gbp = accrual.estimate_basis = None
        accrual.forecast_gbp = accrual.forecast_low_gbp = accrual.forecast_high_gbp = None
        reason = work.reasons.get(int(record.mpan))
        publish_edited(batch, record, accrual, 0, reason.cause if reason else "late_reads")
    save_month(batch.transaction, record)


def keep_closed(batch: BatchContext, record: MonthRecord, work: MonthWork) -> None:
    """Reject the new reads of a month whose detail has been dropped, and keep its figures.

    The month still follows its site to another customer, and says if it should have changed.
    """
    mpan = int(record.mpan)
    reads = work.reads.compress(work.reads["mpan"] == mpan)
    if len(reads):
        _reject_expired(batch, reads, record.month)
        batch.transaction.tally["reads", "rejected"] += int(run_ends(reads["half_hour"]).sum())
    copies = work.copies.get(mpan, [])
    for copy in copies:
        rows, _ = parse_days([copy.record], [int(copy.source)])
        _reject_expired(batch, rows, record.month)
    reason = work.reasons.get(mpan)
    if not ((copies or reason) and record.is_published):
        return

    before = record.share, record.epoch, record.revision, record.notes.judged_by
    plan = batch.plan(record.mpan, record.month)
    has_changed = copies or (plan and not plan.has_terms_of(record.notes.fingerprint))
    accrual = parse_accrual(record.accrual)
    if has_changed and not any(each.startswith(_CLOSED_BEGINS) for each in accrual.warnings):
        accrual.warnings.append(_CLOSED)
    if accrual.estimated_gbp is None or not record.share:
        accrual.estimated_gbp = accrual.forecast_gbp = accrual.total_gbp
        accrual.estimate_basis = NOTHING_TO_GO_BY if accrual.half_hours.missing else None
    keep_ended_terms(batch, record, reason.previous_site if reason else None)
    cause = reason.cause if reason else "late_reads"
    publish_edited(batch, record, accrual, record.attention, cause)
    if (record.share, record.epoch, record.revision, record.notes.judged_by) != before:
        save_month(batch.transaction, record)


def _reject_expired(batch: BatchContext, reads: Reads, month: Month) -> None:
    """Reject reads for a closed month. A paired MPAN's flow is not ours to report."""
    error = InputError(
        f"the half-hour detail of {month} has been dropped, so this read cannot be combined "
        "with the rest; price the whole month with `duos price`, and raise "
        "DUOS_RETENTION_MONTHS to keep detail for longer",
        "expired",
    )
    own = reads.compress(reads["channel"] != PAIRED_EXPORT)
    if len(own):
        batch.reject(own, error)
