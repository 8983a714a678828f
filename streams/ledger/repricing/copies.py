"""Keeps linked MPANs supplied with each other's days.

Linked MPANs may be on different partitions. So an MPAN sends a copy of each day that changes to
those that price it, and they store the copies beside their own days.
"""

from collections import Counter
from datetime import date
from typing import NamedTuple

import numpy as np

from models.accrual import Cause
from models.reads import Channel, Reads
from models.settlement import half_hours_of
from models.site import Term
from streams.ledger import records
from streams.ledger.batches import Copy
from streams.ledger.context import BatchContext
from streams.ledger.repricing.filing import FiledDays
from streams.ledger.repricing.work import Trigger
from streams.ledger.stored.days import day_record
from streams.ledger.stored.months import MonthRecord, MonthTable
from streams.runtime.state import pack
from tariffs.pricing.days import flow_alone, shared_with
from tariffs.pricing.plan import Plan


class FiledCopies(NamedTuple):
    """What some copies changed in a month."""

    day_set: int
    trigger: Trigger


def links_on(terms: tuple[Term, ...], day: date) -> Term | None:
    """Return the day's term, if it links the MPAN to another."""
    for term in terms:
        if (term.billed_with or term.import_mpan) and term.covers(day):
            return term
    return None


def send_copy(batch: BatchContext, copy: Copy) -> None:
    batch.effort += 1
    batch.transaction.outputs["links"].append((copy.mpan.encode(), pack(copy)))


def share_day(
    batch: BatchContext,
    *,
    mpan: str,
    day: date,
    reads: Reads,
    term: Term | None,
    previous_term: Term | None = None,
    cause: Cause,
) -> None:
    """Send a day to the MPANs that `term` links to, and take it back from those linked before."""
    shares = dict.fromkeys((other for other, _ in shared_with(previous_term, reads)), reads[:0])
    for other, share in (shares | dict(shared_with(term, reads))).items():
        record = day_record(share) if len(share) else None
        send_copy(batch, Copy(other, mpan, day, record, cause=cause))


def share_changed_days(batch: BatchContext, table: MonthTable, filed: FiledDays) -> None:
    """Send each day that has just changed to the MPANs that its term links to."""
    edges = filed.new.place.searchsorted(np.arange(len(filed) + 1)).tolist()
    for place in np.flatnonzero(filed.is_changed).tolist():
        mpan = table.record(filed.column[place]).mpan
        day = table.month.days[filed.day[place]]
        if term := links_on(batch.meter(mpan).terms, day):
            share_day(
                batch,
                mpan=mpan,
                day=day,
                reads=filed.new.rows[edges[place] : edges[place + 1]],
                term=term,
                cause="corrected_reads" if filed.is_corrected[place] else "late_reads",
            )


def show_import(
    batch: BatchContext, record: MonthRecord, plan: Plan, changed_days: int, cause: Cause
) -> None:
    """Send an import MPAN's flow to the export MPANs whose both-ways rule needs it."""
    notes = record.notes
    wanted = Counter[str]()
    # The reads of an MPAN that has no site are not used for anything.
    for segment in plan.segments if record.has_site else ():
        for other in segment.ties.shown_import:
            wanted[other] |= records.day_set_of(segment.days) & record.days
    for other in sorted(wanted.keys() | notes.shown.keys()):
        day_set = wanted[other]
        outdated = day_set ^ notes.shown.get(other, 0) | day_set & changed_days
        (days,) = batch.reader.days([(record, outdated & day_set)], with_copies=False)
        flows = {day: flow_alone(rows, Channel.AI) for day, rows in days}
        for day in records.days_in(record.month, outdated):
            term = links_on(batch.meter(record.mpan).terms, day)
            if term and other in (term.billed_with, term.import_mpan):
                continue  # the link the other way has put its own copy in this one's place
            flow = flows.get(day)
            stored = day_record(flow) if flow is not None and len(flow) else None
            send_copy(batch, Copy(other, record.mpan, day, stored, cause=cause))
    notes.shown = dict(+wanted)


def file_copies(batch: BatchContext, record: MonthRecord, copies: list[Copy]) -> FiledCopies:
    """Store the copies that have come for a month, and delete those that are withdrawn."""
    notes = record.notes
    changed_days = 0
    trigger = Trigger.LATE_READS
    for copy in copies:
        key = records.day_key(record.mpan, copy.day, copy.source)
        before = batch.transaction.get(key)
        if copy.record == before:
            continue
        batch.transaction.writes[key] = copy.record
        day = records.day_set_of([copy.day])
        day_set = notes.copies.pop(copy.source, 0) & ~day | (day if copy.record else 0)
        if day_set:
            notes.copies[copy.source] = day_set
        record.last_read_at = batch.now_s
        is_new_read = copy.record and not before and copy.cause != "site_changed"
        if is_new_read and half_hours_of(copy.day).start < record.registered:
            record.loading_at = batch.now_s
        changed_days |= day
        trigger = max(trigger, _trigger_of(copy, before))
    return FiledCopies(changed_days, trigger)


def _trigger_of(copy: Copy, before: bytes | None) -> Trigger:
    """Return why a copy has changed. `before` is the stored copy that it replaces."""
    if copy.cause:
        return Trigger[copy.cause.upper()]
    # A worker of format 2 gives no cause.
    if not copy.record:
        return Trigger.SITE_CHANGED
    only_adds = copy.record.startswith(before or b"")
    return Trigger.LATE_READS if only_adds else Trigger.CORRECTED_READS
