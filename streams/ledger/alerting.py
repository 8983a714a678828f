"""Puts a newly priced month before the alert rules, and keeps and publishes what they raise."""

from functools import partial

from models.accrual import Accrual, Restatement
from streams.alerts.capacity import check_capacity
from streams.alerts.pattern import check_gap, check_peak_band
from streams.alerts.review import Review
from streams.alerts.spending import check_budget, check_reactive, check_restated
from streams.ledger import records
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.records import Profile
from streams.runtime.state import pack
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import count_before, rate_card
from tariffs.pricing.usage import Column, Usage

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S


def raise_alerts(
    commit: Commit,
    update: MonthUpdate,
    profile: Profile,
    accrual: Accrual,
    restatement: Restatement | None,
) -> None:
    record, plan = update.record, commit.plan(update)
    last_read = max([usage[Column.LAST] for usage in record.usage])
    by_reads = update.cause in ("late_reads", "corrected_reads")
    # With no new read, it is the clock or a new registration that has moved the figures.
    month_end = rate_card(plan, commit.today).month_end
    newest = last_read if by_reads else min(commit.half_hour, month_end)
    loading = record.opened_at // 1800 >= month_end and commit.seconds - record.opened_at < _DAY_S
    review = Review(
        accrual,
        plan,
        record.usage,
        update.days,
        partial(_last_month, commit, update),
        profile.budget_gbp,
        profile.thresholds,
        profile.name,
        profile.customer,
        commit.now,
        commit.backfill_before,
        0 if loading else newest,
        update.cause not in ("late_reads", "time"),
        dict(record.fired),
    )
    if not accrual.billed_with or any(segment.match for segment in plan.segments):
        check_capacity(review)
        check_budget(review)
        check_reactive(review)
        check_peak_band(review)
    if accrual.half_hours.missing >= review.thresholds.data_gap_half_hours or record.fired:
        check_gap(review, *_gaps(commit, update, accrual, last_read), review.newest)
    if restatement:
        # Measured from the last figure announced, so that many small changes add up.
        backfill = loading and restatement.cause != "corrected_reads"
        previous = (
            restatement.previous_gbp if record.announced_gbp is None else record.announced_gbp
        )
        fired = check_restated(review, restatement, previous, 0 if backfill else commit.half_hour)
        record.announced_gbp = restatement.total_gbp if fired or backfill else previous
    record.fired = review.fired
    if review.alerts:
        _publish(commit, update, review)


def _gaps(commit: Commit, update: MonthUpdate, accrual: Accrual, last_read: int) -> tuple[int, int]:
    """Half hours with no read since the meter began: for certain, and including any overdue.

    A run of silence up to now is certain only at midnight, or any backfill would look like one.
    """
    record = update.record
    began = min(record.opened_at // 1800, record.first_read or commit.half_hour)
    spans = rate_card(commit.plan(update), commit.today).registered
    before = count_before(spans, began)
    overdue = accrual.half_hours.missing - before
    if update.cause == "time" and commit.seconds - record.last_read_at >= _HOUR_S:
        return overdue, overdue
    return count_before(spans, last_read + 1) - before - accrual.half_hours.received, overdue


def _last_month(commit: Commit, update: MonthUpdate) -> tuple[Plan, list[Usage]] | None:
    month = update.month.plus(-1)
    if month not in update.meter.months or not (record := commit.reader.month(update.mpan, month)):
        return None
    plan = commit.planner.plan(update.mpan, update.meter.terms, month)
    return (plan, record.usage) if plan.fingerprint == record.fingerprint else None


def _publish(commit: Commit, update: MonthUpdate, review: Review) -> None:
    history = [*commit.reader.alerts(update.mpan, update.month), *review.alerts]
    texts = [alert.model_dump_json(exclude_none=True).encode() for alert in history]
    commit.writes[records.alerts_key(update.mpan, update.month)] = pack(texts)
    for alert, text in zip(review.alerts, texts[-len(review.alerts) :], strict=True):
        commit.draft.outputs["alerts"].append((update.mpan.encode(), text))
        commit.draft.tally["alerts", alert.kind, alert.status] += 1
