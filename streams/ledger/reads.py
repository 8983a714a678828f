"""Files new reads under their days, and swaps those days into their months' usage."""

import logging
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from models.mpan import mpan_text
from models.reads import Reads, run_ends
from models.settlement import Ints, Month, locate
from streams.ledger import records
from streams.ledger.step import Job, Step, links_on
from streams.state import FORMAT
from tariffs.account import joined
from tariffs.days import Days
from tariffs.revisions import standing
from tariffs.usage import Column, Usage, no_usage, replace_day

log = logging.getLogger(__name__)
_FIRST_ORDINAL = date(1989, 1, 1).toordinal()
_DAY_BITS = 16
_DAYS_AT_ONCE = 512


@dataclass(slots=True)
class Version:
    """The rows of many days, in order of day. Day n's run from `edges[n]` to `edges[n + 1]`."""

    rows: Reads
    day: Ints
    edges: list[int]

    @classmethod
    def of(cls, rows: Reads, day: Ints, days: int) -> "Version":
        return cls(rows, day, np.searchsorted(day, np.arange(days + 1)).tolist())

    def measure(self, days: Days, first: int) -> list[Usage]:
        span = slice(self.edges[first], self.edges[first + len(days)])
        if span.start == span.stop:
            return [no_usage()] * len(days)
        usage: list[Usage] = days.measure(self.rows[span], self.day[span] - first).usage.tolist()
        return usage


def file_reads(step: Step, reads: Reads, *, repeated: bool = False) -> list[Job]:
    """Store `reads`, which are in order of arrival. Returns the months to settle.

    Reads that seem to be `repeated` lose any tie with stored ones, which arrived after them.
    """
    ordinals, _ = locate(reads["half_hour"])
    codes, day_of_read = np.unique(
        reads["mpan"] << _DAY_BITS | ordinals - _FIRST_ORDINAL, return_inverse=True
    )
    numbers = codes >> _DAY_BITS
    days = list(map(_day, (codes & (1 << _DAY_BITS) - 1).tolist()))
    jobs = _jobs(step, numbers.tolist(), days)

    keys = [records.day_key(job.mpan, day) for job, (day, _) in zip(jobs, days, strict=True)]
    stored = step.draft.get_many(keys)
    old_rows, counts = records.parse_days(stored, numbers)
    old = Version.of(old_rows, np.repeat(np.arange(len(keys)), counts), len(keys))
    both = joined([old_rows, reads])
    arrival = np.roll(np.arange(len(both)), len(reads))
    kept = arrival[standing(both.take(arrival))] if repeated else standing(both)
    new = Version.of(both.take(kept), np.concatenate([old.day, day_of_read])[kept], len(keys))
    survivors = np.bincount(new.day[kept < len(old_rows)], minlength=len(keys))
    arrived = _half_hours_by_day(reads, day_of_read, len(keys))

    cells, size = records.cell_bytes(new.rows), records.CELL.itemsize
    firsts = new.rows["half_hour"][new.edges[:-1]].tolist()
    changed = []
    for n, (job, (day, month)) in enumerate(zip(jobs, days, strict=True)):
        start, stop = new.edges[n], new.edges[n + 1]
        record, content = job.record, FORMAT + cells[start * size : stop * size]
        if record.closed:
            step.reject_closed(new.rows[start:stop], month)
            step.draft.tally["reads", "rejected"] += arrived[n]
        elif content == stored[n]:
            step.draft.tally["reads", "unchanged"] += arrived[n]
        else:
            changed.append(n)
            step.writes[keys[n]] = content
            job.days[day] = None
            record.days |= 1 << day.day
            record.last_read_at = step.seconds
            if record.first_read is None or firsts[n] < record.first_read:
                record.first_read = firsts[n]
            if term := links_on(job.meter.terms, day):
                step.share(job.mpan, day, new.rows[start:stop], term, None)

    touched = list({id(jobs[n]): jobs[n] for n in changed}.values())
    try:
        _swap_days(step, jobs, [day for day, _ in days], old, new, (survivors < counts).tolist())
    except Exception:
        # The reads are stored, so settling can find the month at fault and spare the others.
        log.exception("measuring failed; trying each month alone")
        for job in touched:
            job.stale = True
    for n in changed:
        jobs[n].arrived += arrived[n]
    return touched


@lru_cache(maxsize=4096)
def _day(code: int) -> tuple[date, Month]:
    day = date.fromordinal(code + _FIRST_ORDINAL)
    return day, Month.of(day)


def _jobs(step: Step, numbers: list[int], days: list[tuple[date, Month]]) -> list[Job]:
    """The job of each day. Days of one month share it."""
    mpans = {number: mpan_text(number) for number in numbers}
    stored = step.draft.get_many([records.meter_key(mpan) for mpan in mpans.values()])
    meters = dict(zip(mpans, map(records.parse_meter, stored), strict=True))
    owners = [(number, month) for number, (_, month) in zip(numbers, days, strict=True)]
    months = list(dict.fromkeys(owners))
    stored = step.draft.get_many([records.month_key(mpans[n], month) for n, month in months])
    jobs = {}
    for (number, month), text in zip(months, stored, strict=True):
        mpan, meter = mpans[number], meters[number]
        record = records.parse_month(text) or step.open_month(mpan, meter, month)
        jobs[number, month] = Job(mpan, month, meter, record, "late_reads")
    return [jobs[owner] for owner in owners]


def _swap_days(
    step: Step, jobs: list[Job], days: list[date], old: Version, new: Version, replaced: list[bool]
) -> None:
    # A few hundred days at a time keeps the arrays in the processor's cache.
    for first in range(0, len(jobs), _DAYS_AT_ONCE):
        some, table = range(first, min(first + _DAYS_AT_ONCE, len(jobs))), Days()
        segments = [table.add(step.plan(jobs[n]), days[n]) for n in some]
        before, after = old.measure(table, first), new.measure(table, first)
        for n, segment, was, now in zip(some, segments, before, after, strict=True):
            job = jobs[n]
            if days[n] not in job.days:
                continue
            job.days[days[n]] = now
            # Only a full measurement says which values are held, to report them.
            job.stale = job.stale or bool(was[Column.HELD] or now[Column.HELD])
            if was == now:
                continue
            job.moved = True
            if replaced[n]:
                job.cause = "corrected_reads"
            if (
                job.stale
                or job.record.copies
                or not replace_day(job.record.usage[segment], was, now)
            ):
                job.stale = True


def _half_hours_by_day(reads: Reads, day: Ints, days: int) -> list[int]:
    slots = np.sort(day << 23 | reads["half_hour"])
    counts: list[int] = np.bincount(slots[run_ends(slots)] >> 23, minlength=days).tolist()
    return counts
