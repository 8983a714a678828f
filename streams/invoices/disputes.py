"""Finds where an invoice's capacity, tariff or maximum demand differs from ours.

These are what an analyst takes up with the distributor. Each is given the part of the bill's
difference that it explains, and no money is counted under two of them.
"""

from dataclasses import replace
from decimal import Decimal

from models.reports.billing_period import PeriodCharges
from streams.invoices.bills import Bill
from streams.invoices.comparison import Comparison, Dispute, to_pennies
from streams.invoices.names import Billed

_ZERO = Decimal("0.00")
_MIN_DEMAND_DIFFERENCE_KVA = Decimal("0.01")
_Charges = dict[Billed, Comparison]


def with_disputes(
    comparisons: list[Comparison], bill: Bill, ours: PeriodCharges
) -> list[Comparison]:
    """Return a bill's comparisons, with each dispute on the charge that it most affects."""
    charges = {each.charge: each for each in comparisons}
    capacity_kva = _disputed_capacity(bill, ours, charges)
    demand_kva = _disputed_demand(bill, ours)
    excess_gbp = _by_quantity(charges.get("exceeded_capacity"))
    excess_from_capacity_gbp = _ZERO
    # Each dispute comes with the charges that it may be shown on, in order of preference.
    found: list[tuple[Dispute, tuple[Billed, ...]]] = []
    if capacity_kva is not None:
        excess_from_capacity_gbp = excess_gbp
        if demand_kva is not None:
            excess_from_capacity_gbp = _excess_from_capacity(capacity_kva, ours, charges)
        stake_gbp = _by_quantity(charges.get("capacity")) + excess_from_capacity_gbp
        our_kva = " and ".join(map(_kva, _our_capacities(ours)))
        found.append((Dispute("capacity", _kva(capacity_kva), our_kva, stake_gbp), ("capacity",)))
    if demand_kva is not None and ours.max_demand_kva is not None:
        stake_gbp = excess_gbp - excess_from_capacity_gbp if _our_capacities(ours) else _ZERO
        dispute = Dispute("maximum demand", _kva(demand_kva), _kva(ours.max_demand_kva), stake_gbp)
        found.append((dispute, ("exceeded_capacity", "capacity")))
    if tariff := _tariff_dispute(bill, ours, comparisons):
        found.append((tariff, ("fixed",)))
    for dispute, preferred in found:
        charge = next((name for name in preferred if name in charges), comparisons[0].charge)
        charges[charge] = replace(charges[charge], disputes=(*charges[charge].disputes, dispute))
    return list(charges.values())


def invoiced_capacity(bill: Bill) -> Decimal | None:
    """Return the capacity that a bill states, or else the one that its capacity line implies."""
    if stated := [each.capacity_kva for each in bill.details if each.capacity_kva]:
        return stated[-1]
    lines = [line for line in bill.lines if line.charges == ["capacity"]]
    # With no rate, nothing showed whether the quantity is in kVA or in kVA-days.
    if not lines or any(line.quantity is None or line.rate_p is None for line in lines):
        return None
    kva = sum(line.quantity or _ZERO for line in lines) / Decimal(bill.period.day_count)
    return kva if kva > 0 and kva == round(kva, 1) else None


def _kva(kva: Decimal) -> str:
    return f"{kva.normalize():,f} kVA"


def _our_capacities(ours: PeriodCharges) -> list[Decimal]:
    """Return each distinct capacity that the site was charged on during the period."""
    return list(dict.fromkeys(x.capacity_kva for x in ours.terms if x.capacity_kva is not None))


def _disputed_capacity(bill: Bill, ours: PeriodCharges, charges: _Charges) -> Decimal | None:
    """Return the invoice's capacity if it is none of those that the site had in the period."""
    our_capacities = _our_capacities(ours)
    stated = [each.capacity_kva for each in bill.details if each.capacity_kva is not None]
    if not stated:
        # Infer it from the kVA-days, unless they may differ only because the days do.
        capacity = charges.get("capacity")
        fixed = charges.get("fixed")
        days = {fixed.invoiced.quantity, fixed.accrued.quantity} if fixed else set()
        shows_capacity = days <= {bill.period.day_count} and len(our_capacities) == 1
        if shows_capacity and capacity and capacity.quantity_effect_gbp:
            stated = list(filter(None, [invoiced_capacity(bill)]))
    others = [kva for kva in stated if kva not in our_capacities]
    return others[-1] if others and our_capacities else None


def _disputed_demand(bill: Bill, ours: PeriodCharges) -> Decimal | None:
    """Return the invoice's maximum demand if it is not ours, allowing for how it was rounded."""
    stated = [each.max_demand_kva for each in bill.details if each.max_demand_kva is not None]
    if not stated or ours.max_demand_kva is None:
        return None
    kva = max(stated)
    places = len(f"{kva.normalize():f}".partition(".")[2])
    step_kva = max(Decimal(1).scaleb(-places), _MIN_DEMAND_DIFFERENCE_KVA)
    return kva if abs(kva - ours.max_demand_kva) >= step_kva else None


def _tariff_dispute(
    bill: Bill, ours: PeriodCharges, comparisons: list[Comparison]
) -> Dispute | None:
    """Return a dispute if the invoice's tariff id is not one of ours.

    The money at stake is the effect of every differing rate, and the whole of any charge that only
    one of the two tariffs has.
    """
    our_ids = [code for term in ours.terms for code in term.tariff_ids]
    others = [x.tariff_id for x in bill.details if x.tariff_id and x.tariff_id not in our_ids]
    if not (others and our_ids):
        return None
    stake_gbp = _ZERO
    for each in comparisons:
        # Excess capacity comes and goes with demand, on any tariff that has a capacity.
        follows_demand = each.charge == "exceeded_capacity" and _our_capacities(ours)
        is_one_sided = each.cause in ("not accrued", "not invoiced") and not follows_demand
        if is_one_sided or each.cause == "rate":
            stake_gbp += each.difference_gbp
        else:
            stake_gbp += each.rate_effect_gbp or 0
    theirs = _tariff(others[-1:], ours.invoiced_tariff if others[-1] == bill.tariff_id else None)
    our_tariffs = dict.fromkeys(_tariff(term.tariff_ids[:3], term.tariff) for term in ours.terms)
    return Dispute("tariff", theirs, " and ".join(our_tariffs), stake_gbp)


def _tariff(codes: list[str] | tuple[str, ...], name: str | None) -> str:
    """Describe a tariff by its codes and its name, as in "002/003 LV Site Specific"."""
    listed = "/".join(codes)
    return f"{listed} {name or ''}".strip()


def _by_quantity(comparison: Comparison | None) -> Decimal:
    """Return the part of a charge's difference that is not down to its rate or its arithmetic."""
    if comparison is None:
        return _ZERO
    if comparison.cause == "arithmetic":
        return comparison.quantity_effect_gbp or _ZERO
    if comparison.cause == "rate":
        return _ZERO
    return comparison.difference_gbp - (comparison.rate_effect_gbp or 0)


def _excess_from_capacity(capacity_kva: Decimal, ours: PeriodCharges, charges: _Charges) -> Decimal:
    """Return how the excess charge would change at the invoice's capacity, with our demand."""
    excess = charges.get("exceeded_capacity")
    if not excess or ours.max_demand_kva is None:
        return _ZERO
    rate_p = excess.accrued.rate_p or excess.invoiced.rate_p or 0
    excess_kva = max(ours.max_demand_kva - capacity_kva, _ZERO)
    fixed = charges.get("fixed")
    days = (fixed and fixed.accrued.quantity) or excess.period.day_count
    return to_pennies(excess_kva * days * rate_p / 100) - excess.accrued.amount_gbp
