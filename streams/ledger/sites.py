"""Registers and deletes sites, and files the days that linked MPANs send."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

from models.accrual import parse_accrual
from models.settlement import Month
from models.site import Term
from streams.ledger import records
from streams.ledger.batches import Copy, Registration
from streams.ledger.records import Meter, MonthRecord
from streams.ledger.settle import announce, settle
from streams.ledger.step import Job, Step, links_on
from streams.state import FORMAT, pack

_CLOSED = (
    "the site, a linked MPAN or the schedule changed after this month's detail was dropped; "
    "it is not repriced"
)


def register(step: Step, registration: Registration, source: str) -> None:
    mpan = registration.mpan
    meter = step.books.meter(mpan)
    # Offsets order one partition's messages. Between partitions only the timestamps can.
    if source != meter.registered_from and registration.timestamp_ms < meter.registered_ms:
        return
    old, old_terms = meter.profile, meter.terms
    meter.profile = new = registration.profile
    meter.registered_ms, meter.registered_from = registration.timestamp_ms, source
    if old and old.customer:
        step.writes[records.customer_key(old.customer, mpan)] = None
    if new and new.customer:
        step.writes[records.customer_key(new.customer, mpan)] = FORMAT
    if meter.terms != old_terms:
        _relink(step, mpan, meter, old_terms)
    if not new:
        _erase(step, mpan, meter)
        return
    meter.since = meter.since or step.month
    step.writes[records.meter_key(mpan)] = pack(meter)
    if new != old:
        jobs = list(revisit(step, mpan, meter, meter.months, "site_changed"))
        settle(step, jobs + open_silent_months(step, mpan, meter, meter.since))


def revisit(
    step: Step,
    mpan: str,
    meter: Meter,
    months: list[Month],
    cause: Literal["site_changed", "time"],
) -> Iterator[Job]:
    """A job for each of the months that can still be repriced."""
    for month in months:
        if record := step.books.month(mpan, month):
            job = Job(mpan, month, meter, record, cause)
            if not record.closed:
                yield job
            elif (
                plan := step.try_plan(mpan, meter, month)
            ) and plan.fingerprint != record.fingerprint:
                _note_not_repriced(step, job)


def _note_not_repriced(step: Step, job: Job) -> None:
    accrual = parse_accrual(job.record.accrual)
    if _CLOSED not in accrual.warnings:
        accrual.warnings.append(_CLOSED)
        announce(step, job, accrual)
        step.writes[records.month_key(job.mpan, job.month)] = pack(job.record)


def open_silent_months(step: Step, mpan: str, meter: Meter, first: Month) -> list[Job]:
    """A site owes its daily charges with or without reads, in each month that can be priced."""
    jobs = []
    month = first
    while month <= step.month:
        if month not in meter.months:
            plan = step.try_plan(mpan, meter, month)
            # With no plan, settling meets the same fault and reports it.
            if not (plan and plan.problem):
                jobs.append(Job(mpan, month, meter, step.open_month(mpan, meter, month), "time"))
        month = month.plus(1)
    return jobs


def file_copies(step: Step, copies: list[Copy]) -> list[Job]:
    jobs: dict[tuple[str, Month], Job] = {}
    meters: dict[str, Meter] = {}
    for copy in copies:
        mpan, month = copy.mpan, Month.of(copy.day)
        if not (job := jobs.get((mpan, month))):
            meter = meters.setdefault(mpan, step.books.meter(mpan))
            record = step.books.month(mpan, month)
            if not (record or copy.record):
                continue
            record = record or step.open_month(mpan, meter, month)
            job = jobs[mpan, month] = Job(mpan, month, meter, record, "late_reads", stale=True)
        _file_copy(step, job, copy)
    for job in jobs.values():
        if not (job.meter.profile or job.record.days or job.record.copies):
            _forget(step, job)
    return [job for job in jobs.values() if job.month in job.meter.months and not job.record.closed]


def _file_copy(step: Step, job: Job, copy: Copy) -> None:
    record, bit = job.record, 1 << copy.day.day
    if record.closed:
        if copy.record:
            step.reject_closed(records.parse_days([copy.record], [int(copy.source)])[0], job.month)
        _note_not_repriced(step, job)
        return
    key = records.day_key(job.mpan, copy.day, copy.source)
    before = step.draft.get(key)
    if not copy.record:
        job.cause = "site_changed"
    elif before and not copy.record.startswith(before):
        job.cause = "corrected_reads"
    step.writes[key] = copy.record
    bits = record.copies.pop(copy.source, 0) & ~bit | (bit if copy.record else 0)
    if bits:
        record.copies[copy.source] = bits
    record.last_read_at = step.seconds
    job.days[copy.day] = None


def _relink(step: Step, mpan: str, meter: Meter, old_terms: tuple[Term, ...]) -> None:
    def links(terms: tuple[Term, ...], day: date) -> tuple[str | None, str | None]:
        term = links_on(terms, day)
        return (term.billed_with, term.import_mpan) if term else (None, None)

    if not any(term.billed_with or term.import_mpan for term in (*old_terms, *meter.terms)):
        return
    for month in meter.months:
        record = step.books.month(mpan, month)
        for day in records.days_in(month, record.days if record else 0):
            if links(meter.terms, day) != links(old_terms, day):
                stored = step.draft.get(records.day_key(mpan, day))
                reads, _ = records.parse_days([stored], [int(mpan)])
                step.share(mpan, day, reads, links_on(meter.terms, day), links_on(old_terms, day))


def _erase(step: Step, mpan: str, meter: Meter) -> None:
    """Copies belong to the MPANs that sent them, so those stay, waiting for a new lead."""
    meter.since = None
    step.writes[records.meter_key(mpan)] = pack(meter) if meter.months else None
    for month in list(meter.months):
        record = step.books.month(mpan, month) or MonthRecord(0, 0)
        for day in records.days_in(month, record.days):
            step.writes[records.day_key(mpan, day)] = None
        step.writes[records.alerts_key(mpan, month)] = None
        if record.accrual:
            erased = max(step.books.count(records.ERASED), record.revision)
            step.writes[records.ERASED] = pack(erased)
            step.draft.outputs["accruals"].append((f"{mpan}/{month}".encode(), None))
        kept = MonthRecord(step.seconds, record.last_read_at, revision=record.revision)
        kept.copies, kept.waiting = record.copies, record.waiting
        job = Job(mpan, month, meter, kept, "site_changed", stale=True)
        if kept.copies:
            settle(step, [job])
        else:
            _forget(step, job)


def _forget(step: Step, job: Job) -> None:
    step.set_waiting(job, "", "")
    job.meter.months.remove(job.month)
    step.writes[records.month_key(job.mpan, job.month)] = None
    step.writes[records.meter_key(job.mpan)] = pack(job.meter) if job.meter.months else None
