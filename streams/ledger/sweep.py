"""Visits every meter when the day or the schedules change, a slice at a time."""

from datetime import UTC, date, datetime
from itertools import islice

import msgspec

from models.settlement import Month, uk_date
from streams.ledger import records
from streams.ledger.records import Meter
from streams.ledger.settle import settle
from streams.ledger.sites import open_silent_months, revisit
from streams.ledger.step import Job, Step
from streams.state import body, pack
from tariffs.planner import METHOD

MONTHS_PER_SLICE = 500


class Sweep(msgspec.Struct, array_like=True):
    """A `full` sweep looks at every month, and another at the current one alone."""

    day: date
    schedules: str
    full: bool
    after: bytes | None
    """The last key visited, or None once the sweep has finished."""


def sweep_slice(step: Step, *, retry_failed: bool) -> bool:
    """Returns whether there is more to do."""
    sweep = _current(step, retry_failed)
    if sweep.after is None:
        return False
    budget = MONTHS_PER_SLICE
    keys = [key for key, _ in islice(step.draft.store.scan(records.METERS, sweep.after), budget)]
    sweep.after = None
    jobs: list[Job] = []
    for key, stored in zip(keys, step.draft.get_many(keys), strict=True):
        meter = records.parse_meter(stored)
        jobs += _jobs_of(step, key.removeprefix(records.METERS).decode(), meter, sweep.full)
        budget -= max(len(meter.months), 1) if sweep.full else 1
        if budget <= 0:
            sweep.after = key
            break
    settle(step, jobs)
    for job in jobs:
        if sweep.full and _expired(step, job):
            _drop_detail(step, job)
    step.writes[records.SWEEP] = pack(sweep)
    return sweep.after is not None


def _current(step: Step, retry_failed: bool) -> Sweep:
    schedules = f"{METHOD} {step.planner.catalogue.fingerprint} {step.policy.retention_months}"
    stored = step.draft.get(records.SWEEP)
    last = msgspec.msgpack.decode(body(stored), type=Sweep) if stored else None
    same = last is not None and last.schedules == schedules
    failed = (retry_failed or not last or last.day != step.today) and step.draft.get(records.FAILED)
    if last and same and last.day == step.today and not failed:
        return last
    if failed:
        step.writes[records.FAILED] = None
    unfinished = last is not None and last.full and last.after is not None
    routine = last and same and Month.of(last.day) == step.month and not unfinished and not failed
    return Sweep(step.today, schedules, not routine, b"")


def _jobs_of(step: Step, mpan: str, meter: Meter, full: bool) -> list[Job]:
    if not meter.since:
        return []
    months = [month for month in meter.months if full or month >= step.month]
    jobs = list(revisit(step, mpan, meter, months, "time"))
    return jobs + open_silent_months(step, mpan, meter, meter.since if full else step.month)


def _expired(step: Step, job: Job) -> bool:
    """Reads that are still waiting have never been counted, so they are kept."""
    last_read = Month.of(uk_date(datetime.fromtimestamp(job.record.last_read_at, UTC)))
    keep_until = max(last_read, job.month).plus(step.policy.retention_months)
    return step.month > keep_until and not job.record.waiting


def _drop_detail(step: Step, job: Job) -> None:
    record = job.record
    for source, bits in {"": record.days, **record.copies}.items():
        for day in records.days_in(job.month, bits):
            step.writes[records.day_key(job.mpan, day, source)] = None
    record.days, record.copies, record.held, record.closed = 0, {}, {}, True
    step.writes[records.month_key(job.mpan, job.month)] = pack(record)
