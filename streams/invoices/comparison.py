"""Compares an invoice's lines with an accrual's, and finds the cause of each difference.

Throughout, `theirs` is what was invoiced and `ours` is what was accrued.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from models.accrual import Accrual, Line
from models.reports.billing_period import Period
from models.settlement import Month
from streams.invoices.lines import InvoiceLine
from streams.invoices.names import DAILY, Billed

Cause = Literal[
    "quantity",
    "rate",
    "quantity and rate",
    "arithmetic",
    "rounding",
    "not accrued",
    "not invoiced",
    "unknown",
]
PENNY = Decimal("0.01")


@dataclass(frozen=True)
class Side:
    """The figures for one charge on either the invoice or the accrual, summed over its lines.

    If the lines have different rates, `rate_p` is their average, weighted by quantity.
    """

    quantity: Decimal | None
    rate_p: Decimal | None
    amount_gbp: Decimal


@dataclass(frozen=True)
class Dispute:
    """A fact about a site on which the invoice and we disagree, with the money at stake.

    `at_stake_gbp` is positive if the invoice charges more because of it.
    """

    about: Literal["capacity", "tariff", "maximum demand"]
    invoiced: str
    ours: str
    at_stake_gbp: Decimal

    def __str__(self) -> str:
        stake = "no money is at stake"
        if self.at_stake_gbp:
            direction = "over" if self.at_stake_gbp > 0 else "under"
            stake = f"£{abs(self.at_stake_gbp):,} {direction}"
        return f"the {self.about} differs: invoiced {self.invoiced}, ours {self.ours} ({stake})"


@dataclass(frozen=True)
class Comparison:
    """One charge of one bill, as it was invoiced and as it was accrued.

    `difference_gbp` is the invoiced amount less the accrued one, and `cause` is None when they
    agree. The two effects are the parts of the difference that come from the quantity and from the
    rate. `month` is the month in which the billing period begins.
    """

    mpan: str
    month: str
    charge: Billed
    invoiced: Side
    accrued: Side
    difference_gbp: Decimal
    quantity_effect_gbp: Decimal | None
    rate_effect_gbp: Decimal | None
    cause: Cause | None
    first_day: date | None = None
    last_day: date | None = None
    name: str | None = None
    invoice: str | None = None
    disputes: tuple[Dispute, ...] = ()

    @property
    def period(self) -> Period:
        if self.first_day and self.last_day:
            return Period(self.first_day, self.last_day)
        return Period.of(Month.parse(self.month))


@dataclass(frozen=True)
class BillHeading:
    """The site, period and invoice number that all the comparisons of one bill share."""

    mpan: str
    period: Period
    name: str | None = None
    invoice: str | None = None

    def comparison(
        self,
        charge: Billed,
        theirs: Side,
        ours: Side,
        cause: Cause | None,
        effects: tuple[Decimal | None, Decimal | None] = (None, None),
    ) -> Comparison:
        """Build one of the bill's comparisons. `effects` are those of quantity and of rate."""
        return Comparison(
            mpan=self.mpan,
            month=str(self.period.month),
            charge=charge,
            invoiced=theirs,
            accrued=ours,
            difference_gbp=theirs.amount_gbp - ours.amount_gbp,
            quantity_effect_gbp=effects[0],
            rate_effect_gbp=effects[1],
            cause=cause,
            first_day=self.period.first_day,
            last_day=self.period.last_day,
            name=self.name,
            invoice=self.invoice,
        )


def compare(invoice: Sequence[InvoiceLine], accrual: Accrual) -> Iterator[Comparison]:
    """Compare the invoice's lines for one MPAN and calendar month with its accrual."""
    heading = BillHeading(accrual.mpan, Period.of(Month.parse(accrual.month)))
    return compare_lines(heading, invoice, accrual.lines)


def compare_lines(
    heading: BillHeading, invoice: Sequence[InvoiceLine], our_lines: Sequence[Line]
) -> Iterator[Comparison]:
    """Compare one bill a charge at a time. An invoice of totals alone is compared in total."""
    accrued: dict[Billed, list[Line]] = {}
    for line in our_lines:
        accrued.setdefault(line.charge, []).append(line)
    invoiced: dict[Billed, list[InvoiceLine]] = {}
    for each in invoice:
        charge = next((name for name in each.charges if name in accrued), each.charges[0])
        invoiced.setdefault(charge, []).append(each)
    totals = invoiced.pop("total", [])
    if not invoiced:
        yield _compare_totals(heading, totals, our_lines, "unknown")
        return
    fixed_days = sum(line.quantity for line in accrued.get("fixed", ()))
    for charge in accrued | invoiced:
        theirs = invoiced.get(charge, [])
        ours = accrued.get(charge, [])
        yield _compare_charge(
            heading, charge, invoiced=theirs, accrued=ours, fixed_days=int(fixed_days)
        )
    if totals:
        # Its lines are compared above, so what is left to check is that they add up.
        lines = [each for group in invoiced.values() for each in group]
        if (summed := _compare_totals(heading, totals, lines, "arithmetic")).cause:
            yield summed


def left_out(mpan: str, month: str, total_gbp: Decimal) -> Comparison:
    """Return the comparison for a site's month that is accrued but is not on the invoice."""
    heading = BillHeading(mpan, Period.of(Month.parse(month)))
    theirs = Side(None, None, Decimal("0.00"))
    return heading.comparison("total", theirs, Side(None, None, total_gbp), "not invoiced")


def to_pennies(gbp: Decimal) -> Decimal:
    """Round to the penny, with halves away from zero. Adding 0 turns -0.00 into 0.00."""
    return gbp.quantize(PENNY, ROUND_HALF_UP) + 0


def _amount(lines: Sequence[InvoiceLine | Line]) -> Decimal:
    return to_pennies(sum((line.amount_gbp for line in lines), Decimal(0)))


def _compare_totals(
    heading: BillHeading,
    totals: list[InvoiceLine],
    lines: Sequence[InvoiceLine | Line],
    cause: Cause,
) -> Comparison:
    """Compare an invoice's totals with the sum of `lines`, giving `cause` if they differ."""
    theirs = Side(None, None, _amount(totals))
    ours = Side(None, None, _amount(lines))
    return heading.comparison("total", theirs, ours, cause if theirs != ours else None)


def _side(lines: Sequence[InvoiceLine | Line]) -> Side:
    """Sum one charge's lines. The quantity or the rate is None if any line lacks it."""
    if len(lines) == 1:
        return Side(lines[0].quantity, lines[0].rate_p, to_pennies(lines[0].amount_gbp))
    quantities = [line.quantity for line in lines if line.quantity is not None]
    rates = [line.rate_p for line in lines if line.rate_p is not None]
    quantity = sum(quantities, Decimal(0)) if lines and len(quantities) == len(lines) else None
    rate_p = rates[0] if len(rates) == len(lines) and len(set(rates)) == 1 else None
    if rate_p is None and quantity and len(rates) == len(lines):
        pence = sum((each * rate for each, rate in zip(quantities, rates, strict=True)), Decimal(0))
        rate_p = _rounded(pence / quantity)
    return Side(quantity, rate_p, _amount(lines))


def _compare_charge(
    heading: BillHeading,
    charge: Billed,
    invoiced: list[InvoiceLine],
    accrued: list[Line],
    fixed_days: int,
) -> Comparison:
    """Compare the invoiced and accrued lines of one charge.

    `fixed_days` is the number of days for which we accrued the fixed charge, which is fewer than
    the period has if the site was supplied for only part of it.
    """
    theirs = _side(invoiced)
    ours = _side(accrued)
    if charge in DAILY:
        theirs = _with_daily_rate(theirs, ours, heading.period.day_count)
    difference = theirs.amount_gbp - ours.amount_gbp
    by_quantity = by_rate = None
    cause: Cause | None
    if not (invoiced and accrued):
        cause = "not accrued" if invoiced else "not invoiced"
    else:
        by_quantity, by_rate = _effects(invoiced, accrued, theirs, ours)
        cause = _cause(difference, by_quantity, by_rate, len(invoiced) + len(accrued))
    if charge == "exceeded_capacity" and cause in ("quantity", "not invoiced"):
        day_counts = {heading.period.day_count, fixed_days} - {0}
        cause = "rounding" if _in_whole_kva(theirs, ours, day_counts) else cause
    if not difference and cause != "quantity and rate":
        cause = None
    return heading.comparison(charge, theirs, ours, cause, (by_quantity, by_rate))


def _in_whole_kva(theirs: Side, ours: Side, day_counts: set[int]) -> bool:
    """Tell whether the excess capacity differs only by rounding to a whole kVA.

    Suppliers often bill it that way. The quantities are in kVA-days, so each of `day_counts` is
    tried as the number of days.
    """
    billed = theirs.quantity or Decimal(0)
    return ours.quantity is not None and any(
        billed % days == 0 and abs(billed - ours.quantity) < days for days in day_counts
    )


def _with_daily_rate(theirs: Side, ours: Side, days: int) -> Side:
    """Convert an invoiced rate for the whole period, such as pounds per kVA, to a daily rate.

    The invoice does not say that its rate is of that kind. It is recognised by being about `days`
    times our rate, on a quantity much smaller than ours. Other figures are returned as they are.
    """
    if theirs.quantity is None or not (theirs.rate_p and ours.rate_p):
        return theirs
    if not days / 2 < theirs.rate_p / ours.rate_p < days * 2:
        return theirs
    if ours.quantity is None or abs(theirs.quantity) * 2 > abs(ours.quantity):
        return theirs  # It counts the days already, so its rate is simply wrong.
    return Side(theirs.quantity * days, _rounded(theirs.rate_p / days), theirs.amount_gbp)


def _rounded(rate_p: Decimal) -> Decimal:
    """Round a rate that came from a division to eight places, without trailing zeros."""
    return Decimal(f"{rate_p:.8f}".rstrip("0"))


def _effects(
    invoiced: list[InvoiceLine], accrued: list[Line], theirs: Side, ours: Side
) -> tuple[Decimal | None, Decimal | None]:
    """Return the parts of a difference that come from the quantity and from the rate, in pounds.

    The first is the extra quantity at our rate, and the second is the extra rate on the invoice's
    quantity. A part is None if a figure that it needs is missing.
    """
    if theirs.quantity is None or ours.quantity is None or ours.rate_p is None:
        return None, None
    if theirs.quantity * ours.quantity < 0 and theirs.amount_gbp * ours.amount_gbp > 0:
        # The invoice writes generation as a negative quantity at a positive rate.
        theirs = Side(-theirs.quantity, theirs.rate_p and -theirs.rate_p, theirs.amount_gbp)
    assert theirs.quantity is not None
    by_quantity = (theirs.quantity - ours.quantity) * ours.rate_p / 100
    if theirs.rate_p is None:
        return to_pennies(by_quantity), None
    by_rate = theirs.quantity * (theirs.rate_p - ours.rate_p) / 100
    if {line.rate_p for line in invoiced} == {line.rate_p for line in accrued}:
        # Both have the same rates, so their averages differ only because the quantities do.
        by_quantity += by_rate
        by_rate = Decimal(0)
    return to_pennies(by_quantity), to_pennies(by_rate)


def _cause(
    difference: Decimal, by_quantity: Decimal | None, by_rate: Decimal | None, line_count: int
) -> Cause:
    """Name the cause of a difference, from the effects of quantity and rate.

    Each of the lines, and each of the two effects, may have been rounded by half a penny. If more
    than that is left unexplained, the invoice's arithmetic is wrong or it lacks a figure.
    """
    if abs(difference - (by_quantity or 0) - (by_rate or 0)) > PENNY * (line_count + 2) / 2:
        return "unknown" if by_rate is None else "arithmetic"
    if by_quantity and by_rate:
        return "quantity and rate"
    return "quantity" if by_quantity else "rate" if by_rate else "rounding"
