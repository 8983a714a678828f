"""Lists the lines that a plan's bill can have, and works out all that does not depend on reads."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Literal

from models.accrual import Charge, Line
from models.settlement import half_hours_of
from tariffs.pricing.plan import Plan, Segment
from tariffs.schedules.lookup import Match

ZERO_GBP = Decimal("0.00")
Unit = Literal["kWh", "day", "kVA-day", "kVArh"]
PLACES: dict[Unit, int] = {"kWh": 3, "day": 0, "kVA-day": 3, "kVArh": 5}
"""The decimal places of a line's quantity."""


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
    """For each segment that has this rate: its index, and the charge's position in its tariff."""
    half_hours: int = 0
    second_row: bool = False
    flow: str = "import"
    ratio: tuple[int, int] = (0, 1)
    """The rate as a numerator and a denominator, in pence for the quantity's last decimal place.

    For example, kWh have three `PLACES`, so a unit rate is held in pence for each Wh.
    """

    @property
    def each_day(self) -> int:
        """The amount that one day adds to the quantity of a fixed or a capacity charge."""
        return self.capacity_va if self.charge == "capacity" else 1

    def days_to(self, last: date) -> int:
        """Count the days at this rate, up to and including `last`."""
        return bisect_right(self.days, last)

    def amount_gbp(self, quantity: Decimal) -> Decimal:
        """Price a quantity, rounding half a penny away from zero."""
        # Adding zero turns a credit of less than half a penny from -0.00 into 0.00.
        return (quantity * self.rate_gbp).quantize(ZERO_GBP, ROUND_HALF_UP) + ZERO_GBP

    def line(self, quantity: Decimal) -> Line:
        """Return the accrual's line for a quantity at this rate."""
        return Line(
            charge=self.charge,
            tariff=self.tariff,
            schedule=self.schedule,
            quantity=quantity,
            unit=self.unit,
            rate_p=self.rate_p,
            amount_gbp=self.amount_gbp(quantity),
            includes_p=self.includes_p,
        )


@dataclass(slots=True)
class RateCard:
    """A plan's rates on one day, with its daily charges and the reads that it expects."""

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
    """The half hours of each segment.

    The range is empty if no read is expected, or if another segment has the same half hours.
    """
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
    daily: list[Rate] = field(default_factory=list)
    days_to_come: int = 0

    @property
    def rates(self) -> list[Rate]:
        """All the rates, in the order of a bill's lines."""
        return [*self.bands, *self.daily, *self.exceeded, *self.reactive]


@lru_cache(maxsize=16384)
def rate_card(plan: Plan, today: date) -> RateCard:
    """Return the plan's rate card as it stands on `today`. It is cached, so do not change it."""
    rates = _merged_rates(plan)
    as_of = min(today, plan.month.days[-1])
    charged = [segment for segment in plan.segments if not segment.second_row]
    matches = [segment.match for segment in charged if segment.match]
    leads = list(dict.fromkeys(segment.lead for segment in charged if segment.lead))
    registered = [
        span_of(each) if each.expects_reads and not each.second_row else range(0)
        for each in plan.segments
    ]
    daily = [rate for charge in ("fixed", "capacity") for rate in rates if rate.charge == charge]
    so_far = [rate.line(_daily_quantity(rate, rate.days_to(as_of))) for rate in daily]
    whole = [rate.amount_gbp(_daily_quantity(rate, len(rate.days))) for rate in daily]
    warnings = [str(plan.problem)] if plan.problem else []
    warnings += dict.fromkeys(
        warning for each in plan.segments if each.match for warning in each.match.warnings
    )
    warnings += plan.warnings
    warnings += [f"billed with MPAN {lead}, whose accrual carries the charges" for lead in leads]
    return RateCard(
        month=str(plan.month),
        as_of=as_of,
        bands=[rate for rate in rates if rate.unit == "kWh"],
        exceeded=[rate for rate in rates if rate.charge == "exceeded_capacity"],
        reactive=[rate for rate in rates if rate.charge == "reactive"],
        daily_lines=[line for line in so_far if line.quantity],
        daily_gbp=sum((line.amount_gbp for line in so_far), ZERO_GBP),
        month_daily_gbp=sum(whole, ZERO_GBP),
        registered=registered,
        expected=count_before(registered, half_hours_of(as_of).stop),
        month_half_hours=sum(map(len, registered)),
        month_end=half_hours_of(plan.month.days[-1]).stop,
        due_before=half_hours_of(today).start,
        flow=matches[-1].tariff.flow if matches else None,
        uses_reactive=any(
            r.rate_p and r.charge in ("exceeded_capacity", "reactive") for r in rates
        ),
        has_losses=bool(matches) and all(match.losses for match in matches),
        billed_with=leads[-1] if leads else None,
        warnings=warnings,
        daily=daily,
        days_to_come=sum(day > as_of for each in charged if each.match for day in each.days),
    )


def span_of(segment: Segment) -> range:
    """Return the half hours that a segment covers."""
    return range(half_hours_of(segment.days[0]).start, half_hours_of(segment.days[-1]).stop)


def count_before(spans: list[range], half_hour: int) -> int:
    """Count the half hours in `spans` that come before `half_hour`."""
    count = 0
    for span in spans:
        if half_hour > span.start:
            count += (half_hour if half_hour < span.stop else span.stop) - span.start
    return count


def _merged_rates(plan: Plan) -> list[Rate]:
    """Return the plan's rates, merging those of different segments that make one line on a bill."""
    merged: dict[tuple[Charge, Decimal, int, bool], Rate] = {}
    names: dict[int, dict[str, None]] = {}
    for index, segment in enumerate(plan.segments):
        if not segment.match or plan.problem:
            continue
        for position, new in enumerate(_rates_of(segment, segment.match)):
            key = new.charge, new.rate_p, new.capacity_va, segment.second_row
            rate = merged.setdefault(key, new)
            names.setdefault(id(rate), {})[segment.match.tariff.name] = None
            rate.tariff = " / ".join(names[id(rate)])
            rate.days += segment.days
            rate.parts.append((index, position))
            if rate.unit == "kWh":
                tables = (plan.table_of(segment, day) for day in segment.days)
                rate.half_hours += sum(table.band_half_hours[position] for table in tables)
            elif rate.unit == "kVArh":
                rate.half_hours += len(span_of(segment))
    return list(merged.values())


def _rates_of(segment: Segment, match: Match) -> Iterator[Rate]:
    """Yield a rate for each charge that the segment's tariff has.

    Unit rates come first, so that their positions are the band numbers in the day tables.
    """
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
            rate = Rate(
                charge=charge,
                unit=unit,
                rate_p=rate_p,
                rate_gbp=rate_p.scaleb(-2),
                schedule=label,
                includes_p=adders or None,
                capacity_va=capacity_va or 0,
            )
            rate.second_row = segment.second_row
            rate.flow = tariff.flow
            rate.ratio = rate_p.scaleb(-PLACES[unit]).as_integer_ratio()
            yield rate


def _daily_quantity(rate: Rate, days: int) -> Decimal:
    """Return the days, or the kVA-days, that a daily charge counts for that many days."""
    return Decimal(days * rate.each_day).scaleb(-PLACES[rate.unit])
