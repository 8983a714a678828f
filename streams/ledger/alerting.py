"""Puts a newly priced month before the alert rules, and keeps and publishes what they raise."""

from functools import partial

from models.accrual import Accrual, Restatement
from streams.alerts.capacity import check_capacity
from streams.alerts.pattern import check_gap, check_peak_band
from streams.alerts.review import Review
from streams.alerts.spending import check_budget, check_reactive, check_restated
from streams.ledger import records
from streams.ledger.records import Profile
from streams.ledger.step import Job, Step
from streams.state import pack
from tariffs.plan import Plan
from tariffs.rate_card import count_before, rate_card
from tariffs.usage import Column, Usage

_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S


def raise_alerts(
    step: Step, job: Job, profile: Profile, accrual: Accrual, restatement: Restatement | None
) -> None:
    record, plan = job.record, step.plan(job)
    last_read = max([usage[Column.LAST] for usage in record.usage])
    by_reads = job.cause in ("late_reads", "corrected_reads")
    # With no new read, it is the clock or a new registration that has moved the figures.
    month_end = rate_card(plan, step.today).month_end
    newest = last_read if by_reads else min(step.half_hour, month_end)
    loading = record.opened_at // 1800 >= month_end and step.seconds - record.opened_at < _DAY_S
    review = Review(
        accrual,
        plan,
        record.usage,
        job.days,
        partial(_last_month, step, job),
        profile.budget_gbp,
        profile.thresholds,
        profile.name,
        profile.customer,
        step.now,
        step.backfill_before,
        0 if loading else newest,
        job.cause not in ("late_reads", "time"),
        dict(record.fired),
    )
    if not accrual.billed_with or any(segment.match for segment in plan.segments):
        check_capacity(review)
        check_budget(review)
        check_reactive(review)
        check_peak_band(review)
    if accrual.half_hours.missing >= review.thresholds.data_gap_half_hours or record.fired:
        check_gap(review, *_gaps(step, job, accrual, last_read), review.newest)
    if restatement:
        # Measured from the last figure announced, so that many small changes add up.
        backfill = loading and restatement.cause != "corrected_reads"
        previous = (
            restatement.previous_gbp if record.announced_gbp is None else record.announced_gbp
        )
        fired = check_restated(review, restatement, previous, 0 if backfill else step.half_hour)
        record.announced_gbp = restatement.total_gbp if fired or backfill else previous
    record.fired = review.fired
    if review.alerts:
        _publish(step, job, review)


def _gaps(step: Step, job: Job, accrual: Accrual, last_read: int) -> tuple[int, int]:
    """Half hours with no read since the meter began: for certain, and including any overdue.

    A run of silence up to now is certain only at midnight, or any backfill would look like one.
    """
    record = job.record
    began = min(record.opened_at // 1800, record.first_read or step.half_hour)
    spans = rate_card(step.plan(job), step.today).registered
    before = count_before(spans, began)
    overdue = accrual.half_hours.missing - before
    if job.cause == "time" and step.seconds - record.last_read_at >= _HOUR_S:
        return overdue, overdue
    return count_before(spans, last_read + 1) - before - accrual.half_hours.received, overdue


def _last_month(step: Step, job: Job) -> tuple[Plan, list[Usage]] | None:
    month = job.month.plus(-1)
    if month not in job.meter.months or not (record := step.books.month(job.mpan, month)):
        return None
    plan = step.planner.plan(job.mpan, job.meter.terms, month)
    return (plan, record.usage) if plan.fingerprint == record.fingerprint else None


def _publish(step: Step, job: Job, review: Review) -> None:
    history = [*step.books.alerts(job.mpan, job.month), *review.alerts]
    texts = [alert.model_dump_json(exclude_none=True).encode() for alert in history]
    step.writes[records.alerts_key(job.mpan, job.month)] = pack(texts)
    for alert, text in zip(review.alerts, texts[-len(review.alerts) :], strict=True):
        step.draft.outputs["alerts"].append((job.mpan.encode(), text))
        step.draft.tally["alerts", alert.kind, alert.status] += 1
