"""Checks bills against our own charges for the same days, and collects the results.

The caller looks up our charges, either by pricing files or by asking the service.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from models.accrual import Line
from models.reports.billing_period import BillingPeriod, CapacityField, PeriodCharges
from streams.invoices.bills import Bill, amount_of
from streams.invoices.comparison import BillHeading, Comparison, compare_lines
from streams.invoices.disputes import invoiced_capacity, with_disputes
from tariffs.analysis.billing_period import cycles_of

_NO_ACCRUAL = " has no accrual; check that the site is registered for it"
_REPEATED = (
    " has the same line more than once; if one is a credit note, name the column that says so "
    "with --column type=HEADING"
)
_SEVERAL_CYCLES = (
    " is longer than a month, so its greatest excess over capacity is charged separately in "
    "each of {cycles}"
)
_ACROSS_MONTHS = (
    " runs across the end of a month, so its greatest excess over capacity is charged for all "
    "of its days"
)


@dataclass(frozen=True)
class StatedCapacity:
    """The capacity that an invoice gives for a site that cannot be priced without one."""

    mpan: str
    name: str | None
    field: CapacityField
    capacity_kva: Decimal
    first_day: date
    invoice: str | None


@dataclass(frozen=True)
class Remark:
    """A warning or an error about one bill.

    `about` names the bill's MPAN and period. `text` is appended to it as it is, so it begins with a
    space or a colon.
    """

    about: str
    text: str


@dataclass
class InvoiceCheck:
    """The results of checking a file, to which its bills are added one at a time.

    `errors` has an entry for each bill that could not be checked.
    """

    comparisons: list[Comparison] = field(default_factory=list)
    capacities: list[StatedCapacity] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    errors: list[Remark] = field(default_factory=list)
    bill_count: int = 0

    def add(self, bill: Bill, found: Mapping[BillingPeriod, PeriodCharges | None]) -> None:
        """Check one bill. `found` has our charges for the periods in `bill.wanted`, if any."""
        self.bill_count += 1
        ours = _our_charges(bill, [each for each in map(found.get, bill.wanted) if each])
        about = f"{ours.mpan if ours else ' '.join(bill.mpans)} {bill.period}"
        checkable = bill.without_earlier_credit()
        if checkable is not bill:
            credit_gbp = amount_of([line for line in bill.lines if line.is_credit_note])
            text = f": left out a credit note ({credit_gbp:+,}) for an invoice that is not here"
            self.warnings.append(Remark(about, text))
        if checkable is None:
            return
        if ours is None:
            self.errors.append(Remark(about, _NO_ACCRUAL))
        elif ours.problem:
            self.errors.append(Remark(about, f" {ours.problem}"))
            self._note_capacity(checkable, ours)
        else:
            heading = BillHeading(ours.mpan, bill.period, ours.name, checkable.invoice_numbers)
            comparisons = list(compare_lines(heading, checkable.lines, ours.lines))
            self.comparisons += with_disputes(comparisons, checkable, ours)
            self.warnings += [Remark(about, text) for text in _warnings(bill, ours, comparisons)]

    def _note_capacity(self, bill: Bill, ours: PeriodCharges) -> None:
        """Record the invoice's capacity, if the site is unpriced because we have none for it."""
        if ours.lacks and (kva := invoiced_capacity(bill)):
            stated = StatedCapacity(
                mpan=ours.mpan,
                name=ours.name,
                field=ours.lacks,
                capacity_kva=Decimal(f"{kva.normalize():f}"),
                first_day=bill.period.first_day,
                invoice=bill.invoice_numbers,
            )
            self.capacities.append(stated)


def _warnings(bill: Bill, ours: PeriodCharges, comparisons: list[Comparison]) -> list[str]:
    """Return what the user should know before relying on a bill's comparisons."""
    texts = [f": {warning}" for warning in ours.warnings]
    if ours.provisional:
        texts.append(f" is provisional: {ours.provisional}")
    if bill.overlaps:
        texts.append(f" has days that are also billed in {bill.overlaps}")
    if any(each.difference_gbp > 0 for each in comparisons) and bill.repeats_a_line:
        texts.append(_REPEATED)
    parts = bill.period.by_month()
    splits_a_month = len(parts) > 1 and not all(part.is_month for part in parts)
    if splits_a_month and any(each.charge == "exceeded_capacity" for each in comparisons):
        cycles = cycles_of(bill.period)
        several = _SEVERAL_CYCLES.format(cycles=", ".join(map(str, cycles)))
        texts.append(several if len(cycles) > 1 else _ACROSS_MONTHS)
    return texts


def _our_charges(bill: Bill, candidates: list[PeriodCharges]) -> PeriodCharges | None:
    """Return our charges for whichever of a bill's MPANs carries the site's charges.

    Where several have charges, prefer those on the invoice's tariff, and then those with its
    direction of flow. If that still leaves several, add them up, unless one is unpriced.
    """
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    payers = [each for each in candidates if each.terms or each.problem] or candidates[:1]
    is_export = any(
        line.amount_gbp < 0 and line.charges[0] not in ("total", "fixed") for line in bill.lines
    )
    flow = "export" if is_export else "import"
    payers = (
        [x for x in payers if any(bill.tariff_id in term.tariff_ids for term in x.terms)]
        or [x for x in payers if x.problem or any(term.flow == flow for term in x.terms)]
        or payers
    )
    unpriced = next((each for each in payers if each.problem), None)
    return unpriced or (payers[0] if len(payers) == 1 else _summed(payers))


def _summed(payers: list[PeriodCharges]) -> PeriodCharges:
    """Add up the charges of MPANs that the distributor bills as one site, but we price apart."""
    lines: list[Line] = [line for each in payers for line in each.lines]
    warning = (
        f"the invoice bills MPANs {', '.join(each.mpan for each in payers)} as one site, but they "
        "are priced apart here; if the invoice is right, give the others billed_with"
    )
    return replace(
        payers[0],
        lines=lines,
        terms=[term for each in payers for term in each.terms],
        max_demand_kva=None,
        provisional=next((each.provisional for each in payers if each.provisional), None),
        warnings=[warning, *dict.fromkeys(text for each in payers for text in each.warnings)],
    )
