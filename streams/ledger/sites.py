"""Registers and deletes sites, and files the days that linked MPANs send."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

from models.accrual import parse_accrual
from models.settlement import Month
from models.site import Term
from streams.ledger import records
from streams.ledger.batches import Copy, Registration
from streams.ledger.commit import Commit, MonthUpdate, links_on
from streams.ledger.records import Meter, MonthRecord
from streams.ledger.settle import announce, settle
from streams.runtime.state import FORMAT, pack

_CLOSED = (
    "the site, a linked MPAN or the schedule changed after this month's detail was dropped; "
    "it is not repriced"
)


def register(commit: Commit, registration: Registration, source: str) -> None:
    mpan = registration.mpan
    meter = commit.reader.meter(mpan)
    # Offsets order one partition's messages. Between partitions only the timestamps can.
    if source != meter.registered_from and registration.timestamp_ms < meter.registered_ms:
        return
    old, old_terms = meter.profile, meter.terms
    meter.profile = new = registration.profile
    meter.registered_ms, meter.registered_from = registration.timestamp_ms, source
    if old and old.customer:
        commit.writes[records.customer_key(old.customer, mpan)] = None
    if new and new.customer:
        commit.writes[records.customer_key(new.customer, mpan)] = FORMAT
    if meter.terms != old_terms:
        _relink(commit, mpan, meter, old_terms)
    if not new:
        _erase(commit, mpan, meter)
        return
    meter.since = meter.since or commit.month
    commit.writes[records.meter_key(mpan)] = pack(meter)
    if new != old:
        updates = list(revisit(commit, mpan, meter, meter.months, "site_changed"))
        settle(commit, updates + open_silent_months(commit, mpan, meter, meter.since))


def revisit(
    commit: Commit,
    mpan: str,
    meter: Meter,
    months: list[Month],
    cause: Literal["site_changed", "time"],
) -> Iterator[MonthUpdate]:
    """An update for each of the months that can still be repriced."""
    for month in months:
        if record := commit.reader.month(mpan, month):
            update = MonthUpdate(mpan, month, meter, record, cause)
            if not record.closed:
                yield update
            elif (
                plan := commit.try_plan(mpan, meter, month)
            ) and plan.fingerprint != record.fingerprint:
                _note_not_repriced(commit, update)


def _note_not_repriced(commit: Commit, update: MonthUpdate) -> None:
    accrual = parse_accrual(update.record.accrual)
    if _CLOSED not in accrual.warnings:
        accrual.warnings.append(_CLOSED)
        announce(commit, update, accrual)
        commit.writes[records.month_key(update.mpan, update.month)] = pack(update.record)


def open_silent_months(commit: Commit, mpan: str, meter: Meter, first: Month) -> list[MonthUpdate]:
    """A site owes its daily charges with or without reads, in each month that can be priced."""
    updates = []
    month = first
    while month <= commit.month:
        if month not in meter.months:
            plan = commit.try_plan(mpan, meter, month)
            # With no plan, settling meets the same fault and reports it.
            if not (plan and plan.problem):
                updates.append(
                    MonthUpdate(mpan, month, meter, commit.open_month(mpan, meter, month), "time")
                )
        month = month.plus(1)
    return updates


def file_copies(commit: Commit, copies: list[Copy]) -> list[MonthUpdate]:
    updates: dict[tuple[str, Month], MonthUpdate] = {}
    meters: dict[str, Meter] = {}
    for copy in copies:
        mpan, month = copy.mpan, Month.of(copy.day)
        if not (update := updates.get((mpan, month))):
            meter = meters.setdefault(mpan, commit.reader.meter(mpan))
            record = commit.reader.month(mpan, month)
            if not (record or copy.record):
                continue
            record = record or commit.open_month(mpan, meter, month)
            update = updates[mpan, month] = MonthUpdate(
                mpan, month, meter, record, "late_reads", stale=True
            )
        _file_copy(commit, update, copy)
    for update in updates.values():
        if not (update.meter.profile or update.record.days or update.record.copies):
            _forget(commit, update)
    return [
        update
        for update in updates.values()
        if update.month in update.meter.months and not update.record.closed
    ]


def _file_copy(commit: Commit, update: MonthUpdate, copy: Copy) -> None:
    record, bit = update.record, 1 << copy.day.day
    if record.closed:
        if copy.record:
            commit.reject_closed(
                records.parse_days([copy.record], [int(copy.source)])[0], update.month
            )
        _note_not_repriced(commit, update)
        return
    key = records.day_key(update.mpan, copy.day, copy.source)
    before = commit.draft.get(key)
    if not copy.record:
        update.cause = "site_changed"
    elif before and not copy.record.startswith(before):
        update.cause = "corrected_reads"
    commit.writes[key] = copy.record
    bits = record.copies.pop(copy.source, 0) & ~bit | (bit if copy.record else 0)
    if bits:
        record.copies[copy.source] = bits
    record.last_read_at = commit.seconds
    update.days[copy.day] = None


def _relink(commit: Commit, mpan: str, meter: Meter, old_terms: tuple[Term, ...]) -> None:
    def links(terms: tuple[Term, ...], day: date) -> tuple[str | None, str | None]:
        term = links_on(terms, day)
        return (term.billed_with, term.import_mpan) if term else (None, None)

    if not any(term.billed_with or term.import_mpan for term in (*old_terms, *meter.terms)):
        return
    for month in meter.months:
        record = commit.reader.month(mpan, month)
        for day in records.days_in(month, record.days if record else 0):
            if links(meter.terms, day) != links(old_terms, day):
                stored = commit.draft.get(records.day_key(mpan, day))
                reads, _ = records.parse_days([stored], [int(mpan)])
                commit.share(mpan, day, reads, links_on(meter.terms, day), links_on(old_terms, day))


def _erase(commit: Commit, mpan: str, meter: Meter) -> None:
    """Copies belong to the MPANs that sent them, so those stay, waiting for a new lead."""
    meter.since = None
    commit.writes[records.meter_key(mpan)] = pack(meter) if meter.months else None
    for month in list(meter.months):
        record = commit.reader.month(mpan, month) or MonthRecord(0, 0)
        for day in records.days_in(month, record.days):
            commit.writes[records.day_key(mpan, day)] = None
        commit.writes[records.alerts_key(mpan, month)] = None
        if record.accrual:
            erased = max(commit.reader.count(records.ERASED), record.revision)
            commit.writes[records.ERASED] = pack(erased)
            commit.draft.outputs["accruals"].append((f"{mpan}/{month}".encode(), None))
        kept = MonthRecord(commit.seconds, record.last_read_at, revision=record.revision)
        kept.copies, kept.waiting = record.copies, record.waiting
        update = MonthUpdate(mpan, month, meter, kept, "site_changed", stale=True)
        if kept.copies:
            settle(commit, [update])
        else:
            _forget(commit, update)


def _forget(commit: Commit, update: MonthUpdate) -> None:
    commit.set_waiting(update, "", "")
    update.meter.months.remove(update.month)
    commit.writes[records.month_key(update.mpan, update.month)] = None
    commit.writes[records.meter_key(update.mpan)] = (
        pack(update.meter) if update.meter.months else None
    )
