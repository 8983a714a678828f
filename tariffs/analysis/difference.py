"""Splits the difference between two of a site's accruals into its causes.

Each charge is walked from one month's amount to the other's in three steps: the number of days
changes, then the quantity, then the rate. Both ends are the accruals' own lines, and each step is
rounded as a line is, so the steps add up to the penny. Needing only the lines, it also explains
months whose half hours have been dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from models.accrual import Accrual, Charge, Line, pence
from models.reports.explanation import Cause
from models.settlement import Month

Part = tuple[Cause, Charge, int]
"""A cause, a charge, and the pence that the cause added to that charge."""
_CAUSE_OF_QUANTITY: dict[Charge, Cause] = {
    "fixed": "days",
    "capacity": "capacity",
    "exceeded_capacity": "exceeded_capacity",
    "reactive": "reactive",
}
"""What to call a change in each charge's quantity. For any other charge it is "usage"."""


@dataclass
class MonthFacts:
    """What an explanation needs to know about one accrual.

    `pence` is its total, or None if it is unpriced. `missing` counts the half hours that are due
    but have no read.
    """

    pence: int | None
    missing: int
    is_running: bool


@dataclass
class SiteSplit:
    """One site's difference between two months, split into parts.

    `now` or `before` is None if the site has no accrual for that month.
    """

    mpan: str
    name: str | None
    now: MonthFacts | None
    before: MonthFacts | None
    parts: list[Part]


def split_site(
    mpan: str, name: str | None, now: Accrual | None, before: Accrual | None
) -> SiteSplit:
    """Split the difference of `now` less `before` into its causes.

    If either month has no total, all of the other month's charges have the cause "sites".
    """
    parts = [part for part in _split(now, before) if part[2]]
    return SiteSplit(mpan=mpan, name=name, now=_facts(now), before=_facts(before), parts=parts)


def _facts(accrual: Accrual | None) -> MonthFacts | None:
    if accrual is None:
        return None
    total = None if accrual.total_gbp is None else pence(accrual.total_gbp)
    return MonthFacts(total, accrual.half_hours.missing, is_running(accrual))


def _split(now: Accrual | None, before: Accrual | None) -> Iterator[Part]:
    """Yield the pence that each cause added to each of one site's charges."""
    if not (now and before) or None in (now.total_gbp, before.total_gbp):
        for sign, accrual in ((1, now), (-1, before)):
            for line in accrual.lines if accrual else ():
                yield "sites", line.charge, sign * pence(line.amount_gbp)
        return
    is_part_month = is_running(now) or is_running(before)
    for charge, new, old in _paired(now, before):
        is_daily = charge in ("fixed", "capacity")
        if is_daily:
            days = _ratio(_days_charged(now), _days_charged(before))
        elif is_part_month and charge != "exceeded_capacity":
            # Otherwise the days still to come would show as a fall in usage.
            days = _ratio(_half_hours_due(now), _half_hours_due(before))
        else:
            days = Fraction(1)
        cause = _CAUSE_OF_QUANTITY.get(charge, "usage")
        if is_daily and now.lines and before.lines and not (new and old):
            cause = "rates"  # Only one of the two tariffs has this charge.
        for_days, for_quantity, for_rate = _steps(new, old, days)
        yield "days", charge, for_days
        yield cause, charge, for_quantity
        yield "rates", charge, for_rate


def _paired(now: Accrual, before: Accrual) -> Iterator[tuple[Charge, list[Line], list[Line]]]:
    """Yield each charge's lines in both months. Import and export on one bill are kept apart."""
    for charge in dict.fromkeys(line.charge for line in (*now.lines, *before.lines)):
        new, old = ([line for line in a.lines if line.charge == charge] for a in (now, before))
        if all(len({line.rate_p < 0 for line in lines}) < 2 for lines in (new, old)):
            yield charge, new, old
            continue
        for is_credit in (False, True):
            yield (
                charge,
                [line for line in new if (line.rate_p < 0) == is_credit],
                [line for line in old if (line.rate_p < 0) == is_credit],
            )


def _steps(new: list[Line], old: list[Line], days: Fraction) -> tuple[int, int, int]:
    """Return the pence added by the change in days, then in quantity, then in rate.

    `new` and `old` are one charge's lines in the two months. `days` is the new month's length as a
    fraction of the old one's.
    """
    start, end = (sum(pence(line.amount_gbp) for line in lines) for lines in (old, new))
    old_quantity = _quantity(old)
    new_quantity = _quantity(new)
    if not (old_quantity and new_quantity):
        return 0, end - start, 0
    old_rate = _average_rate_p(old)
    scaled = old_quantity * days
    # A step that changes nothing must not be given a penny of rounding.
    if _average_rate_p(new) == old_rate:
        at_old_rate = end
    else:
        at_old_rate = start if new_quantity == old_quantity else _rounded(new_quantity * old_rate)
    if days == 1:
        with_new_days = start
    else:
        with_new_days = at_old_rate if scaled == new_quantity else _rounded(scaled * old_rate)
    return with_new_days - start, at_old_rate - with_new_days, end - at_old_rate


def _quantity(lines: list[Line]) -> Fraction:
    return Fraction(sum(line.quantity for line in lines))


def _average_rate_p(lines: list[Line]) -> Fraction:
    return sum(Fraction(line.quantity) * Fraction(line.rate_p) for line in lines) / _quantity(lines)


def _rounded(amount_p: Fraction) -> int:
    """Round half a penny away from zero, as the lines of a bill are."""
    whole = int(abs(amount_p) + Fraction(1, 2))
    return whole if amount_p >= 0 else -whole


def _ratio(new: int, old: int) -> Fraction:
    return Fraction(new, old) if old else Fraction(1)


def _days_charged(accrual: Accrual) -> int:
    """Count the days of the fixed charge or, if there is none, those on which reads are due."""
    fixed_days = sum(int(line.quantity) for line in accrual.lines if line.charge == "fixed")
    return min(fixed_days, accrual.as_of.day) or round(accrual.half_hours.expected / 48)


def _half_hours_due(accrual: Accrual) -> int:
    return accrual.half_hours.received + accrual.half_hours.missing


def is_running(accrual: Accrual) -> bool:
    """Return whether some of the accrual's month is still to come."""
    return _half_hours_due(accrual) < accrual.half_hours.expected or (
        accrual.as_of < Month.parse(accrual.month).days[-1]
    )
