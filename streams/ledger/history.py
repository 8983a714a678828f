"""Keeps each month's copy of the site's last month with reads, for its forecast and estimate."""

from collections import defaultdict

from models.settlement import Month
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.records import MonthRecord
from tariffs.pricing.history import History, history_of
from tariffs.pricing.plan import Plan


def measured(commit: Commit, update: MonthUpdate, month: Month) -> tuple[Plan, MonthRecord] | None:
    """Another month of the same meter, if its usage still fits its plan."""
    record = month in update.meter.months and commit.reader.month(update.mpan, month, worded=False)
    if not record:
        return None
    plan = commit.try_plan(update.mpan, update.meter, month)
    return (plan, record) if plan and plan.has_terms_of(record.fingerprint) else None


def history_before(commit: Commit, update: MonthUpdate) -> History | None:
    for month in reversed(update.meter.months):
        if month < update.month and (found := measured(commit, update, month)):
            plan, record = found
            if history := history_of(plan, record.usage):
                return history
            if not record.closed:
                return record.history
    return None


def pass_history_on(
    commit: Commit, update: MonthUpdate, pending: defaultdict[Month, dict[str, MonthUpdate]]
) -> None:
    """Have the meter's next month settled too, if what it draws on has changed."""
    if not (update.plan and update.meter.profile and (update.moved or update.new_history)):
        return
    for month in (each for each in update.meter.months if each > update.month):
        if later := pending.get(month, {}).get(update.mpan):
            later.new_history = True
            return
        record = commit.load_month(update.mpan, month)
        if record and not record.closed:
            later = MonthUpdate(update.mpan, month, update.meter, record, "time", new_history=True)
            later.moved_by = update.moved_by or update.cause
            if record.history != history_before(commit, later):
                pending[month][update.mpan] = later
            return
