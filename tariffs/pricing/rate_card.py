"""The lines that a plan's bill can have, with everything that does not depend on reads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Literal

from models.accrual import Charge, Line
from models.reads import thousandths
from models.settlement import half_hours_of
from tariffs.pricing.plan import Plan, Segment
from tariffs.schedules.lookup import Match

ZERO_GBP = Decimal("0.00")
Unit = Literal["kWh", "day", "kVA-day", "kVArh"]


@dataclass(slots=True)
class Rate:
    """One charge at one rate, across however many segments of the month have it."""

    charge: Charge
    unit: Unit
    rate_p: Decimal
    rate_gbp: Decimal
    schedule: str
    includes_p: dict[str, Decimal] | None
    capacity_va: int
    tariff: str = ""
    days: list[date] = field(default_factory=list)
    parts: list[tuple[int, int]] = field(default_factory=list)
    """Each segment that has the rate, and the band's position there."""
    half_hours: int = 0

    def amount_gbp(self, quantity: Decimal) -> Decimal:
        # Adding zero turns a credit of less than half a penny from -0.00 into 0.00.
        return (quantity * self.rate_gbp).quantize(ZERO_GBP, ROUND_HALF_UP) + ZERO_GBP

    def line(self, quantity: Decimal) -> Line:
        return Line(
            self.charge,
            self.tariff,
            self.schedule,
            quantity,
            self.unit,
            self.rate_p,
            self.amount_gbp(quantity),
            self.includes_p,
        )


@dataclass(slots=True)
class RateCard:
    month: str
    as_of: date
    bands: list[Rate]
    exceeded: list[Rate]
    reactive: list[Rate]
    daily_lines: list[Line]
    daily_gbp: Decimal
    month_daily_gbp: Decimal
    """The day-based charges for the whole month."""
    registered: list[range]
    """The half hours of each segment, or none if it has no term."""
    expected: int
    month_half_hours: int
    month_end: int
    due_before: int
    """The first half hour of the day asked about, which may be after the month."""
    flow: str | None
    uses_reactive: bool
    has_losses: bool
    billed_with: str | None
    warnings: list[str]


@lru_cache(maxsize=16384)
def rate_card(plan: Plan, today: date) -> RateCard:
    rates = _merged_rates(plan)
    as_of = min(today, plan.month.days[-1])
    matches = [segment.match for segment in plan.segments if segment.match]
    terms = [segment.term for segment in plan.segments if segment.term]
    leads = list(dict.fromkeys(term.billed_with for term in terms if term.billed_with))
    registered = [
        range(half_hours_of(each.days[0]).start, half_hours_of(each.days[-1]).stop)
        if each.term
        else range(0)
        for each in plan.segments
    ]
    daily = _daily_lines(rates, lambda day: day <= as_of)
    warnings = [str(plan.problem)] if plan.problem else []
    warnings += dict.fromkeys(warning for match in matches for warning in match.warnings)
    warnings += [f"billed with MPAN {lead}, whose accrual carries the charges" for lead in leads]
    return RateCard(
        month=str(plan.month),
        as_of=as_of,
        bands=[rate for rate in rates if rate.unit == "kWh"],
        exceeded=[rate for rate in rates if rate.charge == "exceeded_capacity"],
        reactive=[rate for rate in rates if rate.charge == "reactive"],
        daily_lines=daily,
        daily_gbp=_total(daily),
        month_daily_gbp=_total(_daily_lines(rates, lambda _: True)),
        registered=registered,
        expected=count_before(registered, half_hours_of(as_of).stop),
        month_half_hours=sum(map(len, registered)),
        month_end=half_hours_of(plan.month.days[-1]).stop,
        due_before=half_hours_of(today).start,
        flow=matches[-1].tariff.flow if matches else None,
        uses_reactive=any(rate.charge in ("exceeded_capacity", "reactive") for rate in rates),
        has_losses=bool(matches) and all(match.losses for match in matches),
        billed_with=leads[-1] if leads else None,
        warnings=warnings,
    )


def count_before(spans: list[range], half_hour: int) -> int:
    count = 0
    for span in spans:
        if half_hour > span.start:
            count += (half_hour if half_hour < span.stop else span.stop) - span.start
    return count


def _merged_rates(plan: Plan) -> list[Rate]:
    merged: dict[tuple[Charge, Decimal, int], Rate] = {}
    names: dict[int, dict[str, None]] = {}
    for index, segment in enumerate(plan.segments):
        if not segment.match or plan.problem:
            continue
        for position, new in enumerate(_rates_of(segment, segment.match)):
            rate = merged.setdefault((new.charge, new.rate_p, new.capacity_va), new)
            names.setdefault(id(rate), {})[segment.match.tariff.name] = None
            rate.tariff = " / ".join(names[id(rate)])
            rate.days += segment.days
            rate.parts.append((index, position))
            if rate.unit == "kWh":
                tables = (plan.tables[day.day - 1] for day in segment.days)
                rate.half_hours += sum(table.band_half_hours[position] for table in tables)
    return list(merged.values())


def _rates_of(segment: Segment, match: Match) -> Iterator[Rate]:
    """Unit rates come first, so that their positions are those of the day tables."""
    tariff = match.tariff
    charges: list[tuple[Charge, Unit, Decimal | None]] = [
        *((band, "kWh", rate_p) for band, rate_p in tariff.unit_p.items()),
        ("fixed", "day", tariff.fixed_p),
        ("capacity", "kVA-day", tariff.capacity_p),
        ("exceeded_capacity", "kVA-day", tariff.exceeded_capacity_p),
        ("reactive", "kVArh", tariff.reactive_p),
    ]
    for charge, unit, rate_p in charges:
        if rate_p is not None:
            adders = tariff.adders_p if charge == "fixed" else None
            capacity_va = segment.capacity_va if charge == "capacity" else 0
            label = match.schedule.label
            yield Rate(
                charge, unit, rate_p, rate_p.scaleb(-2), label, adders or None, capacity_va or 0
            )


def _daily_lines(rates: list[Rate], counts: Callable[[date], bool]) -> list[Line]:
    lines = []
    for charge in ("fixed", "capacity"):
        for rate in (rate for rate in rates if rate.charge == charge):
            days = sum(map(counts, rate.days))
            quantity = Decimal(days) if charge == "fixed" else thousandths(rate.capacity_va * days)
            if quantity:
                lines.append(rate.line(quantity))
    return lines


def _total(lines: list[Line]) -> Decimal:
    return sum((line.amount_gbp for line in lines), ZERO_GBP)
