"""Turns a month's usage into its accrual."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from models.accrual import Accrual, Demand, Energy, HalfHours, Line, Reactive, gbp, pence
from models.reads import thousandths
from models.settlement import start_of
from tariffs.pricing import forecast, warnings
from tariffs.pricing.day_table import LOSS_SCALE
from tariffs.pricing.forecast import History, Projection
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import RateCard, count_before, rate_card, span_of
from tariffs.pricing.usage import ByMeter, Column, Usage, add_day, demand_va, no_usage

_start_of = lru_cache(maxsize=4096)(start_of)
Amount = tuple[str, str, int, int, int]
"""A tariff and a charge, and in pence its total, its estimate and its forecast."""


class Bill(NamedTuple):
    accrual: Accrual
    amounts: list[Amount]


def bill(
    mpan: str, plan: Plan, usage: Sequence[Usage], today: date, stranded: Sequence[str] = ()
) -> Accrual:
    """`usage` has an entry for each of the plan's segments; see `Account.stranded`."""
    return itemise(mpan, plan, usage, today, stranded, {}, None).accrual


def itemise(
    mpan: str,
    plan: Plan,
    usage: Sequence[Usage],
    today: date,
    stranded: Sequence[str],
    by_meter: ByMeter,
    history: History | None,
) -> Bill:
    """`history` is the site's last month with reads."""
    card = rate_card(plan, today)
    whole = _registered_total(card, usage)
    received = whole[Column.RECEIVED]
    due_before = max(card.due_before, whole[Column.LAST] + 1)
    due = count_before(card.registered, due_before)
    missing, all_read = due - received, received == card.month_half_hours
    notes = card.warnings + warnings.about_reads(card, whole)
    if whole is not usage[0]:
        notes += warnings.about_other_days(plan, usage)
    if plan.has_links or plan.second_rows:
        lacking, unread = _unread_by_meter(mpan, plan, usage, by_meter, due_before)
        notes += warnings.about_meters({m: n for m, n in lacking.items() if n > missing})
        missing, all_read = max([missing, *lacking.values()]), all_read and not unread
    if stranded:
        notes.append(warnings.about_stranded(card, stranded))

    projections = forecast.project(
        plan, card, usage, received, due_before if missing else None, history, by_meter
    )
    peak, tightest, excess_va = _demand(plan, usage, whole)
    lines, amounts, chargeable, to_come = _charges(card, projections, excess_va)

    estimated, held = whole[Column.ESTIMATED], whole[Column.HELD]
    losses_wh = (whole[Column.LOSS_ADJUSTED] + LOSS_SCALE // 2) // LOSS_SCALE
    accrual = Accrual(
        mpan,
        card.month,
        card.as_of,
        0,
        "complete" if all_read and not estimated and not held else "provisional",
        None,
        None,
        lines,
        peak,
        tightest,
        Energy(
            thousandths(whole[Column.AI]),
            thousandths(whole[Column.AE]),
            thousandths(losses_wh) if card.has_losses else None,
        ),
        Reactive(
            thousandths(whole[Column.RI]),
            thousandths(whole[Column.RE]),
            thousandths((chargeable + 50) // 100),
            whole[Column.RI_ESTIMATED],
        ),
        HalfHours(max(card.expected, due), received, estimated, missing, held),
        card.billed_with,
        notes,
    )
    # A month with no registered day and no read owes nothing.
    if stranded or (plan.problem and (plan.registered or any(u[Column.RECEIVED] for u in usage))):
        accrual.status, accrual.lines = "unpriced", []
        return Bill(accrual, [])
    total = with_missing = whole_month = 0
    for amount in amounts:
        total, with_missing = total + amount[2], with_missing + amount[3]
        whole_month += amount[4]
    accrual.total_gbp, accrual.estimated_gbp = gbp(total), gbp(with_missing)
    accrual.forecast_gbp = gbp(whole_month)
    if missing and projections:
        accrual.estimate_basis = forecast.basis(received, history)
    if received or history or not projections:
        spread = to_come * forecast.SPREAD_PERCENT // 100
        accrual.forecast_low_gbp = gbp(whole_month - spread)
        accrual.forecast_high_gbp = gbp(whole_month + spread)
    return Bill(accrual, amounts)


def _registered_total(card: RateCard, usage: Sequence[Usage]) -> Usage:
    """The usage of the days on which reads are expected."""
    if len(usage) == 1 and card.month_half_hours:
        return usage[0]
    whole = no_usage()
    for span, each in zip(card.registered, usage, strict=True):
        if span:
            add_day(whole, each)
    return whole


def _unread_by_meter(
    mpan: str, plan: Plan, usage: Sequence[Usage], by_meter: ByMeter, due_before: int
) -> tuple[dict[str, int], int]:
    """What each meter of a group, or an MSID's export, is missing; and all that they lack."""
    lacking, unread = dict[str, int](), 0
    for n, segment in enumerate(plan.segments):
        if not segment.match:
            continue
        counts = {}
        if segment.second_row:
            counts["the export channel"] = usage[n][Column.RECEIVED]
        elif segment.ties.members:
            for meter in (mpan, *segment.ties.members):
                own = by_meter.get(meter)
                counts[f"MPAN {meter}"] = own[n][Column.RECEIVED] if own else 0
        for name, count in counts.items():
            due = count_before([span_of(segment)], due_before)
            lacking[name] = lacking.get(name, 0) + max(due - count, 0)
            unread += len(span_of(segment)) - count
    return lacking, unread


def _charges(
    card: RateCard, projections: list[Projection], excess_va: dict[bool, int]
) -> tuple[list[Line], list[Amount], int, int]:
    """Also the chargeable hundredths of a varh, and the pence of usage that are yet to be read."""
    lines, reactive_lines, amounts = [], [], list[Amount]()
    chargeable = to_come = 0
    for rate, so_far, with_missing, whole_month in projections:
        if so_far > 0 and rate.unit == "kWh":
            lines.append(rate.line(thousandths(so_far)))
        elif so_far > 0:
            chargeable += so_far
            reactive_lines.append(rate.line(Decimal(so_far).scaleb(-5)))
        # Where reactive is netted over the month, its sum can be negative, and is then floored.
        total = rate.pence(max(so_far, 0))
        estimate = total if with_missing == so_far else rate.pence(max(with_missing, 0))
        expected = rate.pence(max(whole_month, 0))
        to_come += abs(expected - total)
        if so_far > 0 or estimate or expected:
            amounts.append((rate.tariff, rate.charge, total, estimate, expected))
    lines += card.daily_lines
    amounts += [(tariff, charge, now, now, end) for tariff, charge, now, end in card.daily_pence]
    for rate in card.exceeded:
        if (excess := excess_va.get(rate.second_row, 0)) > 0:
            lines.append(line := rate.line(thousandths(excess * len(rate.days))))
            total = pence(line.amount_gbp)
            amounts.append((rate.tariff, rate.charge, total, total, total))
    return lines + reactive_lines, amounts, chargeable, to_come


def _demand(
    plan: Plan, usage: Sequence[Usage], whole: Usage
) -> tuple[Demand | None, Demand | None, dict[bool, int]]:
    """The maximum demand, the one tightest to its capacity, and each row's excess in VA."""
    peak = tightest = None
    excess_va: dict[bool, int] = {}
    for segment, each in zip(plan.segments, usage, strict=True):
        if not (each[Column.PEAK_SQUARED] and segment.expects_reads):
            continue
        va, capacity_va = demand_va(each[Column.PEAK_SQUARED]), segment.capacity_va
        capacity_kva = None if capacity_va is None else thousandths(capacity_va)
        demand = Demand(thousandths(va), _start_of(each[Column.PEAK_AT]), capacity_kva)
        if each[Column.PEAK_AT] == whole[Column.PEAK_AT] and not segment.second_row:
            peak = demand
        if capacity_va is not None:
            excess, row = va - capacity_va, segment.second_row
            if not excess_va or excess > max(excess_va.values()):
                tightest = demand
            excess_va[row] = max(excess, excess_va.get(row, excess))
    return peak, tightest, excess_va
