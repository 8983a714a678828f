"""Files a table's new reads and copies, measures what changed, and bills every month in it.

Nothing is published here, and nothing is written but day records and messages. If an exception is
raised, the caller can therefore undo it all and try the months apart.
"""

from dataclasses import dataclass

import numpy as np

from models.columns import Mask
from models.reports.totals import MovementCause
from models.settlement import Ints
from streams.ledger.context import BatchContext
from streams.ledger.records import day_set_of
from streams.ledger.repricing import measuring
from streams.ledger.repricing.copies import file_copies, share_changed_days
from streams.ledger.repricing.filing import FiledDays, file_reads
from streams.ledger.repricing.history import take_earlier_reads
from streams.ledger.repricing.measuring import ChangedDays
from streams.ledger.repricing.opening import OpenMonths, Preparation
from streams.ledger.repricing.work import CAUSES, EarlierReads, MonthWork, Trigger, calendar_of
from streams.ledger.stored.months import MonthTable
from tariffs.pricing.billing.bills import Bills, bill_all
from tariffs.pricing.billing.cards import Cards, card_of
from tariffs.pricing.billing.charges import Shortfall
from tariffs.pricing.billing.shortfall import shortfall_of
from tariffs.pricing.day_table import MAX_BANDS
from tariffs.pricing.rate_card import rate_card
from tariffs.pricing.usage import Column


@dataclass(frozen=True, kw_only=True, slots=True)
class PricedMonths:
    """A table's new bills, and what led to them. Each array has an entry for each month."""

    months: OpenMonths
    work: MonthWork
    bills: Bills
    filed: FiledDays
    changed_days: ChangedDays
    trigger: Ints
    usage_changed: Mask
    usage_before: Ints
    """By `Column`, segment and month."""
    advanced_at_before: Ints
    earlier_reads: dict[int, EarlierReads]
    """By column, for the months that have just been given them."""

    @property
    def table(self) -> MonthTable:
        return self.months.table

    def cause(self, column: int) -> MovementCause:
        """Return what a month's change is put down to."""
        mpan = self.table.mpans.item(column)
        reason = self.work.reasons.get(mpan)
        if reason and reason.movement_cause:
            return reason.movement_cause
        trigger = self.trigger.item(column)
        news = self.work.passed_on.get(mpan)
        return news.cause if news and trigger == Trigger.TIME else CAUSES[trigger]

    def changed_by(self, column: int) -> str:
        """Return who sent the reads or the registration, if they gave a name."""
        mpan = self.table.mpans.item(column)
        origin = self.work.reasons.get(mpan) or self.work.passed_on.get(mpan)
        return self.work.senders.get(mpan) or (origin.by if origin else "")


def price_months(batch: BatchContext, months: OpenMonths, work: MonthWork) -> PricedMonths:
    """Bring the usage of every month in the table up to date, and bill it."""
    table = months.table
    usage_before = table.usage_by_segment.copy()
    advanced_at_before = table.advanced_at.copy()
    trigger = _trigger_before_reads(months, work)
    is_stale = months.preparation > Preparation.SAME_USAGE
    is_stale &= (table.days != 0) | (table.has_links == 1)

    if table.has_links.any():
        filed, days, copies_trigger = _file_linked(batch, months, work)
        trigger = np.maximum(trigger, copies_trigger)
        # Only a full measurement finds members that are stranded on an MPAN which has a lead.
        has_lead = months.where_plan([any(s.lead for s in plan.segments) for plan in months.plans])
        is_stale |= has_lead & (copies_trigger > Trigger.TIME)
    else:
        filed = file_reads(batch, table, work.reads, file_all=is_stale, is_replay=work.is_replay)
        days = measuring.measure_filed(months, filed)
    measuring.swap_days(months, days)
    measuring.measure_from_scratch(batch, months, is_stale | measuring.cannot_swap(months, days))

    np.maximum.at(trigger, filed.column[filed.is_changed], Trigger.LATE_READS)
    usage_changed = days.any_in_month((days.old != days.new).any(axis=0), len(table))
    corrected = filed.column[filed.is_corrected & usage_changed[filed.column]]
    np.maximum.at(trigger, corrected, Trigger.CORRECTED_READS)
    usage_changed |= (table.usage_by_segment != usage_before).any(axis=(0, 1))
    _note_advance(batch, table, days, newest_before=usage_before[Column.LAST].max(axis=0))

    earlier_reads = take_earlier_reads(batch, months, work)
    return PricedMonths(
        months=months,
        work=work,
        bills=_bill(batch, months),
        filed=filed,
        changed_days=days,
        trigger=trigger,
        usage_changed=usage_changed,
        usage_before=usage_before,
        advanced_at_before=advanced_at_before,
        earlier_reads=earlier_reads,
    )


def _trigger_before_reads(months: OpenMonths, work: MonthWork) -> Ints:
    """Return each month's `Trigger`, leaving out any new reads and copies."""
    trigger = np.full(len(months), Trigger.TIME)
    if work.reasons:
        reasons = map(work.reasons.get, months.table.mpans.tolist())
        trigger[:] = [reason.trigger if reason else Trigger.TIME for reason in reasons]
    # A month that is measured again on the same terms, with no read, has a new pricing method.
    new_method = months.preparation == Preparation.SAME_TERMS
    if new_method.any():
        new_method &= ~np.isin(months.table.mpans, work.reads["mpan"])
    new_rates = (months.preparation == Preparation.NEW_TERMS) | new_method
    trigger[new_rates] = np.maximum(trigger[new_rates], Trigger.SCHEDULE_CHANGED)
    retried = months.preparation == Preparation.FAILED_BEFORE
    trigger[retried] = np.maximum(trigger[retried], Trigger.LATE_READS)
    return trigger


def _file_linked(
    batch: BatchContext, months: OpenMonths, work: MonthWork
) -> tuple[FiledDays, ChangedDays, Ints]:
    """File reads and copies for linked MPANs. Also return the `Trigger` of each month's copies.

    A linked MPAN's day is measured together with its copies of the others' days, so the days that
    may change are measured from the store, before filing and after.
    """
    table = months.table
    day_sets = _days_with_reads(table, work)
    copies = {}
    for column, mpan in enumerate(table.mpans.tolist()):
        if mpan in work.copies:
            copies[column] = work.copies[mpan]
            day_sets[column] |= day_set_of({copy.day for copy in work.copies[mpan]})
    wanted = {column: int(day_sets[column]) for column in np.flatnonzero(day_sets).tolist()}
    before = measuring.measure_from_store(batch, months, wanted)

    everything = np.ones(len(table), bool)
    filed = file_reads(batch, table, work.reads, file_all=everything, is_replay=work.is_replay)
    share_changed_days(batch, table, filed)
    changed = np.zeros(len(table), np.int64)
    np.bitwise_or.at(changed, filed.column[filed.is_changed], 2 << filed.day[filed.is_changed])
    trigger = np.full(len(table), Trigger.TIME)
    for column, its_copies in copies.items():
        day_set, its_trigger = file_copies(batch, table.record(column), its_copies)
        if day_set:
            changed[column] |= day_set
            trigger[column] = its_trigger

    after = measuring.measure_from_store(batch, months, wanted)
    return filed, measuring.linked_changes(months, changed, before, after), trigger


def _days_with_reads(table: MonthTable, work: MonthWork) -> Ints:
    """Return, for each month of the table, the set of days that have new reads."""
    reads = work.reads.compress(np.isin(work.reads["mpan"], table.mpans))
    days = calendar_of(table.month).days_of(reads["half_hour"])
    day_sets = np.zeros(len(table), np.int64)
    np.bitwise_or.at(day_sets, table.mpans.searchsorted(reads["mpan"]), 2 << days)
    return day_sets


def _note_advance(
    batch: BatchContext, table: MonthTable, days: ChangedDays, newest_before: Ints
) -> None:
    """Record the time in each month that has had a read newer than all its others."""
    newest = table.newest
    has_advanced = days.any_in_month(days.new[Column.LAST] > newest_before[days.column], len(table))
    table.advanced_at[has_advanced] = batch.now_s
    # A month of format 1 has no such time.
    is_unknown = (table.advanced_at == 0) & (newest >= 0)
    table.advanced_at[is_unknown] = table.last_read_at[is_unknown]


def _bill(batch: BatchContext, months: OpenMonths) -> Bills:
    """Bill every month in the table from its usage, as it stands today."""
    table = months.table
    cards = Cards([card_of(plan, batch.today) for plan in months.plans], months.plan_of)
    # Only a month with links, or with days that are not simply charged, can have a shortfall.
    is_unusual = (table.has_links == 1) | ~cards.registered.all(axis=0)
    if not is_unusual.any():
        return bill_all(cards, table.usage_by_segment, table.history)

    segments = table.layout.segments
    numbers = np.zeros((len(table), 3 + MAX_BANDS * segments), np.int64)
    warnings: list[tuple[str, ...]] = [()] * len(table)
    for record in table.records(is_unusual):
        plan = months.plan(record.column)
        notes = record.notes if record.has_links else None
        numbers[record.column], warnings[record.column] = shortfall_of(
            record.mpan,
            plan,
            rate_card(plan, batch.today),
            record.usage_by_segment,
            notes.stranded if notes else (),
            notes.by_meter if notes else {},
            notes.history if notes else None,
        )
    shortfall = Shortfall.of(numbers.T)
    return bill_all(cards, table.usage_by_segment, table.history, shortfall, warnings)
