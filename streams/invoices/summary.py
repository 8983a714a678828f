"""Summarises a checked invoice for the API, with its totals and its largest differences."""

import heapq
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from models.api.replies import LeftOut
from streams.invoices.checking import InvoiceCheck, Remark, StatedCapacity
from streams.invoices.comparison import Comparison, Dispute
from streams.invoices.wording import explanation
from streams.output.repeats import Repeats


@dataclass(frozen=True)
class Difference(Comparison):
    """One charge on which the invoice and the accrual differ, with the cause in words."""

    explanation: str = ""


@dataclass(frozen=True)
class SiteDispute(Dispute):
    """A capacity, tariff or maximum demand on which the invoice and we disagree."""

    mpan: str
    name: str | None
    first_day: date
    last_day: date
    invoice: str | None


@dataclass
class InvoiceSummary:
    """The result of checking an invoice against the accruals.

    A bill is what the file charges one site for one period, and the amounts cover only the bills
    that could be checked. `differences` and `disputes` have the most money first, and stop at the
    request's `limit`. `unchecked` says why any bills could not be checked, and `problems` lists the
    rows that could not be read.
    """

    detail: str
    bill_count: int
    unchecked_count: int
    charge_count: int
    difference_count: int
    dispute_count: int
    invoiced_gbp: Decimal
    accrued_gbp: Decimal
    difference_gbp: Decimal
    differences: list[Difference]
    disputes: list[SiteDispute]
    capacities: list[StatedCapacity]
    unchecked: list[str]
    warnings: list[str]
    problem_count: int
    problems: list[LeftOut]
    notes: list[str]


def verdict(comparisons: list[Comparison]) -> str:
    """Say how many charges agree, and by how much the invoice is over or under."""
    agreeing = sum(not each.cause for each in comparisons)
    text = f"{agreeing:,} of {len(comparisons):,} charges agree"
    if difference := sum(each.difference_gbp for each in comparisons):
        text += f"; the invoice is £{abs(difference):,} {'over' if difference > 0 else 'under'}"
    return text


def largest_differences(comparisons: list[Comparison], limit: int | None) -> list[Comparison]:
    """Return the comparisons that differ or have a dispute, largest difference first."""
    differing = [each for each in comparisons if each.cause or each.disputes]
    return sorted(differing, key=lambda each: abs(each.difference_gbp), reverse=True)[:limit]


def largest_disputes(comparisons: list[Comparison], limit: int) -> list[SiteDispute]:
    """Return the disputes that have the most money at stake, each with its site."""
    found = ((each, dispute) for each in comparisons for dispute in each.disputes)
    return [
        SiteDispute(
            **vars(dispute),
            mpan=each.mpan,
            name=each.name,
            first_day=each.period.first_day,
            last_day=each.period.last_day,
            invoice=each.invoice,
        )
        for each, dispute in heapq.nlargest(limit, found, key=lambda x: abs(x[1].at_stake_gbp))
    ]


def summary_of(
    check: InvoiceCheck, limit: int, problem_count: int, problems: list[LeftOut], notes: list[str]
) -> InvoiceSummary:
    """Summarise a check. `problem_count`, `problems` and `notes` come from reading the file."""
    comparisons = check.comparisons
    differing = [each for each in comparisons if each.cause]
    # A total that its lines do not add up to is compared with those lines, and not with us.
    against_accruals = [x for x in comparisons if (x.charge, x.cause) != ("total", "arithmetic")]
    accrued_gbp = sum((each.accrued.amount_gbp for each in against_accruals), Decimal("0.00"))
    difference_gbp = sum((each.difference_gbp for each in differing), Decimal("0.00"))
    return InvoiceSummary(
        detail=verdict(comparisons) if comparisons else "no bill could be checked",
        bill_count=check.bill_count,
        unchecked_count=len(check.errors),
        charge_count=len(comparisons),
        difference_count=len(differing),
        dispute_count=sum(len(each.disputes) for each in comparisons),
        invoiced_gbp=accrued_gbp + difference_gbp,
        accrued_gbp=accrued_gbp,
        difference_gbp=difference_gbp,
        differences=[
            Difference(**vars(each), explanation=explanation(each))
            for each in largest_differences(differing, limit)
        ],
        disputes=largest_disputes(comparisons, limit),
        capacities=check.capacities,
        unchecked=_grouped(check.errors),
        warnings=_grouped(check.warnings),
        problem_count=problem_count,
        problems=problems,
        notes=notes,
    )


def _grouped(remarks: list[Remark]) -> list[str]:
    """Return the remarks as messages, merging those that say the same thing of many bills."""
    repeats = Repeats()
    for each in remarks:
        repeats.add(each.about, each.text)
    return list(repeats.take())
