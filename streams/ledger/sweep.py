"""Visits every meter when the day or the schedules change, a slice at a time."""

from datetime import UTC, date, datetime
from itertools import islice

import msgspec

from models.settlement import Month, uk_date
from models.site import named_in
from streams.ledger import records
from streams.ledger.columns.midnight import add_day
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.links import send_terms
from streams.ledger.months import first_month, open_silent_months, revisit
from streams.ledger.records import Meter, MonthRecord
from streams.ledger.settle import settle
from streams.runtime.state import body, pack
from tariffs.pricing.planner import METHOD

MONTHS_PER_SLICE = 500


class Sweep(msgspec.Struct, array_like=True):
    """A `full` sweep looks at every month, and another at the current one alone."""

    day: date
    schedules: str
    full: bool
    after: bytes | None
    """The last key visited, or None once the sweep has finished."""
    epoch: int = 0
    """Of the totals. Format 1 keeps none, and drops this field when it takes the partition."""


def open_totals(commit: Commit) -> None:
    """Begin the totals afresh if there are none, or a release that keeps none has written since."""
    stored, totals = commit.draft.get(records.SWEEP), commit.totals
    if not totals.epoch or (stored and not _parse(stored).epoch):
        totals.begin_again(whole=not next(commit.draft.store.scan(records.METERS), None))
        commit.writes[records.SWEEP] = None


def _parse(stored: bytes) -> Sweep:
    return msgspec.msgpack.decode(body(stored), type=Sweep)


def sweep_slice(commit: Commit, *, retry_failed: bool) -> bool:
    """Returns whether there is more to do."""
    sweep = _current(commit, retry_failed)
    if sweep.after is None:
        return False
    budget = MONTHS_PER_SLICE
    keys = [key for key, _ in islice(commit.draft.store.scan(records.METERS, sweep.after), budget)]
    sweep.after = None
    mpans = [key.removeprefix(records.METERS).decode() for key in keys]
    done = set() if sweep.full else add_day(commit, mpans)
    updates: list[MonthUpdate] = []
    for key, mpan in zip(keys, mpans, strict=True):
        months = 1
        if mpan not in done:
            meter = commit.reader.meter(mpan)
            updates += _updates_of(commit, mpan, meter, sweep.full)
            months = max(len(meter.months), 1) if sweep.full else 1
        if (budget := budget - months) <= 0:
            sweep.after = key
            break
    settle(commit, updates)
    for update in updates:
        if sweep.full and _expired(commit, update.month, update.record):
            _drop_detail(commit, update)
    if sweep.full and sweep.after is None:
        commit.totals.mark_whole()
    commit.writes[records.SWEEP] = pack(sweep)
    return sweep.after is not None


def _current(commit: Commit, retry_failed: bool) -> Sweep:
    schedules = (
        f"{METHOD} {commit.planner.catalogue.fingerprint} {commit.settings.retention_months}"
    )
    stored = commit.draft.get(records.SWEEP)
    last = _parse(stored) if stored else None
    same = last is not None and last.schedules == schedules
    failed = (retry_failed or not last or last.day != commit.today) and commit.draft.get(
        records.FAILED
    )
    if last and same and last.day == commit.today and not failed:
        return last
    if failed:
        commit.writes[records.FAILED] = None
    unfinished = last is not None and last.full and last.after is not None
    routine = last and same and Month.of(last.day) == commit.month and not unfinished and not failed
    return Sweep(commit.today, schedules, not routine, b"", commit.totals.epoch)


def _updates_of(commit: Commit, mpan: str, meter: Meter, full: bool) -> list[MonthUpdate]:
    if not (meter.since or full):
        return []
    if meter.linked or named_in(meter.terms):
        # Format 1 does not pass terms on, so one that met an old worker is sent again.
        send_terms(commit, mpan, meter)
    months = [
        month
        for month in meter.months
        if month >= commit.month or (full and not _is_final(commit, mpan, meter, month))
    ]
    updates = list(revisit(commit, mpan, meter, months, "time"))
    if not meter.since:
        return updates
    first = first_month(commit, meter) if full else commit.month
    return updates + open_silent_months(commit, mpan, meter, first)


def _is_final(commit: Commit, mpan: str, meter: Meter, month: Month) -> bool:
    """Once a month has been settled since it ended, time changes nothing until it expires."""
    record = commit.reader.month(mpan, month, worded=False)
    if not (record and record.settled_key and record.epoch == commit.totals.epoch):
        return False
    plan = commit.try_plan(mpan, meter, month)
    due = _expired(commit, month, record) and not record.closed
    return bool(plan and plan.key == record.settled_key and not due)


def _expired(commit: Commit, month: Month, record: MonthRecord) -> bool:
    """Reads that are still waiting have never been counted, so they are kept."""
    last_read = Month.of(uk_date(datetime.fromtimestamp(record.last_read_at, UTC)))
    keep_until = max(last_read, month).plus(commit.settings.retention_months)
    return commit.month > keep_until and not record.waiting


def _drop_detail(commit: Commit, update: MonthUpdate) -> None:
    record = update.record = commit.reader.month(update.mpan, update.month) or update.record
    for source, bits in {"": record.days, **record.copies}.items():
        for day in records.days_in(update.month, bits):
            commit.writes[records.day_key(update.mpan, day, source)] = None
    record.days, record.copies, record.held, record.closed = 0, {}, {}, True
    record.recent = b""
    commit.save_month(update)
