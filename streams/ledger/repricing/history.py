"""Gives each month what it needs from the meter's earlier months.

A month's estimate and forecast draw on the site's last month with reads, and its first read is
judged against where the feed had got to. When an earlier month changes, it passes that on to the
next, which is then priced again.
"""

import numpy as np

from models.settlement import Month
from streams.ledger.context import BatchContext
from streams.ledger.repricing.opening import OpenMonths, Preparation
from streams.ledger.repricing.work import EarlierReads, MonthWork
from streams.ledger.stored.months import MonthRecord
from tariffs.pricing.billing.forecast import lined_up
from tariffs.pricing.history import Group, history_of
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import rate_card


def take_earlier_reads(
    batch: BatchContext, months: OpenMonths, work: MonthWork
) -> dict[int, EarlierReads]:
    """Update the months that are newly prepared or have news. Return what each column was given."""
    table = months.table
    is_due = months.preparation != Preparation.NOT_NEEDED
    if work.passed_on:
        is_due |= np.isin(table.mpans, list(work.passed_on))
    taken = {}
    for record in table.records(is_due & (table.has_site == 1)):
        news = work.passed_on.get(int(record.mpan))
        earlier = (news and news.earlier) or _look_back(batch, record.mpan, record.month)
        card = rate_card(months.plan(record.column), batch.today)
        record.history = lined_up(earlier.history, card)
        if record.has_links:
            record.notes.history = earlier.history
        record.first_due = earlier.newest + 1 if earlier.newest >= 0 else record.registered
        record.heard_before_at = max(earlier.advanced_at, record.registered * 1800)
        taken[record.column] = earlier
    return taken


def own_reads(record: MonthRecord, plan: Plan) -> EarlierReads | None:
    """Return what later months need from this one, or None if it has no priced reads."""
    newest = record.newest
    if newest < 0:
        return None
    notes = record.notes if plan.has_links else None
    group = Group(record.mpan, notes.by_meter, notes.history) if notes and notes.by_meter else None
    history = history_of(plan, record.usage_by_segment, group)
    return EarlierReads(history, newest, record.advanced_at) if history else None


def _look_back(batch: BatchContext, mpan: str, month: Month) -> EarlierReads:
    """Find the meter's last month with priced reads before `month`, by loading each in turn."""
    for earlier in reversed(batch.meter(mpan).months):
        record = batch.reader.month(mpan, earlier) if earlier < month else None
        if not record or record.newest < 0:
            continue
        plan = batch.plan(mpan, earlier)
        is_measured = plan and plan.has_terms_of(record.notes.fingerprint)
        if plan and is_measured and (found := own_reads(record, plan)):
            return found
    return EarlierReads()
