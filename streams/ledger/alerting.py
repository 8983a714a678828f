"""Puts a newly priced month before the alert rules, and keeps and publishes what they raise."""

from models.accrual import Accrual, Restatement
from models.settlement import half_hours_of
from models.site import Thresholds
from streams.alerts.budget import check_budget
from streams.alerts.capacity import check_capacity
from streams.alerts.pattern import check_peak_band
from streams.alerts.quiet import Quiet, Watched
from streams.alerts.review import Review
from streams.alerts.spending import check_reactive, check_restated
from streams.ledger import records
from streams.ledger.batches import Acknowledgement
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.history import measured
from streams.ledger.records import Profile
from streams.runtime.state import pack
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import rate_card
from tariffs.pricing.share import Amount
from tariffs.pricing.usage import Usage

_DAY_S = 24 * 3600


def raise_alerts(
    commit: Commit,
    update: MonthUpdate,
    profile: Profile,
    accrual: Accrual,
    figures: list[int],
    restatement: Restatement | None,
) -> Quiet | None:
    """`figures` are the watched ones. Returns None if the review changed anything."""
    record, plan, meter = update.record, commit.plan(update), update.meter
    month_end = rate_card(plan, commit.today).month_end
    backfilled = max(record.opened_at, meter.since_s) // 1800 >= month_end
    if backfilled and not (record.days or record.copies or record.fired):
        return None
    loading = record.loading_at // 1800 >= month_end and commit.seconds - record.loading_at < _DAY_S
    review = new_review(commit, update, profile, accrual)
    review.amounts, before = record.share.amounts if record.share else [], _memory(review)
    # With no new read, it is the clock or a new registration that has moved the figures.
    by_reads = update.cause in ("late_reads", "corrected_reads")
    review.newest = record.newest if by_reads else min(commit.half_hour, month_end)
    if loading and backfilled:
        review.newest = 0
    review.figures, figures[Watched.NEWEST] = figures, review.newest
    if not accrual.billed_with or any(segment.match for segment in plan.segments):
        check_capacity(review)
        check_budget(review)
        check_reactive(review)
        check_peak_band(review)
    if restatement:
        # Measured from the last figure announced, so that many small changes add up.
        announced = record.announced_gbp
        previous = restatement.previous_gbp if announced is None else announced
        if restatement.cause == "late_reads" and (loading or _ordinary(commit, update, month_end)):
            record.announced_gbp = restatement.total_gbp
        else:
            setting_up = loading and backfilled and restatement.cause != "corrected_reads"
            about = 0 if setting_up else commit.half_hour
            fired = check_restated(review, restatement, previous, about)
            record.announced_gbp = restatement.total_gbp if fired or setting_up else previous
    keep_review(commit, update, review)
    return review.quiet if _memory(review) == before else None


def _memory(review: Review) -> bytes:
    return pack([review.fired, review.told]) if review.fired or review.told else b""


def _ordinary(commit: Commit, update: MonthUpdate, month_end: int) -> bool:
    """Whether an ended month's new reads are its last ones, coming as the feed's always do."""
    if commit.backfill_before < month_end:
        return True
    meter = update.meter
    if any(gap.touches(half_hours_of(day)) for gap in meter.gaps for day in update.days):
        return False
    months = (each for each in meter.months if each > update.month)
    later = (commit.reader.month(update.mpan, each, worded=False) for each in months)
    return update.record.advanced_at == commit.seconds and not any(
        record and record.newest >= 0 for record in later
    )


def new_review(commit: Commit, update: MonthUpdate, profile: Profile, accrual: Accrual) -> Review:
    def last_month() -> tuple[Plan, list[Usage]] | None:
        found = measured(commit, update, update.month.plus(-1))
        return found and (found[0], found[1].usage)

    def last_amounts() -> list[Amount]:
        found = measured(commit, update, update.month.plus(-1))
        return found[1].share.amounts if found and found[1].share and found[1].days else []

    record, budget_gbp, thresholds = update.record, profile.budget_gbp, profile.thresholds
    if record.judged_by:
        budget_gbp, text = record.judged_by
        current = {"muted": thresholds.muted, "restated_gbp": thresholds.restated_gbp}
        thresholds = Thresholds.model_validate_json(text).model_copy(update=current)
    return Review(
        accrual,
        commit.plan(update),
        record.usage,
        update.days,
        last_month,
        budget_gbp,
        thresholds,
        profile.name,
        profile.customer,
        commit.now,
        commit.backfill_before,
        commit.half_hour,
        update.cause not in ("late_reads", "time"),
        dict(record.fired),
        told=dict(update.meter.told),
        last_amounts=last_amounts,
    )


def keep_review(commit: Commit, update: MonthUpdate, review: Review) -> None:
    update.record.fired = review.fired
    if review.told != update.meter.told:
        update.meter.told = review.told
        commit.save_meter(update.mpan, update.meter)
    if not review.alerts:
        return
    history = [*commit.reader.alerts(update.mpan, update.month), *review.alerts]
    texts = [alert.model_dump_json(exclude_none=True).encode() for alert in history]
    commit.writes[records.alerts_key(update.mpan, update.month)] = pack(texts)
    for alert, text in zip(review.alerts, texts[-len(review.alerts) :], strict=True):
        commit.draft.outputs["alerts"].append((update.mpan.encode(), text))
        commit.draft.tally["alerts", alert.kind, alert.status] += 1


def acknowledge(commit: Commit, order: Acknowledgement) -> None:
    """The first to acknowledge an alert stays on record."""
    record = commit.reader.month(order.mpan, order.month)
    if record and (fired := record.fired.get(order.alert_id)) and not fired.acknowledged:
        fired.acknowledged = order.at, order.by
        commit.save_record(order.mpan, order.month, record)
