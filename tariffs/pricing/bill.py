"""Turns a month's usage into its accrual."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache

from models.accrual import Accrual, Demand, Energy, HalfHours, Line, Reactive
from models.reads import thousandths
from models.settlement import start_of
from tariffs.pricing.day_table import LOSS_SCALE
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import RateCard, count_before, rate_card
from tariffs.pricing.usage import Column, Usage, add_day, demand_va, no_usage

_start_of = lru_cache(maxsize=4096)(start_of)


def bill(
    mpan: str, plan: Plan, usage: Sequence[Usage], today: date, stranded: Sequence[str] = ()
) -> Accrual:
    """`usage` has an entry for each of the plan's segments; see `Account.stranded`."""
    card = rate_card(plan, today)
    whole, unregistered = _registered_total(card, usage)
    received = whole[Column.RECEIVED]

    lines, forecast = _unit_lines(card, usage, whole)
    total = card.daily_gbp
    for line in lines:
        total += line.amount_gbp
    lines += card.daily_lines
    forecast += card.month_daily_gbp

    peak, tightest, excess_va = _demand(plan, usage, whole)
    if excess_va > 0:
        for rate in card.exceeded:
            lines.append(line := rate.line(thousandths(excess_va * len(rate.days))))
            total += line.amount_gbp
            forecast += line.amount_gbp

    chargeable = 0
    for rate in card.reactive:
        hundredths = sum([usage[segment][Column.CHARGEABLE] for segment, _ in rate.parts])
        if hundredths > 0:
            chargeable += hundredths
            lines.append(line := rate.line(Decimal(hundredths).scaleb(-5)))
            total += line.amount_gbp
            scaled = hundredths * card.month_half_hours // received
            forecast += rate.amount_gbp(Decimal(scaled).scaleb(-5))

    due = count_before(card.registered, max(card.due_before, whole[Column.LAST] + 1))
    estimated, held = whole[Column.ESTIMATED], whole[Column.HELD]
    complete = received == card.month_half_hours and not estimated and not held
    losses_wh = (whole[Column.LOSS_ADJUSTED] + LOSS_SCALE // 2) // LOSS_SCALE
    # A month with no registered day and no read owes nothing.
    priced = not stranded and (not plan.problem or not (card.month_half_hours or unregistered))
    return Accrual(
        mpan,
        card.month,
        card.as_of,
        0,
        "unpriced" if not priced else "complete" if complete else "provisional",
        total if priced else None,
        forecast if priced else None,
        lines if priced else [],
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
        HalfHours(card.expected, received, estimated, due - received, held),
        card.billed_with,
        card.warnings + _warnings(card, whole, unregistered, stranded),
    )


def _registered_total(card: RateCard, usage: Sequence[Usage]) -> tuple[Usage, int]:
    """The usage of the days that have a term, and the count of half hours read on the others."""
    if len(usage) == 1 and card.month_half_hours:
        return usage[0], 0
    whole, unregistered = no_usage(), 0
    for span, each in zip(card.registered, usage, strict=True):
        if span:
            add_day(whole, each)
        else:
            unregistered += each[Column.RECEIVED]
    return whole, unregistered


def _unit_lines(card: RateCard, usage: Sequence[Usage], whole: Usage) -> tuple[list[Line], Decimal]:
    """The lines so far, and their forecast total.

    The forecast fills each band's unread half hours with that band's average, or with the
    site's average until the band has a read.
    """
    so_far = []
    by_band: dict[str, tuple[int, int]] = {}
    for rate in card.bands:
        energy_wh = count = 0
        for segment, position in rate.parts:
            energy_wh += usage[segment][Column.BAND_WH + position]
            count += usage[segment][Column.BAND_HALF_HOURS + position]
        so_far.append((rate, energy_wh, count))
        band_wh, band_count = by_band.get(rate.charge, (0, 0))
        by_band[rate.charge] = band_wh + energy_wh, band_count + count
    lines, forecast = [], Decimal(0)
    for rate, energy_wh, count in so_far:
        if energy_wh:
            lines.append(rate.line(thousandths(energy_wh)))
        band_wh, band_count = by_band[rate.charge]
        if not band_count:
            band_wh = whole[Column.AE if card.flow == "export" else Column.AI]
            band_count = whole[Column.RECEIVED] or 1
        to_come_wh = band_wh * (rate.half_hours - count) // band_count
        forecast += rate.amount_gbp(thousandths(energy_wh + to_come_wh))
    return lines, forecast


def _demand(
    plan: Plan, usage: Sequence[Usage], whole: Usage
) -> tuple[Demand | None, Demand | None, int]:
    """The maximum demand, the demand tightest to its capacity, and the latter's excess in VA."""
    peak = tightest = None
    excess_va = 0
    for segment, each in zip(plan.segments, usage, strict=True):
        if not (each[Column.PEAK_SQUARED] and segment.term):
            continue
        va, capacity_va = demand_va(each[Column.PEAK_SQUARED]), segment.capacity_va
        capacity_kva = None if capacity_va is None else thousandths(capacity_va)
        demand = Demand(thousandths(va), _start_of(each[Column.PEAK_AT]), capacity_kva)
        if each[Column.PEAK_AT] == whole[Column.PEAK_AT]:
            peak = demand
        if capacity_va is not None and (tightest is None or va - capacity_va > excess_va):
            tightest, excess_va = demand, va - capacity_va
    return peak, tightest, excess_va


def _warnings(
    card: RateCard, whole: Usage, unregistered: int, stranded: Sequence[str]
) -> list[str]:
    warnings = []
    if whole[Column.RI_ESTIMATED] and card.uses_reactive:
        warnings.append(
            f"reactive energy is estimated in {whole[Column.RI_ESTIMATED]} half hours that have "
            "no reactive read"
        )
    if whole[Column.HELD]:
        warnings.append(
            f"{whole[Column.HELD]} half hours have a meter error code or an impossible value, "
            "which is held back; send corrected reads"
        )
    if unregistered and card.month_half_hours:
        warnings.append(
            f"{unregistered} half hours were read on days that no term covers, and are not "
            "priced; check the site's 'from' and 'to'"
        )
    if card.flow == "export" and whole[Column.AI] and not whole[Column.AE]:
        warnings.append(
            "this is an export tariff, but it has only import reads; if they are really export, "
            "read the file with --channel export, or send them as active_export_kwh"
        )
    if card.flow == "import" and whole[Column.AE] and not whole[Column.RECEIVED]:
        warnings.append("this is an import tariff, but it has only export reads; check the LLFC")
    if stranded:
        warnings.append(
            f"{', '.join(stranded)} cannot be billed with this MPAN, which is itself billed with "
            f"{card.billed_with}, so nothing is charged; give one MPAN of the group no "
            "billed_with, and name it in the billed_with of all the others"
        )
    return warnings
