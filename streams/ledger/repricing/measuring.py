"""Turns changed days into changed usage.

Usage adds up from day to day, so a month is kept up to date by taking out a day's old usage and
putting in its new. A month is measured again from all of its days only when that will not do: its
terms have changed, it has held values to report, or it is priced on two rows of a schedule.
"""

from dataclasses import dataclass
from datetime import date
from zlib import crc32

import numpy as np

from models.columns import Mask, run_starts
from models.errors import InputError
from models.reads import ROW, Reads
from models.settlement import Ints, locate
from streams.ledger.context import BatchContext
from streams.ledger.reader import EVERY_DAY
from streams.ledger.records import days_in
from streams.ledger.repricing.filing import DayRows, FiledDays, file_reads
from streams.ledger.repricing.opening import OpenMonths
from streams.ledger.repricing.work import calendar_of
from streams.ledger.stored.months import MonthRecord
from streams.ledger.stored.row import DAY_COLUMNS, MAX_DAYS
from tariffs.pricing.account import Account, MonthUsage, measure_accounts
from tariffs.pricing.days import day_rules
from tariffs.pricing.measure import DayRules, measure_each
from tariffs.pricing.usage import NO_USAGE_COLUMN, WIDTH, Column, add_usage, no_usage, sum_usage

_HELD = InputError(
    "this is a meter error code, or impossible for a site of this size, and is held back; "
    "send a corrected read, or correct the site's capacity",
    "implausible",
)
_MONTHS_AT_ONCE = 32
_SUMS = slice(Column.PEAK_SQUARED)
"""The usage columns that add up."""


@dataclass(frozen=True, kw_only=True, slots=True)
class ChangedDays:
    """The meter-days whose rows have changed, in order of column and day.

    `old` and `new` have a column of usage for each. The `DAY_COLUMNS` are those of the whole day.
    The other columns may both leave out the same earlier part of it.
    """

    column: Ints
    day: Ints
    old: Ints
    new: Ints

    def any_in_month(self, is_so: Mask, months: int) -> Mask:
        """Return, for each column of the table, whether any of its days is marked."""
        found = np.zeros(months, bool)
        found[self.column[is_so]] = True
        return found

    def day_sets(self, months: int) -> Ints:
        """Return, for each column of the table, the set of its days."""
        day_sets = np.zeros(months, np.int64)
        np.bitwise_or.at(day_sets, self.column, 1 << (self.day + 1))
        return day_sets


def measure_filed(months: OpenMonths, filed: FiledDays) -> ChangedDays:
    """Measure the days of MPANs that are priced alone, from the rows that filing has in hand."""
    table = months.table
    midnights = calendar_of(table.month).midnights
    rules, _ = day_rules(months.plans, months.plan_of[filed.column], filed.day)
    starts = midnights[filed.day]
    last_filed = table.last_filed[filed.column]
    old_filed, old_recent = _measure(filed.old, rules, starts, last_filed)
    new_filed, new_recent = _measure(filed.new, rules, starts, last_filed)

    # Where only a day's recent rows are in hand, the row has what its record comes to.
    holds_last_filed = (last_filed >= starts) & (last_filed < midnights[filed.day + 1])
    partial = np.flatnonzero(holds_last_filed & ~filed.is_whole)
    for usage in (old_filed, new_filed):
        usage[np.ix_(DAY_COLUMNS, partial)] = table.last_filed_day[:, filed.column[partial]]
    whole = np.flatnonzero(holds_last_filed & filed.is_whole)
    table.last_filed_day[:, filed.column[whole]] = new_filed[np.ix_(DAY_COLUMNS, whole)]

    changed = slice(None) if filed.is_changed.all() else filed.is_changed
    return ChangedDays(
        column=filed.column[changed],
        day=filed.day[changed],
        old=add_usage(old_filed, old_recent)[:, changed],
        new=add_usage(new_filed, new_recent)[:, changed],
    )


def _measure(
    days: DayRows, rules: DayRules, midnights: Ints, last_filed: Ints
) -> tuple[Ints, Ints]:
    """Return the usage of each day up to the half hour `last_filed`, and its usage after that."""
    if not len(days.rows):
        usage = NO_USAGE_COLUMN.repeat(2 * len(midnights), axis=1)
    else:
        periods = days.rows["half_hour"] - midnights[days.place]
        each = measure_each(days.rows, days.place, periods, rules)
        is_recent = each.period > (last_filed - midnights)[each.day]
        usage = sum_usage(each.usage, 2 * each.day + is_recent, 2 * len(midnights))
    return usage[:, ::2], usage[:, 1::2]


def measure_from_store(
    batch: BatchContext, months: OpenMonths, day_sets: dict[int, int]
) -> dict[int, tuple[Account, MonthUsage]]:
    """Measure a set of days for each of some columns, with the copies from their linked MPANs."""
    wanted = [(months.table.record(column), day_set) for column, day_set in day_sets.items()]
    accounts = [
        Account(record.mpan, months.plan(record.column), days)
        for (record, _), days in zip(wanted, batch.reader.days(wanted), strict=True)
    ]
    batch.effort += sum(len(account.days) for account in accounts)
    measured = zip(accounts, measure_accounts(accounts), strict=True)
    return dict(zip(day_sets, measured, strict=True))


def linked_changes(
    months: OpenMonths,
    day_sets: Ints,
    before: dict[int, tuple[Account, MonthUsage]],
    after: dict[int, tuple[Account, MonthUsage]],
) -> ChangedDays:
    """Return the days in `day_sets` as they were and are, and update each member's usage."""
    places = []
    usages = []
    for column in np.flatnonzero(day_sets).tolist():
        old = before[column][1]
        new = after[column][1]
        for day in days_in(months.table.month, int(day_sets[column])):
            places.append((column, day.day - 1))
            usages.append([each.by_day.get(day) or no_usage() for each in (old, new)])
        _swap_by_meter(months.table.record(column), old, new)
    column_and_day = np.array(places, np.int64).reshape(-1, 2).T
    old_and_new = np.array(usages, np.int64).reshape(-1, 2, WIDTH).transpose(1, 2, 0)
    return ChangedDays(
        column=column_and_day[0], day=column_and_day[1], old=old_and_new[0], new=old_and_new[1]
    )


def _swap_by_meter(record: MonthRecord, old: MonthUsage, new: MonthUsage) -> None:
    """Update the sums in each meter's own usage. Nothing uses its peak or its last half hour."""
    by_meter = record.notes.by_meter
    for sign, measured in ((-1, old), (1, new)):
        for mpan, changes in measured.by_meter.items():
            if len(by_meter.get(mpan, ())) != len(changes):
                by_meter[mpan] = [no_usage() for _ in changes]
            for total, change in zip(by_meter[mpan], changes, strict=True):
                total[_SUMS] = [a + sign * b for a, b in zip(total[_SUMS], change, strict=False)]


def segment_of_days(months: OpenMonths) -> Ints:
    """Return the segment of each day, with a row for each day and a column for each month."""
    if months.table.layout.segments == 1:
        return np.zeros((MAX_DAYS, len(months)), np.int64)
    by_plan = np.zeros((MAX_DAYS, len(months.plans)), np.int64)
    by_plan[: len(months.table.month.days)] = np.transpose([p.segment_of_day for p in months.plans])
    return by_plan[:, months.plan_of]


def swap_days(months: OpenMonths, days: ChangedDays) -> None:
    """Take each day's old usage out of its month, and put its new usage in."""
    if not len(days.day):
        return
    table = months.table
    usage = table.usage_by_segment
    midnights = calendar_of(table.month).midnights
    segment_of = segment_of_days(months)
    table.received_by_day[days.day, days.column] = days.new[Column.RECEIVED]
    table.peak_by_day[days.day, days.column] = days.new[Column.PEAK_SQUARED]
    periods = np.maximum(days.new[Column.PEAK_AT] - midnights[days.day], 0)
    table.peak_period_by_day[days.day, days.column] = periods

    segment = segment_of[days.day, days.column]
    starts = run_starts(days.column, segment)
    column = days.column[starts]
    segment = segment[starts]
    difference = days.new[_SUMS] - days.old[_SUMS]
    if len(starts) < len(days.day):
        difference = np.add.reduceat(difference, starts, axis=1)
    usage[_SUMS, segment, column] += difference
    newest = np.maximum.reduceat(days.new[Column.LAST], starts)
    usage[Column.LAST, segment, column] = np.maximum(usage[Column.LAST, segment, column], newest)

    # A peak can fall, so each segment's is found again among its days. The earliest wins a tie.
    peaks = table.peak_by_day[:, column] * (segment_of[:, column] == segment)
    peak_day = peaks.argmax(axis=0)
    peak = peaks[peak_day, np.arange(len(column))]
    peak_at = midnights[peak_day] + table.peak_period_by_day[peak_day, column]
    usage[Column.PEAK_SQUARED, segment, column] = peak
    usage[Column.PEAK_AT, segment, column] = peak_at * (peak > 0)


def cannot_swap(months: OpenMonths, days: ChangedDays) -> Mask:
    """Return which months must be measured from all of their days, because of what has changed."""
    has_held = (days.old[Column.HELD] > 0) | (days.new[Column.HELD] > 0)
    lost_newest = days.new[Column.LAST] < days.old[Column.LAST]
    has_second_row = months.where_plan([bool(plan.second_rows) for plan in months.plans])
    return days.any_in_month(has_held | lost_newest | has_second_row[days.column], len(months))


def measure_from_scratch(batch: BatchContext, months: OpenMonths, wanted: Mask) -> None:
    """Measure some months from all of their days, and report the values that are held back."""
    table = months.table
    if any(record.recent for record in table.records(wanted)):
        nothing = np.empty(0, ROW)
        file_reads(batch, table, nothing, file_all=wanted)
    columns = np.flatnonzero(wanted).tolist()
    for first in range(0, len(columns), _MONTHS_AT_ONCE):
        day_sets = dict.fromkeys(columns[first : first + _MONTHS_AT_ONCE], EVERY_DAY)
        for column, (account, usage) in measure_from_store(batch, months, day_sets).items():
            record = table.record(column)
            _replace_usage(record, usage)
            record.notes.stranded = account.stranded() if record.notes.copies else []
            if any(segment.match for segment in account.plan.segments):
                _report_held(batch, record, usage.held)


def _replace_usage(record: MonthRecord, usage: MonthUsage) -> None:
    """Put a fresh measurement of the whole month in place of the usage in its record."""
    calendar = calendar_of(record.month)
    days = len(record.month.days)
    by_day = np.zeros((WIDTH, MAX_DAYS), np.int64)
    for day, its_usage in usage.by_day.items():
        by_day[:, day.day - 1] = its_usage
    periods = by_day[Column.PEAK_AT, :days] - calendar.midnights[:days]
    record.usage_by_segment = usage.by_segment
    record.notes.by_meter = usage.by_meter
    record.received_by_day = by_day[Column.RECEIVED]
    record.peak_by_day = by_day[Column.PEAK_SQUARED]
    record.peak_period_by_day = np.pad(np.maximum(periods, 0), (0, MAX_DAYS - days))
    if record.last_filed >= 0:
        record.last_filed_day = by_day[DAY_COLUMNS, calendar.days_of(np.array(record.last_filed))]


def _report_held(batch: BatchContext, record: MonthRecord, held: Reads) -> None:
    """Report each day's held values together, and again only if they change."""
    reported = record.notes.held
    record.notes.held = {}
    ordinals, _ = locate(held["half_hour"])
    for ordinal in np.unique(ordinals).tolist() if len(held) else ():
        rows = held.compress(ordinals == ordinal)
        day = date.fromordinal(ordinal).day
        record.notes.held[day] = crc32(rows["half_hour"].tobytes() + rows["energy"].tobytes())
        if record.notes.held[day] != reported.get(day):
            batch.reject(rows, _HELD)
