"""Merges new reads into their days, for all the months of a table at once.

A read's channel, order and month make no difference: it joins the rows that its day already has,
and the highest rank wins each half hour and channel. The newest few half hours are kept in the
month's own record as its recent rows, and are filed in their day's record a block at a time.
"""

from dataclasses import dataclass

import numpy as np

from models.columns import Mask, run_lengths, run_starts
from models.reads import Reads, run_ends
from models.settlement import Ints
from streams.ledger import records
from streams.ledger.context import BatchContext
from streams.ledger.repricing.work import calendar_of
from streams.ledger.stored.days import (
    CELL,
    cut,
    day_records,
    parse_days,
    parse_plain_rows,
    plain_rows,
)
from streams.ledger.stored.months import MonthTable
from tariffs.pricing.account import concat_reads
from tariffs.pricing.plausibility import is_error_code
from tariffs.pricing.revisions import winning_revisions

RECENT_HALF_HOURS = 8
"""The size of a block. Blocks are staggered by MPAN, so that all meters do not file at once."""
_DAY_SLOTS = 32
"""A meter-day's slot is its table column times this, plus its day."""


@dataclass(frozen=True, slots=True)
class DayRows:
    """The rows of many meter-days, in order. `place` says which of them each row belongs to."""

    rows: Reads
    place: Ints

    def only(self, wanted: Mask) -> "DayRows":
        if wanted.all():
            return self
        return DayRows(self.rows.compress(wanted), self.place[wanted])

    def counts(self, days: int) -> Ints:
        return np.bincount(self.place, minlength=days)


@dataclass(frozen=True, kw_only=True, slots=True)
class FiledDays:
    """The meter-days that were looked at, in order of column and day, as arrays."""

    column: Ints
    day: Ints
    """Counting the 1st as 0."""
    is_whole: Mask
    """`old` and `new` have all of the day's rows. Otherwise they have only its recent rows."""
    old: DayRows
    new: DayRows
    is_changed: Mask
    is_corrected: Mask
    """A value that the day already had has been replaced by a different one."""
    arrived: Ints
    """How many of the day's half hours had a new row, whether or not it changed anything."""
    first_arrived: Ints
    """For each column of the table, the first half hour that had a new row, or -1."""

    def __len__(self) -> int:
        return len(self.day)


def file_reads(
    batch: BatchContext, table: MonthTable, reads: Reads, *, file_all: Mask, is_replay: bool = False
) -> FiledDays:
    """Store the reads that belong to the table's MPANs, and return their days before and after.

    The months marked in `file_all` are left with no recent rows.
    """
    incoming = _by_slot(table, reads)
    recent = _by_slot(table, _recent_rows(table))
    first_arrived, last_arrived = _first_and_last(table, incoming)
    file_until = _file_until(table, first_arrived, last_arrived, file_all)

    # Number the meter-days that have rows in hand. Those with rows to file are loaded whole.
    in_hand = np.zeros(len(table) * _DAY_SLOTS, bool)
    has_rows_to_file = np.zeros_like(in_hand)
    for each in (incoming, recent):
        in_hand[each.place] = True
        is_due = each.rows["half_hour"] <= file_until[each.place // _DAY_SLOTS]
        has_rows_to_file[each.place[is_due]] = True
    slots = np.flatnonzero(in_hand)
    place_of_slot = in_hand.cumsum() - 1
    column, day = np.divmod(slots, _DAY_SLOTS)
    is_whole = has_rows_to_file[slots]
    incoming = DayRows(incoming.rows, place_of_slot[incoming.place])
    recent = DayRows(recent.rows, place_of_slot[recent.place])

    stored = _load_days(batch, table, column, day, is_whole)
    old = _in_order(stored, recent)
    new, is_changed, is_corrected = _merge(old, incoming, len(slots), is_replay=is_replay)

    is_filed = new.rows["half_hour"] <= file_until[column[new.place]]
    filed = new.only(is_filed)
    must_write = is_changed | (filed.counts(len(slots)) != stored.counts(len(slots)))
    _save_days(batch, table, column, day, filed.only(must_write[filed.place]))
    _save_recent(table, column, new.only(~is_filed))
    _note_arrivals(batch, table, column[is_changed], day[is_changed], first_arrived)

    half_hours = run_starts(incoming.place, incoming.rows["half_hour"])
    return FiledDays(
        column=column,
        day=day,
        is_whole=is_whole,
        old=old,
        new=new,
        is_changed=is_changed,
        is_corrected=is_corrected,
        arrived=np.bincount(incoming.place[half_hours], minlength=len(slots)),
        first_arrived=first_arrived,
    )


def _recent_rows(table: MonthTable) -> Reads:
    rows, counts = parse_plain_rows(table.recent)
    rows["mpan"] = table.mpans.repeat(counts)
    return rows


def _by_slot(table: MonthTable, reads: Reads) -> DayRows:
    """Return the sorted rows of the table's MPANs, each placed in its meter-day's slot."""
    starts = run_starts(reads["mpan"])
    mpans = reads["mpan"][starts]
    lengths = run_lengths(starts, len(reads))
    columns = table.mpans.searchsorted(mpans)
    is_here = table.mpans.take(columns, mode="clip") == mpans
    if not is_here.all():
        reads = reads.compress(is_here.repeat(lengths))
    days = calendar_of(table.month).days_of(reads["half_hour"])
    return DayRows(reads, (columns[is_here] * _DAY_SLOTS).repeat(lengths[is_here]) + days)


def _first_and_last(table: MonthTable, incoming: DayRows) -> tuple[Ints, Ints]:
    """Return the first and the last half hour that has come for each month, or -1."""
    columns = incoming.place // _DAY_SLOTS
    starts = run_starts(columns)
    first, last = np.full((2, len(table)), -1)
    first[columns[starts]] = incoming.rows["half_hour"][starts]
    last[columns[starts]] = incoming.rows["half_hour"][
        starts + run_lengths(starts, len(columns)) - 1
    ]
    return first, last


def _file_until(table: MonthTable, first: Ints, last: Ints, file_all: Mask) -> Ints:
    """Return the half hour up to which each month's rows belong in day records.

    That is up to the block of its newest read, or all of them if a block or more came at once.
    """
    block_start = last - (last + table.mpans) % RECENT_HALF_HOURS
    until = np.maximum(block_start - 1, table.last_filed)
    until = np.where(last - first >= RECENT_HALF_HOURS - 1, np.maximum(last, until), until)
    return np.where(file_all, calendar_of(table.month).midnights[-1], until)


def _day_keys(table: MonthTable, column: Ints, day: Ints) -> list[bytes]:
    ordinals = day + table.month.days[0].toordinal()
    return records.day_keys(table.mpans[column].tolist(), ordinals.tolist())


def _load_days(
    batch: BatchContext, table: MonthTable, column: Ints, day: Ints, wanted: Mask
) -> DayRows:
    """Load the stored rows of the `wanted` meter-days, skipping those that can have no record."""
    has_reads = table.days[column] >> (day + 1) & 1 == 1
    is_begun = calendar_of(table.month).midnights[day] <= table.last_filed[column]
    places = np.flatnonzero(wanted & has_reads & is_begun)
    keys = _day_keys(table, column[places], day[places])
    stored = batch.transaction.get_many(keys) if keys else []
    rows, counts = parse_days(stored, table.mpans[column[places]])
    return DayRows(rows, places.repeat(counts))


def _in_order(stored: DayRows, recent: DayRows) -> DayRows:
    """Put each day's recent rows after those of its record."""
    if not (len(stored.rows) and len(recent.rows)):
        return stored if len(stored.rows) else recent
    place = np.concatenate([stored.place, recent.place])
    order = place.argsort(kind="stable")
    return DayRows(concat_reads([stored.rows, recent.rows]).take(order), place[order])


def _merge(
    old: DayRows, incoming: DayRows, days: int, *, is_replay: bool
) -> tuple[DayRows, Mask, Mask]:
    """Return the rows that stand, which days they have changed, and which they have corrected."""
    if not len(old.rows):
        return incoming, np.ones(days, bool), np.zeros(days, bool)
    # Of two rows with the same rank, the later one wins.
    first, second = (incoming, old) if is_replay else (old, incoming)
    both = concat_reads([first.rows, second.rows])
    kept = winning_revisions(both)
    new = DayRows(both.take(kept), np.concatenate([first.place, second.place])[kept])
    is_changed = new.counts(days) != old.counts(days)
    if len(kept) == len(both):
        return new, is_changed, np.zeros(days, bool)

    is_kept = np.zeros(len(both), bool)
    is_kept[kept] = True
    old_is_kept = is_kept[len(incoming.rows) :] if is_replay else is_kept[: len(old.rows)]
    replaced = old.only(~old_is_kept)
    successors = new.rows.take(_cells(new).searchsorted(_cells(replaced)))
    value_differs = successors["energy"] != replaced.rows["energy"]
    is_changed[replaced.place[value_differs | (successors["rank"] != replaced.rows["rank"])]] = True
    is_corrected = np.zeros(days, bool)
    is_corrected[replaced.place[value_differs]] = True
    return new, is_changed, is_corrected


def _cells(days: DayRows) -> Ints:
    """Return a number for each row's day, half hour and channel, which rises as the rows do."""
    rows = days.rows
    cells: Ints = ((days.place << 23 | rows["half_hour"]) << 3 | rows["channel"]) << 1
    cells |= is_error_code(rows["energy"])
    return cells


def _save_days(
    batch: BatchContext, table: MonthTable, column: Ints, day: Ints, filed: DayRows
) -> None:
    """Write a record for each meter-day in `filed`, and move each month's `last_filed` on."""
    starts = run_starts(filed.place)
    places = filed.place[starts]
    keys = _day_keys(table, column[places], day[places])
    batch.transaction.writes.update(zip(keys, day_records(filed.rows, starts), strict=True))
    last_rows = filed.rows["half_hour"][run_ends(filed.place)]
    np.maximum.at(table.last_filed, column[places], last_rows)


def _save_recent(table: MonthTable, column: Ints, recent: DayRows) -> None:
    """Replace the recent rows of every month in the table."""
    counts = np.bincount(column[recent.place], minlength=len(table))
    table.recent[:] = cut(plain_rows(recent.rows), counts * CELL.itemsize)


def _note_arrivals(
    batch: BatchContext, table: MonthTable, column: Ints, day: Ints, first_arrived: Ints
) -> None:
    """Record that the given meter-days have changed."""
    np.bitwise_or.at(table.days, column, 1 << (day + 1))
    table.last_read_at[column] = batch.now_s
    is_first = (first_arrived >= 0) & (table.first_read < 0)
    is_earliest = is_first | (first_arrived >= 0) & (first_arrived < table.first_read)
    table.loading_at[is_first | is_earliest & (first_arrived < table.registered)] = batch.now_s
    table.first_read[is_earliest] = first_arrived[is_earliest]
