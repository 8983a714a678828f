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
from streams.ledger.commit import FAILED, Commit, MonthUpdate
from streams.ledger.restatements import restate
from streams.runtime.state import StoreDamaged, UnknownFormat, pack
from tariffs.pricing.account import measure_accounts
from tariffs.pricing.bill import bill
from tariffs.pricing.plan import Plan
from tariffs.pricing.usage import Column

log = logging.getLogger(__name__)
_MONTHS_AT_ONCE = 32
_NO_SITE = "the MPAN is not registered; publish its site, and its reads will be priced"
_FAILED = "pricing failed unexpectedly; the reads are kept, and the worker's log has the cause"
_HELD = InputError(
    "this is a meter error code, or impossible for a site of this size, and is held back; "
    "send a corrected read, or correct the site's capacity",
    "implausible",
)


def settle(commit: Commit, updates: list[MonthUpdate]) -> None:
    """A month whose pricing raises is set aside as unpriced, and stops no other."""
    remaining = iter(updates)
    while some := list(islice(remaining, _MONTHS_AT_ONCE)):
        try:
            _measure_stale(commit, some)
        except (StoreDamaged, UnknownFormat):
            raise
        except Exception:
            log.debug("measuring failed; trying each month alone", exc_info=True)
        for update in some:
            try:
                if update.stale or not update.plan:
                    _measure_stale(commit, [update])
                _publish(commit, update)
            except (StoreDamaged, UnknownFormat):
                raise
            except Exception:
                log.exception("pricing failed for MPAN %s in %s", update.mpan, update.month)
                _set_aside(commit, update)
            commit.writes[records.month_key(update.mpan, update.month)] = pack(update.record)
            commit.work += 4
            outcome = (
                "waiting" if update.record.waiting else "priced" if update.moved else "unchanged"
            )
            commit.draft.tally["reads", outcome] += update.arrived


def _measure_stale(commit: Commit, updates: list[MonthUpdate]) -> None:
    for update in updates:
        commit.plan(update)
    if not (stale := [update for update in updates if update.stale]):
        return
    accounts = [
        commit.reader.account(update.mpan, commit.plan(update), update.record) for update in stale
    ]
    for update, account, usage in zip(stale, accounts, measure_accounts(accounts), strict=True):
        record = update.record
        update.stale, update.moved = False, record.usage != usage.by_segment
        update.days = {day: usage.by_day.get(day) for day in update.days}
        record.usage = usage.by_segment
        record.stranded = account.stranded() if record.copies else []
        commit.work += len(account.days)
        if any(segment.match for segment in account.plan.segments):
            _report_held(commit, update, usage.held)


def _report_held(commit: Commit, update: MonthUpdate, held: Reads) -> None:
    """A day's held values are reported together, and again only if they change."""
    reported, update.record.held = update.record.held, {}
    ordinals, _ = locate(held["half_hour"])
    for ordinal in np.unique(ordinals).tolist():
        rows, day = held.compress(ordinals == ordinal), date.fromordinal(ordinal).day
        update.record.held[day] = crc32(rows["half_hour"].tobytes() + rows["energy"].tobytes())
        if update.record.held[day] != reported.get(day):
            commit.reject(rows, _HELD)


def _publish(commit: Commit, update: MonthUpdate) -> None:
    record, plan = update.record, commit.plan(update)
    if not update.meter.profile:
        commit.set_waiting(update, "no_site", _NO_SITE)
        return
    accrual = bill(update.mpan, plan, record.usage, commit.today, record.stranded)
    restatement = None
    if announce(commit, update, accrual):
        restatement = restate(commit, update, accrual)
    if accrual.total_gbp is None:
        reason = plan.problem.reason if plan.problem else "incomplete_site"
        commit.set_waiting(update, reason, accrual.warnings[0 if plan.problem else -1])
        return
    if _read_outside_terms(plan, update):
        commit.set_waiting(
            update, "no_site", "it has reads on days that no term of the site covers"
        )
    elif record.waiting:
        commit.set_waiting(update, "", "")
    raise_alerts(commit, update, update.meter.profile, accrual, restatement)


def announce(commit: Commit, update: MonthUpdate, accrual: Accrual) -> bool:
    """Publish the accrual under a new revision, unless it says the same as the last."""
    record = update.record
    accrual.revision = record.revision
    if not update.moved and accrual_json(accrual) == record.accrual:
        return False
    accrual.revision = record.revision = record.revision + 1
    record.accrual = accrual_json(accrual)
    commit.draft.outputs["accruals"].append(
        (f"{update.mpan}/{accrual.month}".encode(), record.accrual)
    )
    return True


def _read_outside_terms(plan: Plan, update: MonthUpdate) -> bool:
    return len(plan.segments) > 1 and any(
        usage[Column.RECEIVED] and not segment.term
        for segment, usage in zip(plan.segments, update.record.usage, strict=True)
    )


def _set_aside(commit: Commit, update: MonthUpdate) -> None:
    update.record.fingerprint = FAILED
    commit.writes[records.FAILED] = pack(True)
    commit.draft.tally["pricing_errors",] += 1
    commit.set_waiting(update, "error", _FAILED)
    if update.record.accrual:
        # The last figure is now out of date, so it must not go on standing as the answer.
        accrual = parse_accrual(update.record.accrual)
        accrual.status, accrual.lines, accrual.warnings = "unpriced", [], [_FAILED]
        accrual.total_gbp = accrual.forecast_gbp = None
        update.moved = False
        announce(commit, update, accrual)
