"""Prices the months that changed, and publishes what follows."""

import logging
from datetime import date
from itertools import islice
from zlib import crc32

import numpy as np

from models.accrual import Accrual, accrual_json, parse_accrual
from models.errors import InputError
from models.reads import Reads
from models.settlement import locate
from streams.ledger import records
from streams.ledger.alerting import raise_alerts
from streams.ledger.restatements import restate
from streams.ledger.step import FAILED, Job, Step
from streams.state import StoreDamaged, UnknownFormat, pack
from tariffs.account import measure_accounts
from tariffs.bill import bill
from tariffs.plan import Plan
from tariffs.usage import Column

log = logging.getLogger(__name__)
_MONTHS_AT_ONCE = 32
_NO_SITE = "the MPAN is not registered; publish its site, and its reads will be priced"
_FAILED = "pricing failed unexpectedly; the reads are kept, and the worker's log has the cause"
_HELD = InputError(
    "this is a meter error code, or impossible for a site of this size, and is held back; "
    "send a corrected read, or correct the site's capacity",
    "implausible",
)


def settle(step: Step, jobs: list[Job]) -> None:
    """A month whose pricing raises is set aside as unpriced, and stops no other."""
    remaining = iter(jobs)
    while some := list(islice(remaining, _MONTHS_AT_ONCE)):
        try:
            _measure_stale(step, some)
        except (StoreDamaged, UnknownFormat):
            raise
        except Exception:
            log.debug("measuring failed; trying each month alone", exc_info=True)
        for job in some:
            try:
                if job.stale or not job.plan:
                    _measure_stale(step, [job])
                _publish(step, job)
            except (StoreDamaged, UnknownFormat):
                raise
            except Exception:
                log.exception("pricing failed for MPAN %s in %s", job.mpan, job.month)
                _set_aside(step, job)
            step.writes[records.month_key(job.mpan, job.month)] = pack(job.record)
            step.work += 4
            outcome = "waiting" if job.record.waiting else "priced" if job.moved else "unchanged"
            step.draft.tally["reads", outcome] += job.arrived


def _measure_stale(step: Step, jobs: list[Job]) -> None:
    for job in jobs:
        step.plan(job)
    if not (stale := [job for job in jobs if job.stale]):
        return
    accounts = [step.books.account(job.mpan, step.plan(job), job.record) for job in stale]
    for job, account, usage in zip(stale, accounts, measure_accounts(accounts), strict=True):
        record = job.record
        job.stale, job.moved = False, record.usage != usage.by_segment
        job.days = {day: usage.by_day.get(day) for day in job.days}
        record.usage = usage.by_segment
        record.stranded = account.stranded() if record.copies else []
        step.work += len(account.days)
        if any(segment.match for segment in account.plan.segments):
            _report_held(step, job, usage.held)


def _report_held(step: Step, job: Job, held: Reads) -> None:
    """A day's held values are reported together, and again only if they change."""
    reported, job.record.held = job.record.held, {}
    ordinals, _ = locate(held["half_hour"])
    for ordinal in np.unique(ordinals).tolist():
        rows, day = held.compress(ordinals == ordinal), date.fromordinal(ordinal).day
        job.record.held[day] = crc32(rows["half_hour"].tobytes() + rows["energy"].tobytes())
        if job.record.held[day] != reported.get(day):
            step.reject(rows, _HELD)


def _publish(step: Step, job: Job) -> None:
    record, plan = job.record, step.plan(job)
    if not job.meter.profile:
        step.set_waiting(job, "no_site", _NO_SITE)
        return
    accrual = bill(job.mpan, plan, record.usage, step.today, record.stranded)
    restatement = None
    if announce(step, job, accrual):
        restatement = restate(step, job, accrual)
    if accrual.total_gbp is None:
        reason = plan.problem.reason if plan.problem else "incomplete_site"
        step.set_waiting(job, reason, accrual.warnings[0 if plan.problem else -1])
        return
    if _read_outside_terms(plan, job):
        step.set_waiting(job, "no_site", "it has reads on days that no term of the site covers")
    elif record.waiting:
        step.set_waiting(job, "", "")
    raise_alerts(step, job, job.meter.profile, accrual, restatement)


def announce(step: Step, job: Job, accrual: Accrual) -> bool:
    """Publish the accrual under a new revision, unless it says the same as the last."""
    record = job.record
    accrual.revision = record.revision
    if not job.moved and accrual_json(accrual) == record.accrual:
        return False
    accrual.revision = record.revision = record.revision + 1
    record.accrual = accrual_json(accrual)
    step.draft.outputs["accruals"].append((f"{job.mpan}/{accrual.month}".encode(), record.accrual))
    return True


def _read_outside_terms(plan: Plan, job: Job) -> bool:
    return len(plan.segments) > 1 and any(
        usage[Column.RECEIVED] and not segment.term
        for segment, usage in zip(plan.segments, job.record.usage, strict=True)
    )


def _set_aside(step: Step, job: Job) -> None:
    job.record.fingerprint = FAILED
    step.writes[records.FAILED] = pack(True)
    step.draft.tally["pricing_errors",] += 1
    step.set_waiting(job, "error", _FAILED)
    if job.record.accrual:
        # The last figure is now out of date, so it must not go on standing as the answer.
        accrual = parse_accrual(job.record.accrual)
        accrual.status, accrual.lines, accrual.warnings = "unpriced", [], [_FAILED]
        accrual.total_gbp = accrual.forecast_gbp = None
        job.moved = False
        announce(step, job, accrual)
