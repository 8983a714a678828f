"""Loads the months that have work to do, and finds the plan of each.

A month's row has copies of all that it needs from its site, so most months are priced without
loading their meter. A month is prepared again from its meter only if it is new, or if its site or
its schedule has changed.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from models.accrual import pence
from models.columns import Mask, numbered
from models.mpan import mpan_text
from models.reads import arrived_by
from models.settlement import Ints, Month
from models.site import named_in
from streams.alerts.memory import gap_days_of
from streams.ledger import records
from streams.ledger.alerting.terms import budget_of, keep_ended_terms, thresholds_of
from streams.ledger.context import BatchContext
from streams.ledger.months import add_months, months_to_next
from streams.ledger.repricing.work import MonthWork, Trigger
from streams.ledger.stored.days import day_records, parse_days
from streams.ledger.stored.month_store import load_tables
from streams.ledger.stored.months import MonthRecord, MonthTable
from tariffs.pricing.plan import DIGEST_BYTES, Plan
from tariffs.pricing.usage import no_usage

PREPARING_EFFORT = 4
"""Preparing and pricing a month takes about as long as measuring this many days."""
FAILED_FINGERPRINT = b"failed"
"""No plan has this fingerprint, so a month that has it is measured again from its days."""


class Preparation(IntEnum):
    """What was found when a month was prepared from its meter."""

    NOT_NEEDED = 0
    SAME_USAGE = 1
    """The month's usage still holds. After all that follow, its days must be measured again."""
    NEW_MONTH = 2
    FAILED_BEFORE = 3
    SAME_TERMS = 4
    """Its terms and rates are the same, but its links, its format or the pricing method are not."""
    NEW_TERMS = 5


@dataclass(frozen=True, kw_only=True, slots=True)
class OpenMonths:
    """A table of months and their plans. Either all of them have links, or none has."""

    table: MonthTable
    plans: list[Plan]
    plan_of: Ints
    """Each month's place in `plans`."""
    preparation: Ints
    """Each month's `Preparation`."""

    def __len__(self) -> int:
        return len(self.table)

    def plan(self, column: int) -> Plan:
        return self.plans[int(self.plan_of[column])]

    def copy(self, columns: Ints) -> "OpenMonths":
        """Return some of the months, which can be changed without changing these."""
        used, plan_of = np.unique(self.plan_of[columns], return_inverse=True)
        return OpenMonths(
            table=self.table.copy(columns),
            plans=[self.plans[n] for n in used.tolist()],
            plan_of=plan_of,
            preparation=self.preparation[columns],
        )

    def where_plan(self, values: list[bool]) -> Mask:
        """Return, for each month, the value of its plan."""
        return np.array(values, bool)[self.plan_of]


class Opened(NamedTuple):
    """The months of one `MonthWork`, sorted by what can be done with them."""

    ready: list[OpenMonths]
    closed: list[MonthRecord]
    unplanned: list[MonthRecord]
    """Planning these raised an exception."""


class _Prepared(NamedTuple):
    record: MonthRecord
    plan: Plan
    preparation: Preparation


def open_months(batch: BatchContext, month: Month, work: MonthWork) -> Opened:
    """Load the month of every MPAN in `work`, making those that do not exist yet."""
    tables, missing = load_tables(batch.transaction, month, work.mpans())
    opened = Opened([], [], [])
    outdated = add_months(batch, month, [mpan_text(mpan) for mpan in missing])
    for table in tables:
        months = _with_known_plans(batch, table)
        is_current = _is_current(batch, months, work)
        opened.ready.extend(_split_by_links(months, is_current))
        opened.closed.extend(table.records(table.is_closed == 1))
        outdated += table.records(~is_current & (table.is_closed == 0))

    alike: defaultdict[tuple[int, int], list[_Prepared]] = defaultdict(list)
    for record in sorted(outdated, key=lambda record: int(record.mpan)):
        if plan := batch.plan(record.mpan, month):
            prepared = _prepare(batch, record, plan, work)
            alike[len(plan.segments), prepared.record.has_links].append(prepared)
        else:
            opened.unplanned.append(record)
    for group in alike.values():
        plans, plan_of = numbered([each.plan for each in group])
        opened.ready.append(
            OpenMonths(
                table=MonthTable.of([each.record for each in group]),
                plans=plans,
                plan_of=plan_of,
                preparation=np.array([each.preparation for each in group]),
            )
        )
    return opened


def _with_known_plans(batch: BatchContext, table: MonthTable) -> OpenMonths:
    """Find each distinct plan once. It may not be the plan that its months were priced on."""
    keys, examples, plan_of = np.unique(table.plan_key, return_index=True, return_inverse=True)
    plans = []
    for key, mpan in zip(keys.tolist(), table.mpans[examples].tolist(), strict=True):
        plan = batch.planner.known(key)
        if key and not plan:
            plan = batch.plan(mpan_text(mpan), table.month)
        plans.append(plan or Plan(table.month))
    preparation = np.full(len(table), Preparation.NOT_NEEDED)
    return OpenMonths(table=table, plans=plans, plan_of=plan_of, preparation=preparation)


def _is_current(batch: BatchContext, months: OpenMonths, work: MonthWork) -> Mask:
    """Return which months can be priced from their rows as they are."""
    table = months.table
    keys = np.array([plan.key for plan in months.plans], np.int64)[months.plan_of]
    is_current: Mask = (table.plan_key == keys) & (keys != 0) & (table.is_closed == 0)
    is_current &= table.epoch == batch.totals.epoch
    changed = [mpan for mpan, why in work.reasons.items() if why.trigger == Trigger.SITE_CHANGED]
    if changed:
        is_current &= ~np.isin(table.mpans, changed)
    if work.copies:
        is_current &= (table.has_links == 1) | ~np.isin(table.mpans, list(work.copies))
    return is_current


def _split_by_links(months: OpenMonths, wanted: Mask) -> Iterator[OpenMonths]:
    """Yield the `wanted` months as up to two tables: those without links, and those with."""
    for has_links in (0, 1):
        some = wanted & (months.table.has_links == has_links)
        if some.all():
            yield months
        elif some.any():
            yield months.copy(np.flatnonzero(some))


def _prepare(batch: BatchContext, record: MonthRecord, plan: Plan, work: MonthWork) -> _Prepared:
    """Set a month up for its plan, and copy into its row what it needs from its meter."""
    batch.effort += PREPARING_EFFORT
    meter = batch.meter(record.mpan)
    notes = record.notes
    if len(notes.fingerprint) == DIGEST_BYTES:
        _cap_ranks_of_format_1(batch, record)

    customer = batch.tenures(record.mpan).customer_in(record.month) or ""
    if customer != notes.customer or record.epoch != batch.totals.epoch or not meter.site:
        record.detach_from_form()
    if len(plan.segments) != record.layout.segments:
        record = record.with_segments(len(plan.segments))
    if not (record.days or notes.copies):
        record.usage_by_segment = [no_usage()] * len(plan.segments)

    has_links = bool(meter.linked or named_in(meter.terms) or notes.copies or notes.shown)
    has_links = has_links or int(record.mpan) in work.copies
    preparation = _compare(record, plan, has_links=has_links)
    notes.customer = customer
    notes.fingerprint = plan.fingerprint
    record.plan_key = plan.key
    record.customer_digest = _digest(customer)
    record.has_site = bool(meter.site)
    record.has_links = has_links
    record.has_left = _has_left(batch, record)
    record.registered = meter.began_s // 1800
    record.months_to_next = months_to_next(meter, record.month)
    record.gap_days = gap_days_of(meter.gaps, record.month)
    record.due_days = records.day_set_of(
        day
        for each in plan.segments
        if each.expects_reads and not each.second_row
        for day in each.days
    )
    if reason := work.reasons.get(int(record.mpan)):
        keep_ended_terms(batch, record, reason.previous_site)
    if meter.site:
        budget_gbp = budget_of(meter.site, record.month, record)
        thresholds = thresholds_of(meter.site, record)
        record.budget_pence = pence(budget_gbp) if budget_gbp else 0
        record.gap_half_hours = thresholds.data_gap_half_hours
        record.peak_band_percent = thresholds.peak_band_percent
        record.peak_band_pence = pence(thresholds.peak_band_gbp)
    record.alert_highs = record.alert_lows
    return _Prepared(record, plan, preparation)


def _compare(record: MonthRecord, plan: Plan, *, has_links: bool) -> Preparation:
    """Compare a month's new plan with the one that it was measured on, and say what differs."""
    fingerprint = record.notes.fingerprint
    if not fingerprint:
        return Preparation.NEW_MONTH
    if fingerprint == FAILED_FINGERPRINT:
        return Preparation.FAILED_BEFORE
    if not plan.has_terms_of(fingerprint):
        return Preparation.NEW_TERMS
    if fingerprint != plan.fingerprint or not record.plan_key or has_links != record.has_links:
        return Preparation.SAME_TERMS
    return Preparation.SAME_USAGE


def _has_left(batch: BatchContext, record: MonthRecord) -> bool:
    """Return whether all of the site's terms ended before the month began."""
    terms = batch.meter(record.mpan).terms
    first_day = record.month.days[0]
    return bool(terms) and all(term.last_day and term.last_day < first_day for term in terms)


def _digest(customer: str) -> int:
    return int.from_bytes(blake2b(customer.encode(), digest_size=8).digest(), signed=True)


def _cap_ranks_of_format_1(batch: BatchContext, record: MonthRecord) -> None:
    """Bring forward any `recorded_at` that is later than its arrival, as nothing could beat it."""
    keys = [records.day_key(record.mpan, day) for day in records.days_in(record.month, record.days)]
    rows, counts = parse_days(batch.transaction.get_many(keys) if keys else [], [0] * len(keys))
    capped = arrived_by(rows["rank"], datetime.fromtimestamp(record.last_read_at + 1, UTC))
    if (capped != rows["rank"]).any():
        rows["rank"] = capped
        days = day_records(rows, counts.cumsum() - counts)
        batch.transaction.writes.update(zip(keys, days, strict=True))
