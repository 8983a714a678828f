"""Writes a booked month as debits and credits for a general ledger."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from models.accrual import gbp
from models.reports.totals import Booking
from models.settlement import Month
from models.site import Label

JournalGrouping = Literal["distributor", "customer", "total"]
EXPENSE_ACCOUNT = "DUoS expense"
ACCRUAL_ACCOUNT = "DUoS accrual"


class JournalOptions(BaseModel):
    """How to group a journal's entries, and which accounts to post them to."""

    by: JournalGrouping = Field(default="distributor", description="What each entry is for.")
    adjustment: bool = Field(default=False, description="Only the change since the booking before.")
    expense_account: Label = Field(default=EXPENSE_ACCOUNT, description="The account to debit.")
    accrual_account: Label = Field(default=ACCRUAL_ACCOUNT, description="The account to credit.")


class JournalLine(BaseModel):
    """One debit or credit. The other amount is zero, and neither is ever negative."""

    date: date
    reference: str
    kind: Literal["accrual", "adjustment", "reversal"]
    account: str
    group: str | None = Field(description="The distributor or customer. Null for sites with none.")
    description: str
    debit_gbp: Decimal
    credit_gbp: Decimal


class Journal(BaseModel):
    """A booked month's entries, dated its last day, and their reversals, dated the next day."""

    month: str
    booking: Booking
    by: JournalGrouping
    adjustment: bool
    amount_gbp: Decimal = Field(description="The net charge to the expense account in the month.")
    items: list[JournalLine]


def journal_of(booking: Booking, pence_of: Mapping[str, int], options: JournalOptions) -> Journal:
    """Write a debit and a credit for each group's amount in pence, and then their reversals.

    A negative amount has its sides swapped, and a group with no amount is left out.
    """
    month = Month.parse(booking.month)
    kind: Literal["accrual", "adjustment"] = "adjustment" if options.adjustment else "accrual"
    reference = f"DUOS-{month}-{booking.number}{'A' if options.adjustment else ''}"
    entries = []
    reversals = []
    for group, pence in sorted(pence_of.items()):
        description = f"DUoS {kind} for {month}{_naming(options.by, group)}"
        sides = (options.expense_account, pence), (options.accrual_account, -pence)
        for account, debit_pence in sides if pence else ():
            entry = JournalLine(
                date=month.days[-1],
                reference=reference,
                kind=kind,
                account=account,
                group=group or None,
                description=description,
                debit_gbp=gbp(max(debit_pence, 0)),
                credit_gbp=gbp(max(-debit_pence, 0)),
            )
            entries.append(entry)
            reversals.append(_reversal(entry, month.plus(1).days[0]))
    return Journal(
        month=booking.month,
        booking=booking,
        by=options.by,
        adjustment=options.adjustment,
        amount_gbp=gbp(sum(pence_of.values())),
        items=entries + reversals,
    )


def _naming(by: JournalGrouping, group: str) -> str:
    """Return the words that end an entry's description, to say which group it is for."""
    if by == "total":
        return ""
    return f", {by} {group}" if group else f", sites with no {by}"


def _reversal(entry: JournalLine, day: date) -> JournalLine:
    changes = {
        "date": day,
        "reference": f"{entry.reference}-R",
        "kind": "reversal",
        "description": f"Reversal of {entry.description}",
        "debit_gbp": entry.credit_gbp,
        "credit_gbp": entry.debit_gbp,
    }
    return entry.model_copy(update=changes)
