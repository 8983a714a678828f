"""Adds reads that come after all that their months have, as a live feed's do."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.columns import Mask, run_lengths, run_numbers, run_starts
from models.reads import Reads
from models.settlement import Ints, Month, half_hours_of
from streams.alerts.pattern import may_be_heavy
from streams.alerts.quiet import QuietColumns
from streams.ledger.columns.billing import Billed, bill_table, publish
from streams.ledger.columns.table import MonthTable, load_table
from streams.ledger.commit import Commit
from streams.ledger.recent import add_to_days
from streams.ledger.settle import contained
from streams.ledger.stored.days import CELL, cut, parse_plain_rows, plain_rows
from streams.runtime.state import FIRST_FORMAT
from tariffs.pricing.account import joined
from tariffs.pricing.days import day_rules
from tariffs.pricing.measure import measure_each
from tariffs.pricing.revisions import latest
from tariffs.pricing.usage import (
    NO_USAGE_COLUMN,
    Column,
    add_usage,
    demands_va,
    sum_usage,
)

RECENT_HALF_HOURS = 8
"""Rows join their days this often, and each meter's at a different time."""


@dataclass(slots=True)
class _New:
    """Rows in order, and for each meter how many it has, its first half hour and its last."""

    rows: Reads
    counts: Ints
    first: Ints
    last: Ints

    def only(self, wanted: Mask) -> "_New":
        if wanted.all():
            return self
        rows = self.rows.compress(wanted.repeat(self.counts))
        return _New(rows, self.counts[wanted], self.first[wanted], self.last[wanted])


def add_reads(commit: Commit, reads: Reads) -> Reads:
    """Returns the reads of the meters that it has left alone, still in order of arrival."""
    if commit.draft.format == FIRST_FORMAT:
        return reads
    left = _add_sorted(commit, latest(reads))
    if not len(left):
        return reads[:0]
    return reads.compress(left.take(left.searchsorted(reads["mpan"]), mode="clip") == reads["mpan"])


def _add_sorted(commit: Commit, rows: Reads) -> Ints:
    """Returns the MPANs that it has left alone."""
    starts, half_hour = run_starts(rows["mpan"]), rows["half_hour"]
    mpans, counts = rows["mpan"][starts], run_lengths(starts, len(rows))
    new = _New(rows, counts, half_hour[starts], half_hour[starts + counts - 1])
    midnights, _ = _calendar(commit.month)
    table = load_table(commit, mpans[(new.first >= midnights[0]) & (new.last < midnights[-1])])
    places = mpans.searchsorted(table.mpans)
    follows = new.first[places] > np.maximum(table.progress.last_row, table.setting.open_after)
    if not len(table := table.only(follows)):
        return mpans
    wanted = np.zeros(len(mpans), bool)
    wanted[places[follows]] = True
    new, last_rows, billed = new.only(wanted), table.progress.last_row.copy(), None
    with contained("adding reads in columns failed; trying each month alone"):
        billed, arrived, moved = _add(commit, table, new)
    if not billed:
        return mpans
    publish(commit, billed, "late_reads", _keep_rows(commit, billed, new, last_rows))
    for outcome, some in (("priced", moved), ("unchanged", ~moved)):
        commit.draft.tally["reads", outcome] += int((arrived * some)[billed.done].sum())
    return np.delete(mpans, places[follows][billed.done])


@lru_cache(maxsize=4)
def _calendar(month: Month) -> tuple[Ints, Ints]:
    """The midnights that bound its days, and the day of each of its half hours, from 0."""
    spans = list(map(half_hours_of, month.days))
    midnights = np.array([*(span.start for span in spans), spans[-1].stop])
    return midnights, np.arange(len(spans)).repeat(np.diff(midnights))


def _add(commit: Commit, table: MonthTable, new: _New) -> tuple[Billed, Ints, Mask]:
    """Also how many half hours each meter sent, and whether its usage has changed."""
    row, progress, count = table.row, table.progress, len(table)
    midnights, day_of_half_hour = _calendar(commit.month)
    meter_of_row = np.arange(count).repeat(new.counts)
    date_of_row = day_of_half_hour[new.rows["half_hour"] - midnights[0]]
    starts = run_starts(meter_of_row, date_of_row)
    meter, date = meter_of_row[starts], date_of_row[starts]
    periods = new.rows["half_hour"] - midnights[date_of_row]
    days, half_hours = _measure(table, new.rows, periods, starts, meter, date)
    added, was_newest = sum_usage(days, meter, count), row.usage[Column.LAST].copy()
    row.usage[:] = add_usage(row.usage, added)

    # A day that had begun goes on from what it had.
    bands = days[: Column.AI] + row.last_day[:, meter] * (
        progress.last_row[meter] >= midnights[date]
    )
    row.last_day[:] = bands[:, np.append(run_starts(meter)[1:], len(meter)) - 1]
    np.add.at(row.received, (date // 8, meter), days[Column.RECEIVED] << date % 8 * 8)
    np.bitwise_or.at(progress.days, meter, 2 << date)

    quiet = QuietColumns(row.quiet)
    heavy = np.bincount(meter, may_be_heavy(quiet, row.usage, bands, meter), count) > 0
    calm = ~(heavy & (added[Column.BAND_HALF_HOURS + quiet.peak_band, np.arange(count)] > 0))
    calm &= (demands_va(added[Column.PEAK_SQUARED]) < quiet.demand_va) & (added[Column.HELD] == 0)
    calm &= _move_on(commit, table, new, was_newest)
    moved = (added != NO_USAGE_COLUMN).any(axis=0)
    arrived = np.bincount(meter, half_hours, count).astype(np.int64)
    return bill_table(commit, table, calm, moved, row.usage[Column.LAST]), arrived, moved


def _measure(
    table: MonthTable, rows: Reads, periods: Ints, starts: Ints, meter: Ints, date: Ints
) -> tuple[Ints, Ints]:
    """The usage of the days that begin at `starts`, and how many half hours each has rows for."""
    rules, _ = day_rules(table.plans, table.plan[meter], date)
    day = run_numbers(starts, len(rows))
    each = measure_each(rows, day, periods, rules)
    return sum_usage(each.usage, each.day, len(starts)), np.bincount(each.day)


def _move_on(commit: Commit, table: MonthTable, new: _New, was_newest: Ints) -> Mask:
    """Notes the reads' arrival. Returns which meters' gaps they cannot have changed."""
    progress, setting, usage = table.progress, table.setting, table.row.usage
    after_newest, received = usage[Column.LAST] + 1, usage[Column.RECEIVED]
    holes = np.maximum(after_newest - _calendar(commit.month)[0][0], 0) - received
    is_first, advanced = progress.first_read < 0, after_newest > was_newest + 1
    waited_s = commit.seconds - progress.advanced_at
    on_time = (was_newest >= 0) & (waited_s >= 0) & (waited_s < setting.gap_half_hours * 1800)
    steady = (holes == progress.holes) & (on_time | ~advanced)
    begins = is_first & (new.first <= setting.first_due) & (after_newest - new.first == received)

    progress.first_read[is_first] = new.first[is_first]
    progress.loading_at[is_first] = progress.advanced_at[advanced] = commit.seconds
    progress.last_read_at[:], progress.last_row[:] = commit.seconds, new.last
    progress.holes[:] = holes
    calm: Mask = steady | begins
    return calm


def _keep_rows(commit: Commit, billed: Billed, new: _New, last_rows: Ints) -> list[bytes]:
    """Files the rows that are due. Returns those that each finished month is to keep."""
    table, done = billed.table, np.zeros(len(billed.table), bool)
    done[billed.done] = True
    before = np.where(last_rows < 0, new.first - 1, last_rows) + table.mpans
    due = done & (before // RECENT_HALF_HOURS < (new.last + table.mpans) // RECENT_HALF_HOURS)
    if due.any():
        filed = new.only(due)
        rows, counts = parse_plain_rows(table.take_recent(np.flatnonzero(due)))
        rows["mpan"] = table.mpans[due].repeat(counts)
        rows = joined([rows, filed.rows]) if len(rows) else filed.rows
        rows = rows.take(rows["mpan"].argsort(kind="stable")) if counts.any() else rows
        add_to_days(commit, rows, last_rows[due].repeat(counts + filed.counts))
    return cut(plain_rows(new.only(done & ~due).rows), (new.counts * ~due)[done] * CELL.itemsize)
