"""Files new reads under their days, and swaps those days into their months' usage."""

import logging
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from models.mpan import mpan_text
from models.reads import Reads, run_ends
from models.settlement import Ints, Month, half_hours_of, locate
from streams.ledger import records
from streams.ledger.commit import Commit, MonthUpdate, links_on
from streams.ledger.recent import file_recent
from streams.ledger.stored.days import day_records, parse_days
from tariffs.pricing.account import joined
from tariffs.pricing.days import Days
from tariffs.pricing.revisions import standing
from tariffs.pricing.usage import Column, Usage, no_usage, replace_day

log = logging.getLogger(__name__)
_FIRST_ORDINAL = date(1989, 1, 1).toordinal()
_DAY_BITS = 16
_DAYS_AT_ONCE = 512


@dataclass(slots=True)
class DayRows:
    """The rows of many days, in order of day. Day n's run from `edges[n]` to `edges[n + 1]`."""

    rows: Reads
    day: Ints
    edges: list[int]

    @classmethod
    def of(cls, rows: Reads, day: Ints, days: int) -> "DayRows":
        return cls(rows, day, np.searchsorted(day, np.arange(days + 1)).tolist())

    def measure(self, days: Days, first: int) -> list[Usage]:
        span = slice(self.edges[first], self.edges[first + len(days)])
        if span.start == span.stop:
            return [no_usage()] * len(days)
        usage: list[Usage] = days.measure(self.rows[span], self.day[span] - first).usage.tolist()
        return usage


def file_reads(commit: Commit, reads: Reads, *, repeated: bool = False) -> list[MonthUpdate]:
    """Store `reads`, which are in order of arrival. Returns the months to settle.

    Reads that seem to be `repeated` lose any tie with stored ones, which arrived after them.
    """
    ordinals, _ = locate(reads["half_hour"])
    codes, day_of_read = np.unique(
        reads["mpan"] << _DAY_BITS | ordinals - _FIRST_ORDINAL, return_inverse=True
    )
    numbers = codes >> _DAY_BITS
    days = list(map(_day, (codes & (1 << _DAY_BITS) - 1).tolist()))
    updates = _updates(commit, numbers.tolist(), days)

    file_recent(commit, updates)
    keys = [
        records.day_key(update.mpan, day) for update, (day, _) in zip(updates, days, strict=True)
    ]
    old_rows, counts = parse_days(commit.draft.get_many(keys), numbers)
    old = DayRows.of(old_rows, np.repeat(np.arange(len(keys)), counts), len(keys))
    both = joined([old_rows, reads])
    arrival = np.roll(np.arange(len(both)), len(reads))
    kept = arrival[standing(both.take(arrival))] if repeated else standing(both)
    new = DayRows.of(both.take(kept), np.concatenate([old.day, day_of_read])[kept], len(keys))
    arrived = _half_hours_by_day(reads, day_of_read, len(keys))

    contents = day_records(new.rows, np.array(new.edges[:-1]), commit.draft.format)
    firsts = new.rows["half_hour"][new.edges[:-1]].tolist()
    lasts = new.rows["half_hour"][np.array(new.edges[1:]) - 1].tolist()
    same = _unchanged(old, new)
    changed = []
    for n, (update, (day, month)) in enumerate(zip(updates, days, strict=True)):
        start, stop = new.edges[n], new.edges[n + 1]
        record = update.record
        if record.closed:
            commit.reject_closed(new.rows[start:stop], month)
            commit.draft.tally["reads", "rejected"] += arrived[n]
        elif same[n]:
            commit.draft.tally["reads", "unchanged"] += arrived[n]
        else:
            changed.append(n)
            commit.writes[keys[n]] = contents[n]
            update.days[day] = None
            record.days |= 1 << day.day
            record.last_read_at, record.last_row = commit.seconds, max(record.last_row, lasts[n])
            if record.first_read is None or firsts[n] < record.first_read:
                if record.first_read is None or firsts[n] * 1800 < update.meter.since_s:
                    record.loading_at = commit.seconds
                record.first_read = firsts[n]
            if term := links_on(update.meter.terms, day):
                commit.share(update.mpan, day, new.rows[start:stop], term, None)

    touched = list({id(updates[n]): updates[n] for n in changed}.values())
    try:
        _swap_days(commit, updates, [day for day, _ in days], old, new, _corrected(old, new, kept))
    except Exception:
        # The reads are stored, so settling can find the month at fault and spare the others.
        log.exception("measuring failed; trying each month alone")
        for update in touched:
            update.stale = True
    for n in changed:
        updates[n].arrived += arrived[n]
    return touched


@lru_cache(maxsize=4096)
def _day(code: int) -> tuple[date, Month]:
    day = date.fromordinal(code + _FIRST_ORDINAL)
    return day, Month.of(day)


def _updates(
    commit: Commit, numbers: list[int], days: list[tuple[date, Month]]
) -> list[MonthUpdate]:
    """The update of each day. Days of one month share it."""
    mpans = {number: mpan_text(number) for number in numbers}
    stored = commit.draft.get_many([records.meter_key(mpan) for mpan in mpans.values()])
    meters = dict(zip(mpans, map(records.parse_meter, stored), strict=True))
    owners = [(number, month) for number, (_, month) in zip(numbers, days, strict=True)]
    months = list(dict.fromkeys(owners))
    stored = commit.draft.get_many([records.month_key(mpans[n], month) for n, month in months])
    updates = {}
    for (number, month), text in zip(months, stored, strict=True):
        mpan, meter = mpans[number], meters[number]
        record = commit.stored_month(mpan, month, text) or commit.open_month(mpan, meter, month)
        updates[number, month] = MonthUpdate(
            mpan, month, meter, record, "late_reads", by=commit.senders.get(number, "")
        )
    return [updates[owner] for owner in owners]


def _swap_days(
    commit: Commit,
    updates: list[MonthUpdate],
    days: list[date],
    old: DayRows,
    new: DayRows,
    replaced: list[bool],
) -> None:
    # A few hundred days at a time keeps the arrays in the processor's cache.
    for first in range(0, len(updates), _DAYS_AT_ONCE):
        some, table = range(first, min(first + _DAYS_AT_ONCE, len(updates))), Days()
        segments = [table.add(commit.plan(updates[n]), days[n]) for n in some]
        before, after = old.measure(table, first), new.measure(table, first)
        for n, segment, was, now in zip(some, segments, before, after, strict=True):
            update = updates[n]
            if days[n] not in update.days:
                continue
            update.days[days[n]] = now
            record, plan = update.record, commit.plan(update)
            record.received = record.received or bytearray(len(plan.tables))
            record.received[days[n].day - 1] = now[Column.RECEIVED]
            if record.last_row in half_hours_of(days[n]):
                record.last_day = now[: Column.AI]
            if record.copies or plan.has_links or plan.second_rows:
                update.stale = True
            # Only a full measurement says which values are held, to report them.
            update.stale = update.stale or bool(was[Column.HELD] or now[Column.HELD])
            if was == now:
                continue
            update.moved = True
            if replaced[n]:
                update.cause = "corrected_reads"
            if update.stale or not replace_day(record.usage[segment], was, now):
                update.stale = True


def _unchanged(old: DayRows, new: DayRows) -> list[bool]:
    same = np.diff(old.edges) == np.diff(new.edges)
    was, now = old.rows.compress(same[old.day]), new.rows.compress(same[new.day])
    same[old.day[same[old.day]][was != now]] = False
    unchanged: list[bool] = same.tolist()
    return unchanged


def _corrected(old: DayRows, new: DayRows, kept: Ints) -> list[bool]:
    """Whether each day has a value that differs from the one it replaces."""
    days = len(old.edges) - 1
    replaced = np.ones(len(old.rows), bool)
    replaced[kept[kept < len(old.rows)]] = False
    if not replaced.any():
        return [False] * days

    def cells(each: DayRows) -> Ints:
        numbers: Ints = (each.day << 23 | each.rows["half_hour"]) << 3 | each.rows["channel"]
        return numbers

    successors = np.searchsorted(cells(new), cells(old)[replaced])
    differs = new.rows["energy"][successors] != old.rows["energy"][replaced]
    corrected: list[bool] = (np.bincount(old.day[replaced], differs, days) > 0).tolist()
    return corrected


def _half_hours_by_day(reads: Reads, day: Ints, days: int) -> list[int]:
    slots = np.sort(day << 23 | reads["half_hour"])
    counts: list[int] = np.bincount(slots[run_ends(slots)] >> 23, minlength=days).tolist()
    return counts
