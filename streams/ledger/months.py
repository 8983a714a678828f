"""Which of a meter's months exist, and which can still be repriced."""

from collections.abc import Iterator
from typing import Literal

from models.accrual import parse_accrual
from models.settlement import Month
from streams.ledger import records
from streams.ledger.commit import Commit, MonthUpdate
from streams.ledger.publishing import announce_edited, stored_share
from streams.ledger.records import Meter
from streams.runtime.state import pack
from tariffs.pricing.billing.wording import NOTHING_TO_GO_BY

_CLOSED = (
    "the site, a linked MPAN or the schedule changed after this month's detail was dropped; "
    "it is not repriced, so use `duos price` on its reads"
)
_CLOSED_BEGINS = _CLOSED.partition(";")[0]


def revisit(
    commit: Commit,
    mpan: str,
    meter: Meter,
    months: list[Month],
    cause: Literal["site_changed", "time"],
) -> Iterator[MonthUpdate]:
    """An update for each of the months that can still be repriced."""
    for month in months:
        if record := commit.load_month(mpan, month):
            update = MonthUpdate(mpan, month, meter, record, cause)
            if not record.closed:
                yield update
            else:
                plan = commit.try_plan(mpan, meter, month)
                changed = bool(plan and not plan.has_terms_of(record.fingerprint))
                keep_closed(commit, update, changed=changed)


def keep_closed(commit: Commit, update: MonthUpdate, *, changed: bool) -> None:
    """Its figures stand, but it follows its site to another customer or into new totals."""
    record, before = update.record, pack(update.record)
    accrual = parse_accrual(record.accrual)
    if changed and not any(each.startswith(_CLOSED_BEGINS) for each in accrual.warnings):
        accrual.warnings.append(_CLOSED)
    if accrual.estimated_gbp is None or not record.share:
        accrual.estimated_gbp = accrual.forecast_gbp = accrual.total_gbp
        accrual.estimate_basis = NOTHING_TO_GO_BY if accrual.half_hours.missing else None
    announce_edited(commit, update, accrual)
    commit.count_in_totals(update, stored_share(update, accrual), record.attention)
    if pack(record) != before:
        commit.save_month(update)


def open_silent_months(commit: Commit, mpan: str, meter: Meter, first: Month) -> list[MonthUpdate]:
    """A site owes its daily charges with or without reads."""
    updates = []
    month = first
    while month <= commit.month:
        if month not in meter.months:
            plan = commit.try_plan(mpan, meter, month)
            # With no plan, settling meets the same fault and reports it.
            if not plan or plan.registered:
                record = commit.open_month(mpan, meter, month)
                updates.append(MonthUpdate(mpan, month, meter, record, "time"))
        month = month.plus(1)
    return updates


def first_month(commit: Commit, meter: Meter) -> Month:
    """That of the registration, or of an earlier `from` date as far back as retention goes."""
    oldest = commit.month.plus(-commit.settings.retention_months)
    dated = (max(Month.of(term.first_day), oldest) for term in meter.terms if term.first_day)
    return min([meter.since or commit.month, *dated])


def forget(commit: Commit, update: MonthUpdate) -> None:
    commit.set_waiting(update, "", "")
    commit.count_in_totals(update, None, 0)
    update.meter.months.remove(update.month)
    commit.writes[records.month_key(update.mpan, update.month)] = None
    commit.save_meter(update.mpan, update.meter)
