"""Prices the months that changed, and publishes what follows."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice
from zlib import crc32

import numpy as np

from models.accrual import Accrual, accrual_json, parse_accrual, pence
from models.errors import InputError
from models.mpan import is_msid
from models.reads import Reads
from models.settlement import Month, locate
from streams.ledger import records
from streams.ledger.alerting import raise_alerts
from streams.ledger.commit import FAILED, Commit, MonthUpdate
from streams.ledger.gaps import may_have_gaps, note_newest, review_gaps
from streams.ledger.history import history_before, pass_history_on
from streams.ledger.restatements import restate
from streams.ledger.shown import show_import
from streams.ledger.totals.attention import attention_of
from streams.ledger.totals.writer import UNREGISTERED
from streams.runtime.state import StoreDamaged, UnknownFormat, pack
from tariffs.pricing.account import measure_accounts
from tariffs.pricing.bill import itemise as bill
from tariffs.pricing.plan import Plan
from tariffs.pricing.share import Share, share_of
from tariffs.pricing.usage import Column

log = logging.getLogger(__name__)
_MONTHS_AT_ONCE = 32
_NO_SITE = "the MPAN is not registered; publish its site, and its reads will be priced"
_OUTSIDE_TERMS = "it has reads on days that no term of the site covers"
_FAILED = "pricing failed unexpectedly; the reads are kept, and the worker's log has the cause"
_HELD = InputError(
    "this is a meter error code, or impossible for a site of this size, and is held back; "
    "send a corrected read, or correct the site's capacity",
    "implausible",
)


def settle(commit: Commit, updates: list[MonthUpdate]) -> None:
    """Earlier months go first, as a later one's estimate draws on them."""
    pending: defaultdict[Month, dict[str, MonthUpdate]] = defaultdict(dict)
    for update in updates:
        pending[update.month][update.mpan] = update
    suspects: defaultdict[str, list[MonthUpdate]] = defaultdict(list)
    while pending:
        remaining = iter(pending.pop(min(pending)).values())
        while some := list(islice(remaining, _MONTHS_AT_ONCE)):
            with _contained("measuring failed; trying each month alone", level=logging.DEBUG):
                _measure_stale(commit, some)
            for update in some:
                if _settle_month(commit, update):
                    suspects[update.mpan].append(update)
                if update.month < update.meter.months[-1]:
                    pass_history_on(commit, update, pending)
    for mpan, its_updates in suspects.items():
        with _contained("looking for gaps failed for MPAN %s", mpan):
            review_gaps(commit, its_updates)


@contextmanager
def _contained(*message: object, level: int = logging.ERROR) -> Iterator[None]:
    try:
        yield
    except (StoreDamaged, UnknownFormat):
        raise
    except Exception:
        log.log(level, *message, exc_info=True)


def _settle_month(commit: Commit, update: MonthUpdate) -> bool:
    """Returns whether the meter's gaps may have changed.

    A month whose pricing raises is set aside as unpriced, and stops no other.
    """
    suspect = False
    try:
        if update.stale or not update.plan:
            _measure_stale(commit, [update])
        note_newest(commit, update)
        suspect = _publish(commit, update) and may_have_gaps(commit, update)
    except (StoreDamaged, UnknownFormat):
        raise
    except Exception:
        log.exception("pricing failed for MPAN %s in %s", update.mpan, update.month)
        _set_aside(commit, update)
    commit.save_month(update)
    commit.work += 4
    outcome = "waiting" if update.record.waiting else "priced" if update.moved else "unchanged"
    commit.draft.tally["reads", outcome] += update.arrived
    return suspect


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
        record.usage, record.by_meter = usage.by_segment, usage.by_meter
        days = map(usage.by_day.get, update.month.days)
        record.received = bytearray(day[Column.RECEIVED] if day else 0 for day in days)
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


def _publish(commit: Commit, update: MonthUpdate) -> bool:
    """Returns whether the month is priced."""
    record, plan, profile = update.record, commit.plan(update), update.meter.profile
    if plan.has_links or record.shown:
        show_import(commit, update)
    if not profile:
        commit.set_waiting(update, "no_site", _NO_SITE)
        commit.count_in_totals(update, UNREGISTERED if record.days else None, 0)
        return False
    if update.new_history:
        record.history = history_before(commit, update)
    made = bill(
        update.mpan,
        plan,
        record.usage,
        commit.today,
        record.stranded,
        record.by_meter,
        record.history,
    )
    accrual, restatement, before, last = made.accrual, None, record.total_gbp, record.accrual
    if announce(commit, update, accrual):
        restatement = restate(commit, update, accrual, last)
    attention = attention_of(accrual, plan, record, profile, commit.today, commit.backfill_before)
    commit.count_in_totals(update, share_of(made, plan, profile.customer), attention)
    if accrual.total_gbp is None:
        reason = plan.problem.reason if plan.problem else "incomplete_site"
        commit.set_waiting(update, reason, accrual.warnings[0 if plan.problem else -1])
        return False
    if _read_outside_terms(plan, update):
        commit.set_waiting(update, "no_site", _OUTSIDE_TERMS)
    elif record.waiting:
        commit.set_waiting(update, "", "")
    if (
        update.month >= commit.month
        or update.days
        or update.replanned
        or before != accrual.total_gbp
    ):
        raise_alerts(commit, update, profile, made, restatement)
    return True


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
        accrual.total_gbp = accrual.estimated_gbp = accrual.estimate_basis = None
        accrual.forecast_gbp = accrual.forecast_low_gbp = accrual.forecast_high_gbp = None
        update.moved = False
        announce(commit, update, accrual)
        commit.count_in_totals(update, stored_share(update, accrual), 0)


def stored_share(update: MonthUpdate, accrual: Accrual) -> Share:
    """For a month that cannot be billed again: its place is the one that it last had."""
    share, profile = update.record.share, update.meter.profile
    if not share or share == UNREGISTERED:
        distributor = "" if is_msid(update.mpan) else update.mpan[:2]
        amounts = [(x.tariff, str(x.charge), n := pence(x.amount_gbp), n, n) for x in accrual.lines]
        gsp_group = accrual.lines[-1].schedule[2:4] if accrual.lines else ""
        share = Share("", distributor, gsp_group, "", accrual.status, amounts)
    if accrual.total_gbp is None:
        share = share._replace(status="unpriced", amounts=[])
    return share._replace(customer=(profile and profile.customer) or "")
