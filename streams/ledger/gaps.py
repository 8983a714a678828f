"""Gathers a meter's holes, across its months, for the data_gap rule."""

from collections.abc import Callable
from functools import cache

from models.settlement import Month, half_hours_of
from streams.alerts.gaps import Feed, Holes, after_wait, check_gaps, is_overdue
from streams.alerts.memory import Gap
from streams.alerts.review import Review
from streams.ledger.alerting import keep_review, new_review
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.records import Meter
from streams.runtime.state import pack
from tariffs.pricing.rate_card import count_before, rate_card
from tariffs.pricing.usage import Column


def note_newest(commit: Commit, update: MonthUpdate) -> None:
    record = update.record
    newest = max([usage[Column.LAST] for usage in record.usage])
    if newest > record.newest:
        arrived_at = commit.seconds if update.days else record.last_read_at
        update.waited_s = arrived_at - record.advanced_at if record.newest >= 0 else -1
        record.advanced_at = arrived_at
    record.newest = newest


def may_have_gaps(commit: Commit, update: MonthUpdate) -> bool:
    """A quick look at one month, so that the others are seldom fetched."""
    record, meter = update.record, update.meter
    assert meter.profile
    least_s = meter.profile.thresholds.data_gap_half_hours * 1800
    spans = rate_card(commit.plan(update), commit.today).registered
    holes, was = count_before(spans, record.newest + 1) - sum(record.received), record.holes
    record.holes = holes
    if update.cause == "time" and update.month == commit.month:
        return holes != was or commit.seconds - max(record.advanced_at, meter.since_s) >= least_s
    return (
        holes != was
        or update.replanned
        or not 0 <= update.waited_s < least_s
        or any(gap.touches(half_hours_of(day)) for gap in meter.gaps for day in update.days)
    )


def review_gaps(commit: Commit, updates: list[MonthUpdate]) -> None:
    """Call it once the updates, which are all of one meter, have been saved."""
    mpan, meter = updates[0].mpan, updates[0].meter
    assert meter.profile
    profile, before = meter.profile, pack(meter)
    threshold = profile.thresholds.data_gap_half_hours
    if not (months := _open_months(commit, mpan, meter)):
        return
    read = [each.record for each in months.values() if each.record.newest >= 0]

    # A month's first read ends a wait that began in an earlier one.
    waited_s = max(update.waited_s for update in updates)
    if len(read) > 1 and any(update.waited_s < 0 and update.days for update in updates):
        waited_s = max(waited_s, read[-1].advanced_at - read[-2].advanced_at)
    if waited_s >= threshold * 1800 and read[-1].advanced_at == commit.seconds:
        meter.waits = after_wait(meter.waits, commit.seconds, waited_s)

    since_s = meter.began_s
    next_due = read[-1].newest + 1 if read else since_s // 1800
    silent_s = commit.seconds - max(read[-1].advanced_at if read else 0, since_s)
    # Until a feed's first read, its delay could be anything that is not yet late.
    allowed_s = 0 if read else int(commit.settings.late_after.total_seconds())
    overdue = any(each.cause == "time" for each in updates) and is_overdue(
        silent_s - allowed_s, threshold, meter.waits, commit.seconds
    )
    reviews: dict[Month, Review] = {}

    def review_of(month: Month) -> Review | None:
        update = months.get(month)
        if month not in reviews and update and (accrual := commit.reader.accrual(mpan, month)):
            reviews[month] = new_review(commit, update, profile, accrual)
        return reviews.get(month)

    @cache
    def holes_before(stop: int) -> Holes:
        holes: Holes = {}
        for update in months.values():
            holes |= _holes(commit, update, since_s // 1800, stop)
        return holes

    _adopt_open_alerts(commit, meter, months, holes_before)
    # History that stops before the registration says nothing of the feed's delay.
    start = (
        next_due
        if next_due >= since_s // 1800 - (commit.half_hour - commit.backfill_before)
        else since_s // 1800
    )
    # Most feeds send whole days, so the odd hours of a long silence are not yet owed.
    owed = max(silent_s // (48 * 1800) * 48, threshold)
    horizon = min(start + owed, commit.half_hour) if overdue else next_due
    feed = Feed(
        holes_before,
        next_due,
        max(horizon - next_due, 0),
        review_of,
        threshold,
        commit.month,
        commit.backfill_before,
    )
    check_gaps(feed, meter.gaps)
    for month, review in reviews.items():
        if review.alerts:
            keep_review(commit, months[month], review)
            commit.save_month(months[month])
    if pack(meter) != before:
        commit.save_meter(mpan, meter)


def _open_months(commit: Commit, mpan: str, meter: Meter) -> dict[Month, MonthUpdate]:
    """None at all while any has yet to be swept, as what that one has read is not known."""
    months = {}
    for month in meter.months:
        record = commit.reader.month(mpan, month, worded=False)
        plan = commit.try_plan(mpan, meter, month)
        if record and not record.closed:
            if record.is_format_1 or not plan:
                return {}
            months[month] = MonthUpdate(mpan, month, meter, record, "time", plan=plan)
    return months


def _holes(commit: Commit, update: MonthUpdate, registered: int, stop: int) -> Holes:
    """Reads are due from the registration or the first of them, and in history up to the last."""
    record, plan, holes = update.record, commit.plan(update), {}
    card = rate_card(plan, commit.today)
    start = registered if record.first_read is None else min(record.first_read, registered)
    if card.month_end <= registered:
        stop = min(stop, record.newest + 1)
    if count_before(card.registered, stop) - count_before(card.registered, start) <= (
        sum(record.received) if stop > record.newest else 0
    ):
        return {}
    for day, received in zip(plan.month.days, record.received or bytes(31), strict=False):
        span = half_hours_of(day)
        unread = min(span.stop, stop) - max(span.start, start) - received
        if unread > 0 and plan.segment_on(day).expects_reads:
            holes[day] = unread
    return holes


def _adopt_open_alerts(
    commit: Commit,
    meter: Meter,
    months: dict[Month, MonthUpdate],
    holes_before: Callable[[int], Holes],
) -> None:
    """Format 1 does not say what an alert covers, so it takes all that its month is missing."""
    known = {gap.id for gap in meter.gaps}
    for month, update in months.items():
        for key, fired in update.record.fired.items():
            if fired.kind == "data_gap" and fired.open and key not in known:
                holes = holes_before(half_hours_of(commit.today).start)
                days = [day for day in holes if Month.of(day) == month] or month.days[:1]
                first, stop = half_hours_of(days[0]).start, half_hours_of(days[-1]).stop
                meter.gaps.append(Gap(key, month, first, stop, fired.late))
