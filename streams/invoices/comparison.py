"""Sets an invoice's lines beside an accrual's, and says what explains each difference."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

from models.accrual import Accrual, Line
from models.settlement import Month
from streams.invoices.names import DAILY, Billed
from streams.invoices.reader import InvoiceLine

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
    """A charge's lines together. Of several rates, `rate_p` is the weighted average."""

    quantity: Decimal | None
    rate_p: Decimal | None
    amount_gbp: Decimal


@dataclass(frozen=True)
class Comparison:
    """`difference_gbp` is invoiced less accrued. `cause` is None when they agree."""

    mpan: str
    month: str
    charge: Billed
    invoiced: Side
    accrued: Side
    difference_gbp: Decimal
    quantity_effect_gbp: Decimal | None
    rate_effect_gbp: Decimal | None
    cause: Cause | None


def compare(invoice: Sequence[InvoiceLine], accrual: Accrual) -> Iterator[Comparison]:
    """One MPAN's month, a charge at a time. An invoice of totals alone is compared in total."""
    accrued: dict[Billed, list[Line]] = {}
    for line in accrual.lines:
        accrued.setdefault(line.charge, []).append(line)
    invoiced: dict[Billed, list[InvoiceLine]] = {}
    for each in invoice:
        charge = next((name for name in each.charges if name in accrued), each.charges[0])
        invoiced.setdefault(charge, []).append(each)
    totals = invoiced.pop("total", [])
    if not invoiced:
        yield _totals(accrual, totals, accrual.lines, "unknown")
        return
    for charge in accrued | invoiced:
        theirs, ours = invoiced.get(charge, []), accrued.get(charge, [])
        yield _compared(accrual, charge, theirs, ours)
    if totals:
        # Its lines are compared above, so what is left to check is that they add up.
        lines = [each for group in invoiced.values() for each in group]
        if (summed := _totals(accrual, totals, lines, "arithmetic")).cause:
            yield summed


def left_out(mpan: str, month: str, total_gbp: Decimal) -> Comparison:
    """A site's month that the invoice does not have at all."""
    theirs, ours = Side(None, None, Decimal("0.00")), Side(None, None, total_gbp)
    return Comparison(mpan, month, "total", theirs, ours, -total_gbp, None, None, "not invoiced")


def _pennies(gbp: Decimal) -> Decimal:
    return gbp.quantize(PENNY, ROUND_HALF_UP) + 0


def _amount(lines: Sequence[InvoiceLine | Line]) -> Decimal:
    return _pennies(sum((line.amount_gbp for line in lines), Decimal(0)))


def _totals(
    accrual: Accrual, totals: list[InvoiceLine], lines: Sequence[InvoiceLine | Line], cause: Cause
) -> Comparison:
    theirs, ours = (Side(None, None, _amount(each)) for each in (totals, lines))
    difference = theirs.amount_gbp - ours.amount_gbp
    because = cause if difference else None
    return Comparison(
        accrual.mpan, accrual.month, "total", theirs, ours, difference, None, None, because
    )


def _side(lines: Sequence[InvoiceLine | Line]) -> Side:
    quantities = [line.quantity for line in lines if line.quantity is not None]
    rates = [line.rate_p for line in lines if line.rate_p is not None]
    quantity = sum(quantities, Decimal(0)) if lines and len(quantities) == len(lines) else None
    rate_p = rates[0] if len(rates) == len(lines) and len(set(rates)) == 1 else None
    if rate_p is None and quantity and len(rates) == len(lines):
        pence = sum((each * rate for each, rate in zip(quantities, rates, strict=True)), Decimal(0))
        rate_p = _rounded(pence / quantity)
    return Side(quantity, rate_p, _amount(lines))


def _compared(
    accrual: Accrual, charge: Billed, invoiced: list[InvoiceLine], accrued: list[Line]
) -> Comparison:
    theirs, ours = _side(invoiced), _side(accrued)
    if charge in DAILY:
        theirs = _daily(theirs, ours, len(Month.parse(accrual.month).days))
    difference = theirs.amount_gbp - ours.amount_gbp
    by_quantity = by_rate = None
    cause: Cause | None
    if not (invoiced and accrued):
        cause = "not accrued" if invoiced else "not invoiced"
    else:
        by_quantity, by_rate = _effects(invoiced, accrued, theirs, ours)
        cause = _cause(difference, by_quantity, by_rate, len(invoiced) + len(accrued))
    if charge == "exceeded_capacity" and cause in ("quantity", "not invoiced"):
        cause = "rounding" if _in_whole_kva(theirs, ours, accrual) else cause
    if not difference and cause != "quantity and rate":
        cause = None
    return Comparison(
        accrual.mpan, accrual.month, charge, theirs, ours, difference, by_quantity, by_rate, cause
    )


def _in_whole_kva(theirs: Side, ours: Side, accrual: Accrual) -> bool:
    """Whether the excess was only rounded to a whole kVA, as suppliers bill it."""
    billed = theirs.quantity or Decimal(0)
    fixed_days = sum(line.quantity for line in accrual.lines if line.charge == "fixed")
    return ours.quantity is not None and any(
        billed % days == 0 and abs(billed - ours.quantity) < days
        for days in {len(Month.parse(accrual.month).days), fixed_days} - {0}
    )


def _daily(theirs: Side, ours: Side, days: int) -> Side:
    """Some invoices give a rate for the month, such as pounds per kVA, which only ours can show."""
    if theirs.quantity is None or not (theirs.rate_p and ours.rate_p):
        return theirs
    if not days / 2 < theirs.rate_p / ours.rate_p < days * 2:
        return theirs
    if ours.quantity is None or abs(theirs.quantity) * 2 > abs(ours.quantity):
        return theirs  # It counts the days already, so its rate is simply wrong.
    return Side(theirs.quantity * days, _rounded(theirs.rate_p / days), theirs.amount_gbp)


def _rounded(rate_p: Decimal) -> Decimal:
    return Decimal(f"{rate_p:.8f}".rstrip("0"))


def _effects(
    invoiced: list[InvoiceLine], accrued: list[Line], theirs: Side, ours: Side
) -> tuple[Decimal | None, Decimal | None]:
    """The extra quantity at the accrual's rate, and the extra rate on the invoice's quantity."""
    if theirs.quantity is None or ours.quantity is None or ours.rate_p is None:
        return None, None
    if theirs.quantity * ours.quantity < 0 and theirs.amount_gbp * ours.amount_gbp > 0:
        # Generation written as a negative quantity at a positive rate.
        theirs = Side(-theirs.quantity, theirs.rate_p and -theirs.rate_p, theirs.amount_gbp)
    assert theirs.quantity is not None
    by_quantity = (theirs.quantity - ours.quantity) * ours.rate_p / 100
    if theirs.rate_p is None:
        return _pennies(by_quantity), None
    by_rate = theirs.quantity * (theirs.rate_p - ours.rate_p) / 100
    if {line.rate_p for line in invoiced} == {line.rate_p for line in accrued}:
        # The same rates in other proportions.
        by_quantity, by_rate = by_quantity + by_rate, Decimal(0)
    return _pennies(by_quantity), _pennies(by_rate)


def _cause(
    difference: Decimal, by_quantity: Decimal | None, by_rate: Decimal | None, lines: int
) -> Cause:
    if abs(difference - (by_quantity or 0) - (by_rate or 0)) > PENNY * (lines + 2) / 2:
        return "unknown" if by_rate is None else "arithmetic"
    if by_quantity and by_rate:
        return "quantity and rate"
    return "quantity" if by_quantity else "rate" if by_rate else "rounding"
