"""Prices a billing period, such as 15 October to 14 November, from the parts of its months.

A caller splits the period with `parts_of`, and prices each part as a month in which the site had
only the terms that `terms_within` gives. `charges_for` then joins the parts into one bill.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from models.accrual import Accrual, Line, gbp
from models.errors import InputError
from models.reads import thousandths
from models.reports.billing_period import (
    BillingPeriod,
    CapacityField,
    ChargedTerm,
    Period,
    PeriodCharges,
)
from models.site import Term
from tariffs.pricing.plan import Plan, Segment
from tariffs.pricing.rate_card import rate_card
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.index import codes_of

_SHORTEST_CYCLE_DAYS = 15
"""Fewer days than this at the end of a period belong to the cycle before them."""


class PricedPart(NamedTuple):
    """Some days of one calendar month, priced by themselves."""

    plan: Plan
    accrual: Accrual


def cycles_of(period: Period) -> list[Period]:
    """Split a period into cycles of about a month, each with its own excess capacity charge.

    Most periods are one cycle. A quarter is three, which begin on the same day of each month.
    """
    starts = [period.first_day]
    while True:
        days = period.month.plus(len(starts)).days
        start = days[min(period.first_day.day, len(days)) - 1]
        if Period(start, period.last_day).day_count < _SHORTEST_CYCLE_DAYS:
            break
        starts.append(start)
    ends = [start - timedelta(days=1) for start in starts[1:]] + [period.last_day]
    return list(map(Period, starts, ends))


def parts_of(period: Period) -> list[Period]:
    """Return the runs of days that must each be priced. None crosses the end of a month."""
    return [part for cycle in cycles_of(period) for part in cycle.by_month()]


def terms_within(terms: tuple[Term, ...], part: Period) -> tuple[Term, ...]:
    """Return the terms cut down to the part's days. A whole month's are left as they are."""
    if part.is_month:
        return terms
    within = []
    for term in terms:
        first_day = max(term.first_day or date.min, part.first_day)
        last_day = min(term.last_day or date.max, part.last_day)
        if first_day <= last_day:
            within.append(term.model_copy(update={"first_day": first_day, "last_day": last_day}))
    return tuple(within)


def charges_for(
    wanted: BillingPeriod, name: str | None, priced: Mapping[Period, PricedPart], rates: Catalogue
) -> PeriodCharges | None:
    """Join an MPAN's priced parts into the charges for a period, or return None if it has none.

    `priced` may leave out a part in which the site had no term, as it owes nothing for those days.
    """
    cycles = [
        [priced[part] for part in cycle.by_month() if part in priced]
        for cycle in cycles_of(wanted.period)
    ]
    parts = [part for cycle in cycles for part in cycle]
    if not parts:
        return None
    accruals = [part.accrual for part in parts]
    segments = [each for part in parts for each in part.plan.segments]
    charges = PeriodCharges(wanted.mpan, name, billed_with=accruals[-1].billed_with)
    if unpriced := [each for each in accruals if each.status == "unpriced"]:
        charges.problem = f"is unpriced: {'; '.join(_warnings(unpriced))}"
        charges.lacks = _lacking_capacity(wanted.mpan, segments, rates)
        return charges
    charges.lines = [line for cycle in cycles for line in _lines(cycle)]
    charges.terms = list(dict.fromkeys(_charged_term(each) for each in segments if each.match))
    demands = [each.max_demand.kva for each in accruals if each.max_demand]
    charges.max_demand_kva = max(demands, default=None)
    charges.warnings = _warnings(accruals)
    charges.provisional = _what_is_unread(accruals, wanted.last_day)
    if wanted.tariff_id and not any(wanted.tariff_id in each.tariff_ids for each in charges.terms):
        charges.invoiced_tariff = _tariff_named(wanted, segments, rates)
    return charges


def _lines(cycle: list[PricedPart]) -> list[Line]:
    """Return one line for each charge and rate, rounded once for the whole cycle."""
    if len(cycle) == 1:
        return cycle[0].accrual.lines
    lines = [x for part in cycle for x in part.accrual.lines if x.charge != "exceeded_capacity"]
    merged: dict[tuple[str, Decimal], Line] = {}
    for line in [*lines, *_excess_lines(cycle)]:
        key = line.charge, line.rate_p
        quantity = line.quantity + (merged[key].quantity if key in merged else 0)
        pence = (quantity * line.rate_p).to_integral_value(ROUND_HALF_UP)
        merged[key] = replace(line, quantity=quantity, amount_gbp=gbp(int(pence)))
    return list(merged.values())


def _excess_lines(cycle: list[PricedPart]) -> list[Line]:
    """Charge the cycle's greatest excess for all of its days, in whichever month it happened."""
    rates = []
    greatest_kva: dict[str, Decimal] = {}
    for plan, accrual in cycle:
        lines = [line for line in accrual.lines if line.charge == "exceeded_capacity"]
        for rate in rate_card(plan, accrual.as_of).exceeded:
            rates.append(rate)
            for line in lines:
                if (line.tariff, line.rate_p) == (rate.tariff, rate.rate_p):
                    excess_kva = line.quantity / len(rate.days)
                    so_far_kva = greatest_kva.get(rate.flow, excess_kva)
                    greatest_kva[rate.flow] = max(so_far_kva, excess_kva)
    return [
        rate.line(greatest_kva[rate.flow] * len(rate.days))
        for rate in rates
        if rate.flow in greatest_kva
    ]


def _warnings(accruals: Iterable[Accrual]) -> list[str]:
    return list(dict.fromkeys(warning for each in accruals for warning in each.warnings))


def _what_is_unread(accruals: list[Accrual], last_day: date) -> str | None:
    """Say how many half hours have been read, or return None if every part is complete."""
    if all(each.status == "complete" for each in accruals):
        return None
    received = sum(each.half_hours.received for each in accruals)
    expected = sum(each.half_hours.expected for each in accruals)
    estimated = sum(each.half_hours.estimated for each in accruals)
    return (
        f"{received:,} of {expected:,} half hours to {min(accruals[-1].as_of, last_day)} are read, "
        f"{estimated:,} of them by estimate"
    )


def _charged_term(segment: Segment) -> ChargedTerm:
    """Return the tariff and capacity that a segment was charged on, to compare with an invoice."""
    assert segment.match and segment.term
    tariff = segment.match.tariff
    capacity_kva = None
    if segment.capacity_va is not None and (tariff.capacity_p or tariff.exceeded_capacity_p):
        capacity_kva = thousandths(segment.capacity_va)
    own_code = segment.term.llfc
    uses_own_code = own_code and not (segment.term.tariff or segment.second_row)
    tariff_ids = (own_code,) if own_code and uses_own_code else codes_of(tariff)
    return ChargedTerm(tariff.name, tariff_ids, tariff.flow, capacity_kva)


def _lacking_capacity(mpan: str, segments: list[Segment], rates: Catalogue) -> CapacityField | None:
    """Return the name of the capacity field that a term needs and lacks, if there is one."""
    for segment in segments:
        term = segment.term
        if not term or segment.match or segment.lead or not term.energised:
            continue
        if term.charges != "all":
            continue
        with suppress(InputError):
            tariff = rates.find(mpan, term, segment.days[0]).tariff
            name: CapacityField = "mic_kva" if tariff.flow == "import" else "mec_kva"
            if getattr(term, name) is None and (tariff.capacity_p or tariff.exceeded_capacity_p):
                return name
    return None


def _tariff_named(wanted: BillingPeriod, segments: list[Segment], rates: Catalogue) -> str | None:
    """Return the name of the tariff that the site would be on with the invoice's code."""
    for segment in segments:
        if segment.term and segment.match and not segment.match.tariff.mpans:
            term = segment.term.model_copy(update={"llfc": wanted.tariff_id, "tariff": None})
            with suppress(InputError):
                tariff = rates.find(wanted.mpan, term, segment.days[0]).tariff
                return tariff.name if wanted.tariff_id in codes_of(tariff) else None
    return None
