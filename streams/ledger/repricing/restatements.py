"""Records each change to the total of a month that had ended, and announces the large ones."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from typing import cast

from models.accrual import Cause, Restatement, gbp
from models.reports.totals import MovementCause
from streams.alerts.restated import is_worth_announcing, raise_restated
from streams.ledger.alerting.half_hours import wait_for_channels
from streams.ledger.alerting.log import alert_log, is_backfill, is_loading, save_alerts
from streams.ledger.context import BatchContext
from streams.ledger.records import days_in
from streams.ledger.repricing.opening import Preparation
from streams.ledger.repricing.pricing import PricedMonths
from streams.ledger.repricing.publishing import PreviousFigures
from streams.ledger.repricing.work import CAUSES, Trigger, calendar_of
from streams.ledger.stored.months import MonthRecord
from streams.ledger.stored.row import NO_AMOUNT
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.plan import Plan

_ONE_DELIVERY = timedelta(minutes=10)
"""A file of late reads arrives over many commits, but is one event to whoever posts it."""
_MOST = 100
"""The month's record holds its restatements, and is written whole at every change."""


def restate(batch: BatchContext, priced: PricedMonths, previous: PreviousFigures) -> None:
    """Record each change to an ended month's total, and announce large changes to its estimate."""
    table = priced.table
    if table.month >= batch.month:
        return
    # If the service was stopped as the month ended, this is the month's first whole total.
    had_ended = (previous.total_pence != NO_AMOUNT) & (
        previous.as_of >= table.figures[Figure.AS_OF]
    )
    total_moved = had_ended & (table.last_total_pence != previous.total_pence)
    for record in table.records(total_moved & (priced.trigger != Trigger.TIME)):
        previous_gbp = gbp(int(previous.total_pence[record.column]))
        total_gbp = gbp(record.last_total_pence)
        latest = Restatement(
            at=batch.now,
            cause=cast(Cause, CAUSES[priced.trigger.item(record.column)]),
            revision=record.revision,
            previous_gbp=previous_gbp,
            total_gbp=total_gbp,
            difference_gbp=total_gbp - previous_gbp,
            by=priced.changed_by(record.column) or None,
        )
        _append(record.notes.restatements, latest)

    changed_days = priced.changed_days.day_sets(len(table))
    # An upgrade may give many months a better estimate at once, which is no news to their sites.
    by_upgrade = (priced.months.preparation == Preparation.SAME_TERMS) & ~total_moved
    by_upgrade &= priced.trigger == Trigger.SCHEDULE_CHANGED
    estimate_moved = table.last_estimate_pence != previous.estimate_pence
    for record in table.records(had_ended & (estimate_moved | (table.is_awaiting_channels == 1))):
        column = record.column
        if estimate_moved[column] or record.notes.held_restatement:
            _announce(
                batch,
                record,
                plan=priced.months.plan(column),
                previous_gbp=gbp(int(previous.estimate_pence[column])),
                cause="time" if by_upgrade[column] else priced.cause(column),
                changed_days=int(changed_days[column]),
            )


def _append(history: list[Restatement], latest: Restatement) -> None:
    """Add a restatement to a month's list, merging entries to keep the list within its limit."""
    if history and _continues(history[-1], latest):
        latest = _joined(history.pop(), latest)
    if len(history) >= _MOST:
        # Join the earliest neighbours with one author and cause, or failing that the most alike.
        unlike = [(a.by != b.by, a.cause != b.cause) for a, b in pairwise(history)]
        n = unlike.index(min(unlike))
        history[n : n + 2] = [_joined(history[n], history[n + 1])]
    history.append(latest)


def _continues(earlier: Restatement, later: Restatement) -> bool:
    """Return whether two restatements are parts of one delivery of late reads."""
    return (
        earlier.cause == later.cause == "late_reads"
        and (earlier.total_gbp, earlier.by) == (later.previous_gbp, later.by)
        and later.at - earlier.at < _ONE_DELIVERY
    )


def _joined(first: Restatement, second: Restatement) -> Restatement:
    """Return one restatement that covers two consecutive ones."""
    return replace(
        second,
        previous_gbp=first.previous_gbp,
        difference_gbp=second.total_gbp - first.previous_gbp,
        by=second.by if first.by == second.by else None,
    )


def _announce(
    batch: BatchContext,
    record: MonthRecord,
    *,
    plan: Plan,
    previous_gbp: Decimal,
    cause: MovementCause,
    changed_days: int,
) -> None:
    """Raise a `restated` alert if the figure to book has moved enough.

    If the reads that moved it lack a channel, the alert waits for that, which may move it back.
    """
    notes = record.notes
    held_cause = notes.held_restatement
    notes.held_restatement = None
    site = batch.meter(record.mpan).site
    assert site
    now_gbp = gbp(record.last_estimate_pence)
    booking = batch.totals.latest_booking(record.month) or ""
    previous_gbp = _last_known_gbp(batch, record, booking=booking, previous_gbp=previous_gbp)
    notes.announced_booking = booking

    # Until a month is booked, a site's history may be loaded and its terms set up without alerts.
    is_unbooked_backfill = is_backfill(record) and not booking
    is_empty = is_unbooked_backfill and not (record.days or notes.copies or notes.fired)
    loading = is_loading(batch, record) and not booking
    is_expected = cause == "late_reads" and (
        loading or _arrive_as_usual(batch, record, changed_days)
    )
    if not held_cause and (cause == "time" or is_empty or is_expected):
        notes.announced_gbp = now_gbp
    elif not is_worth_announcing(site.thresholds.restated_gbp, previous_gbp, now_gbp):
        notes.announced_gbp = previous_gbp
    elif _must_wait(batch, record, plan, 0 if held_cause else changed_days):
        notes.announced_gbp = previous_gbp
        notes.held_restatement = held_cause or cause
    else:
        cause = held_cause or cause
        is_setting_up = is_unbooked_backfill and loading and cause != "corrected_reads"
        log = alert_log(batch, record, is_history=is_setting_up)
        named = "site_changed" if cause == "new_site" else cause
        raise_restated(log, previous_gbp=previous_gbp, now_gbp=now_gbp, cause=named)
        save_alerts(batch, record, log)
        notes.announced_gbp = now_gbp


def _last_known_gbp(
    batch: BatchContext, record: MonthRecord, *, booking: str, previous_gbp: Decimal
) -> Decimal:
    """Return the last figure that was booked or announced, or else `previous_gbp`.

    A change is measured from that figure, so that small changes add up. A site that a new booking
    left out has nothing to be compared with, so its present figure is returned.
    """
    notes = record.notes
    if booking and booking != notes.announced_booking:
        booked_pence = batch.totals.booked_pence(record.mpan, record.month)
        return gbp(record.last_estimate_pence if booked_pence is None else booked_pence)
    return previous_gbp if notes.announced_gbp is None else notes.announced_gbp


def _must_wait(batch: BatchContext, record: MonthRecord, plan: Plan, changed_days: int) -> bool:
    """Return whether the month is waiting for a channel, beginning a wait if the days lack one.

    Once a wait has begun, the alert rules look at the half hours at every change, and end it.
    """
    if changed_days and not record.notes.held_since:
        changed = set(days_in(record.month, changed_days))
        wait_for_channels(batch, record, plan, changed=changed, others=set())
        if record.notes.held_since:
            record.alert_highs = record.alert_lows  # so that the rules do run at every change
    return bool(record.notes.held_since)


def _arrive_as_usual(batch: BatchContext, record: MonthRecord, changed_days: int) -> bool:
    """Return whether an ended month's new reads are its last, coming as the feed's always do."""
    if batch.late_before < calendar_of(record.month).midnights[-1]:
        return True
    if record.gap_days & changed_days or record.advanced_at != batch.now_s:
        return False
    later = (month for month in batch.meter(record.mpan).months if month > record.month)
    later_records = (batch.reader.month(record.mpan, month) for month in later)
    return not any(each and each.newest >= 0 for each in later_records)
