"""Finds the meters whose gaps may have changed, and puts their holes before the data_gap rule."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from models.mpan import mpan_text
from models.settlement import Month, half_hours_of
from streams.alerts.gaps import Feed, Holes, after_wait, check_gaps, is_overdue
from streams.alerts.log import AlertLog
from streams.alerts.memory import Gap, gap_days_of
from streams.ledger.alerting.log import alert_log, is_backfill, is_too_old, save_alerts
from streams.ledger.context import BatchContext
from streams.ledger.records import Meter, days_in
from streams.ledger.repricing.opening import Preparation
from streams.ledger.repricing.pricing import PricedMonths
from streams.ledger.repricing.work import Trigger, calendar_of
from streams.ledger.stored.month_store import save_month
from streams.ledger.stored.months import MonthRecord
from streams.runtime.state import pack
from tariffs.pricing.usage import Column


class GapCheck(NamedTuple):
    """What a month's change tells the review of its meter's gaps."""

    by_clock: bool
    """The month was priced because time has passed, so silence is judged."""
    previous_advance_at: int | None
    """If the month has just had a newer read, when it last did before, or 0 if it never had."""


def months_to_review(batch: BatchContext, priced: PricedMonths) -> Iterator[tuple[str, GapCheck]]:
    """Yield the MPANs for which the rule could raise or withdraw an alert.

    This only rules meters out, so that their other months need not be loaded. It may let through a
    meter that the rule then finds nothing wrong with.
    """
    table = priced.table
    cards = priced.bills.cards
    first_arrived = priced.filed.first_arrived
    newest = table.newest
    newest_before = priced.usage_before[Column.LAST].max(axis=0)
    received = (table.usage_by_segment[Column.RECEIVED] * cards.registered).sum(axis=0)
    received_before = (priced.usage_before[Column.RECEIVED] * cards.registered).sum(axis=0)
    holes = cards.due_before(newest + 1) - received
    holes_before = cards.due_before(newest_before + 1) - received_before
    has_advanced = newest > newest_before

    # A read that fills one hole can hide the making of another.
    fills_and_advances = has_advanced & (first_arrived <= newest_before)
    has_new_hole = (holes > holes_before) | (fills_and_advances & (holes > 0))
    # A hole on the 1st may carry on from last month.
    first_day = np.diff(calendar_of(table.month).midnights[:2])
    could_be_gap = (holes >= table.gap_half_hours) | (table.received_by_day[0] < first_day)
    is_first = has_advanced & (newest_before < 0)
    is_unbroken = table.first_read <= table.first_due
    is_unbroken &= newest + 1 - table.first_read == received
    first_leaves_hole = ~is_unbroken | (table.months_to_next > 0)
    wanted = np.where(is_first, first_leaves_hole, has_new_hole & could_be_gap)
    # Reads are due from the first of them, so an earlier one can leave a hole after itself.
    is_earliest = ~is_first & (first_arrived == table.first_read) & (first_arrived >= 0)
    wanted |= is_earliest & (holes > 0) & (holes != holes_before)

    silent_s = batch.now_s - np.maximum(priced.advanced_at_before, table.heard_before_at)
    by_clock = priced.trigger == Trigger.TIME
    judges_silence = has_advanced | by_clock & (table.month == batch.month)
    wanted |= judges_silence & (silent_s >= table.gap_half_hours * 1800)
    wanted |= table.gap_days & priced.changed_days.day_sets(len(table)) != 0
    wanted |= priced.months.preparation > Preparation.NEW_MONTH

    wanted &= (table.has_site == 1) & ~priced.bills.variant.unpriced
    for column in np.flatnonzero(wanted).tolist():
        advance_at = int(priced.advanced_at_before[column]) if has_advanced[column] else None
        yield mpan_text(table.mpans[column]), GapCheck(bool(by_clock[column]), advance_at)


def review_gaps(batch: BatchContext, mpan: str, checks: list[GapCheck]) -> None:
    """Run the data_gap rule across a meter's months. Call it once they have all been saved."""
    meter = batch.meter(mpan)
    months = _months_with_detail(batch, mpan)
    if not (meter.site and months):
        return
    meter_before = pack(meter)
    threshold = meter.site.thresholds.data_gap_half_hours
    with_reads = [record for record in months.values() if record.newest >= 0]
    waited_s = _wait_just_ended(batch, with_reads, checks)
    if waited_s >= threshold * 1800:
        meter.waits = after_wait(meter.waits, batch.now_s, waited_s)

    registered = meter.began_s // 1800
    logs: dict[Month, AlertLog] = {}

    def log_of(month: Month) -> AlertLog | None:
        """Return a month's alert log, which is opened once, or None if it has no accrual."""
        if month not in logs and month in months and months[month].is_published:
            # Holes from before a site was here are history, however long ago they were loaded.
            record = months[month]
            is_past = is_too_old(batch, month, is_loaded=is_backfill(record))
            logs[month] = alert_log(batch, record, is_history=is_past)
        return logs.get(month)

    @cache
    def holes_before(stop: int) -> Holes:
        holes: Holes = {}
        for record in months.values():
            due = _due_span(record, with_reads, registered)
            holes |= _holes(record, due.start, min(due.stop, stop))
        return holes

    _adopt_alerts_of_format_1(batch, meter, months, holes_before)
    next_due = with_reads[-1].newest + 1 if with_reads else registered
    by_clock = any(check.by_clock for check in checks)
    feed = Feed(
        holes_before=holes_before,
        next_due=next_due,
        overdue=_overdue(batch, meter, months, next_due) if by_clock else 0,
        log_of=log_of,
        received={month: sum(record.received_by_day) for month, record in months.items()},
        threshold=threshold,
        current_month=batch.month,
    )
    check_gaps(feed, meter.gaps)

    for month, record in months.items():
        gap_days = gap_days_of(meter.gaps, month)
        has_alerts = month in logs and logs[month].fired != record.notes.fired
        if has_alerts:
            save_alerts(batch, record, logs[month])
        if has_alerts or gap_days != record.gap_days:
            record.gap_days = gap_days
            save_month(batch.transaction, record)
    if pack(meter) != meter_before:
        batch.save_meter(mpan)


def _months_with_detail(batch: BatchContext, mpan: str) -> dict[Month, MonthRecord]:
    """Return the months that are not closed, or none if any has yet to be measured.

    After an upgrade or a failure, what a month has read is not known until the sweep reaches it.
    """
    months = {}
    for month in batch.meter(mpan).months:
        record = batch.reader.month(mpan, month)
        if record and not record.is_closed:
            if not record.plan_key:
                return {}
            months[month] = record
    return months


def _wait_just_ended(
    batch: BatchContext, with_reads: list[MonthRecord], checks: list[GapCheck]
) -> int:
    """Return how many seconds the feed had gone without a newer read, if one has just come."""
    if not with_reads or with_reads[-1].advanced_at != batch.now_s:
        return 0
    # A month's first read ends a wait that began in an earlier one.
    before_month = with_reads[-2].advanced_at if len(with_reads) > 1 else batch.now_s
    advances = [check.previous_advance_at for check in checks]
    return max((batch.now_s - (at or before_month) for at in advances if at is not None), default=0)


def _overdue(
    batch: BatchContext, meter: Meter, months: dict[Month, MonthRecord], next_due: int
) -> int:
    """Return how many half hours after `next_due` are owed, if the feed's silence is unusual."""
    assert meter.site
    threshold = meter.site.thresholds.data_gap_half_hours
    advanced_at = max((each.advanced_at for each in months.values() if each.newest >= 0), default=0)
    # History that stops before the registration says nothing of the feed's delay.
    registered = meter.began_s // 1800
    usual_delay = batch.half_hour - batch.late_before
    start = next_due if next_due >= registered - usual_delay else registered
    owed_from = _first_due_from(months, start)
    if owed_from is None:
        return 0
    # Until a feed's first read, or its first on new terms, it is allowed the usual delay.
    is_starting = not advanced_at or owed_from > start
    silent_s = batch.now_s - max(advanced_at, meter.began_s, owed_from * 1800 * is_starting)
    allowed_s = usual_delay * 1800 * is_starting
    if not is_overdue(silent_s - allowed_s, threshold, meter.waits, batch.now_s):
        return 0
    # Most feeds send whole days, so the odd hours of a long silence are not yet owed.
    owed = max(silent_s // (48 * 1800) * 48, threshold)
    return max(min(owed_from + owed, batch.half_hour) - next_due, 0)


def _first_due_from(months: dict[Month, MonthRecord], start: int) -> int | None:
    """Return the first half hour from `start` on that the site's terms expect a read for."""
    for month, record in months.items():
        if calendar_of(month).midnights[-1] > start:
            for span in map(half_hours_of, days_in(month, record.due_days)):
                if span.stop > start:
                    return max(span.start, start)
    return None


def _due_span(record: MonthRecord, with_reads: list[MonthRecord], registered: int) -> range:
    """Return the half hours, in and around a month, that it should have reads for.

    Reads are due from the registration, or from the month's first read if that is earlier. In the
    months that ended before the registration, they are due from the first read to the last.
    """
    month_end = int(calendar_of(record.month).midnights[-1])
    if month_end > registered:
        start = registered if record.first_read < 0 else min(record.first_read, registered)
        return range(start, month_end)
    history = [each for each in with_reads if calendar_of(each.month).midnights[-1] <= registered]
    return range(history[0].first_read, history[-1].newest + 1) if history else range(0)


def _holes(record: MonthRecord, start: int, stop: int) -> Holes:
    """Return the month's unread half hours between `start` and `stop`, by day."""
    received = record.received_by_day
    holes = {}
    for day in days_in(record.month, record.due_days):
        span = half_hours_of(day)
        unread = min(span.stop, stop) - max(span.start, start) - received[day.day - 1]
        if unread > 0:
            holes[day] = unread
    return holes


def _adopt_alerts_of_format_1(
    batch: BatchContext,
    meter: Meter,
    months: dict[Month, MonthRecord],
    holes_before: Callable[[int], Holes],
) -> None:
    """Give a gap to each open alert that has none. It covers all that its month is missing."""
    known = {gap.id for gap in meter.gaps}
    for month, record in months.items():
        for key, fired in record.notes.fired.items() if record.has_open_alerts else ():
            if fired.kind == "data_gap" and fired.open and key not in known:
                holes = holes_before(half_hours_of(batch.today).start)
                days = [day for day in holes if Month.of(day) == month] or month.days[:1]
                first = half_hours_of(days[0]).start
                meter.gaps.append(Gap(key, month, first, half_hours_of(days[-1]).stop, fired.late))
