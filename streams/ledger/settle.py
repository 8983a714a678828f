"""Prices the months that changed, and does all that follows for each."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import numpy as np

from models.accrual import parse_accrual
from models.settlement import Month
from streams.alerts.quiet import watched
from streams.ledger import records
from streams.ledger.alerting import raise_alerts
from streams.ledger.columns.entry import as_ordinary
from streams.ledger.commit import FAILED, Commit, MonthUpdate
from streams.ledger.gaps import may_have_gaps, note_newest, review_gaps
from streams.ledger.history import history_before, pass_history_on
from streams.ledger.measuring import measure_stale
from streams.ledger.publishing import announce, announce_edited, stored_share
from streams.ledger.restatements import restate
from streams.ledger.shown import show_import
from streams.ledger.totals.attention import attention_of
from streams.ledger.totals.writer import UNREGISTERED
from streams.runtime.state import StoreDamaged, UnknownFormat, pack
from tariffs.pricing.bill import Bill, Unbilled, apart, in_columns
from tariffs.pricing.plan import Plan
from tariffs.pricing.usage import Column

log = logging.getLogger(__name__)
MONTH_WORK = 4
"""Settling a month takes about as long as measuring this many days."""
_MONTHS_AT_ONCE = 256
_NO_SITE = "the MPAN is not registered; publish its site, and its reads will be priced"
_OUTSIDE_TERMS = "it has reads on days that no term of the site covers"
_FAILED = "pricing failed unexpectedly; the reads are kept, and the worker's log has the cause"


class _Priced(NamedTuple):
    bill: Bill
    attention: int
    watched: list[int]


def settle(commit: Commit, updates: list[MonthUpdate]) -> None:
    """Earlier months go first, as a later one's estimate draws on them."""
    pending: defaultdict[Month, dict[str, MonthUpdate]] = defaultdict(dict)
    for update in updates:
        pending[update.month][update.mpan] = update
    suspects: defaultdict[str, list[MonthUpdate]] = defaultdict(list)
    while pending:
        remaining = iter(pending.pop(min(pending)).values())
        while some := list(islice(remaining, _MONTHS_AT_ONCE)):
            priced = None
            with contained("pricing failed; trying each month alone", level=logging.DEBUG):
                priced = _price(commit, some)
            for update in some:
                if _settle_month(commit, update, priced):
                    suspects[update.mpan].append(update)
                if update.month < update.meter.months[-1]:
                    pass_history_on(commit, update, pending)
    for mpan, its_updates in suspects.items():
        with contained("looking for gaps failed for MPAN %s", mpan):
            review_gaps(commit, its_updates)


@contextmanager
def contained(*message: object, level: int = logging.ERROR) -> Iterator[None]:
    try:
        yield
    except (StoreDamaged, UnknownFormat):
        raise
    except Exception:
        log.log(level, *message, exc_info=True)


def _price(commit: Commit, updates: list[MonthUpdate]) -> dict[str, _Priced]:
    """By MPAN, for those that are registered."""
    measure_stale(commit, updates)
    months, facts = [], []
    for update in updates:
        note_newest(commit, update)
        if profile := update.meter.profile:
            record, plan = update.record, commit.plan(update)
            if update.new_history:
                record.history = history_before(commit, update)
            reads = record.usage, record.stranded, record.by_meter, record.history
            months.append(Unbilled(update.mpan, plan, *reads))
            facts.append(
                (record.newest, profile.budget_pence, profile.thresholds.data_gap_half_hours)
            )
    priced: dict[str, _Priced] = {}
    for places, bills in in_columns(months, commit.today):
        newest, budget, gap = np.array(facts, np.int64)[places].T
        attention = attention_of(commit, bills, newest, budget, gap).tolist()
        each = map(_Priced, apart(bills), attention, watched(bills, newest).T.tolist())
        priced.update(zip([months[n].mpan for n in places], each, strict=True))
    return priced


def _settle_month(commit: Commit, update: MonthUpdate, priced: dict[str, _Priced] | None) -> bool:
    """Returns whether the meter's gaps may have changed.

    A month whose pricing raises is set aside as unpriced, and stops no other.
    """
    suspect = False
    try:
        made = (_price(commit, [update]) if priced is None else priced).get(update.mpan)
        suspect = _publish(commit, update, made) and may_have_gaps(commit, update)
    except (StoreDamaged, UnknownFormat):
        raise
    except Exception:
        log.exception("pricing failed for MPAN %s in %s", update.mpan, update.month)
        _set_aside(commit, update)
    commit.save_month(update)
    commit.work += MONTH_WORK
    outcome = "waiting" if update.record.waiting else "priced" if update.moved else "unchanged"
    commit.draft.tally["reads", outcome] += update.arrived
    return suspect


def _publish(commit: Commit, update: MonthUpdate, priced: _Priced | None) -> bool:
    """Returns whether the month has a total."""
    record, plan, profile = update.record, commit.plan(update), update.meter.profile
    if plan.has_links or record.shown:
        show_import(commit, update)
    record.settled_key = plan.key if priced and update.month < commit.month else 0
    if not (priced and profile):
        commit.set_waiting(update, "no_site", _NO_SITE)
        commit.count_in_totals(update, UNREGISTERED if record.days else None, 0)
        return False
    share, before, last = priced.bill.share(profile.customer), record.total_gbp, record.accrual
    is_news = announce(commit, update, priced.bill)
    accrual = parse_accrual(record.accrual)
    restatement = restate(commit, update, accrual, last) if is_news else None
    commit.count_in_totals(update, share, priced.attention)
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
        quiet = raise_alerts(commit, update, profile, accrual, priced.watched, restatement)
        update.ordinary = as_ordinary(commit, update, profile, quiet) if quiet else None
    return True


def _read_outside_terms(plan: Plan, update: MonthUpdate) -> bool:
    return len(plan.segments) > 1 and any(
        usage[Column.RECEIVED] and not segment.term
        for segment, usage in zip(plan.segments, update.record.usage, strict=True)
    )


def _set_aside(commit: Commit, update: MonthUpdate) -> None:
    record, update.ordinary = update.record, None
    record.fingerprint, record.settled_key, record.form, record.figures = FAILED, 0, 0, []
    commit.writes[records.FAILED] = pack(True)
    commit.draft.tally["pricing_errors",] += 1
    commit.set_waiting(update, "error", _FAILED)
    update.moved = False
    if record.accrual:
        # The last figure is now out of date, so it must not go on standing as the answer.
        accrual = parse_accrual(record.accrual)
        accrual.status, accrual.lines, accrual.warnings = "unpriced", [], [_FAILED]
        accrual.total_gbp = accrual.estimated_gbp = accrual.estimate_basis = None
        accrual.forecast_gbp = accrual.forecast_low_gbp = accrual.forecast_high_gbp = None
        announce_edited(commit, update, accrual)
        commit.count_in_totals(update, stored_share(update, accrual), 0)
