"""Turns months of usage into accruals.

This is the interface for callers that have a list of months. It packs them into arrays for the
`billing` package, and unpacks the results.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from models.accrual import Accrual, parse_accrual
from models.columns import grouped, numbered
from tariffs.pricing.billing.bills import Bills, bill_all
from tariffs.pricing.billing.cards import Cards, card_of
from tariffs.pricing.billing.charges import Shortfall
from tariffs.pricing.billing.forecast import lined_up
from tariffs.pricing.billing.form import AccrualTemplate
from tariffs.pricing.billing.shortfall import shortfall_of
from tariffs.pricing.history import History
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import rate_card
from tariffs.pricing.share import TotalsContribution
from tariffs.pricing.usage import ByMeter, Usage


class Unbilled(NamedTuple):
    """A month that has been measured and is ready to bill.

    `usage` has an entry for each of the plan's segments. `stranded` lists members that nobody pays
    for, as `Account.stranded` finds them.
    """

    mpan: str
    plan: Plan
    usage: Sequence[Usage]
    stranded: Sequence[str] = ()
    by_meter: ByMeter | None = None
    history: History | None = None
    """The site's use in its last month with reads, on which the estimate draws."""
    as_of: date | None = None
    """The day on which to bill this month, if it is not the one that is given for them all."""


class Bill(NamedTuple):
    """One billed month: its figures, and the template that turns them into an accrual."""

    form: AccrualTemplate
    figures: list[int]

    def json(self, mpan: str, revision: int = 0) -> bytes:
        """Return the accrual as the JSON that is published."""
        return self.form.fill([*self.figures, revision, int(mpan)])

    def accrual(self, mpan: str) -> Accrual:
        """Return the accrual as an object."""
        accrual = parse_accrual(self.json("0"))
        accrual.mpan = mpan
        return accrual

    def share(self, customer: str | None) -> TotalsContribution:
        """Return what this month adds to the totals."""
        return self.form.share(self.figures, customer or "")


def bill(
    mpan: str, plan: Plan, usage: Sequence[Usage], today: date, stranded: Sequence[str] = ()
) -> Accrual:
    """Bill one month. To bill many, `bill_months` is far quicker."""
    return bill_months([Unbilled(mpan, plan, usage, stranded)], today)[0].accrual(mpan)


def bill_months(months: Sequence[Unbilled], today: date) -> list[Bill]:
    """Bill the months as they stand on `today`, and return the bills in the same order."""
    bills: dict[int, Bill] = {}
    for places, some in in_columns(months, today):
        bills.update(zip(places, apart(some), strict=True))
    return [bills[n] for n in range(len(months))]


def in_columns(months: Sequence[Unbilled], today: date) -> Iterator[tuple[list[int], Bills]]:
    """Bill the months in groups, and yield each group's indexes in `months` with its bills.

    The months of a group have the same number of segments, so that they fit one array.
    """
    for _, places in grouped(np.array([len(month.usage) for month in months], np.int64)):
        some = [months[n] for n in places.tolist()]
        histories = []
        shortfalls = []
        notes = []
        for mpan, plan, usage, stranded, by_meter, history, as_of in some:
            card = rate_card(plan, as_of or today)
            numbers, its_notes = shortfall_of(
                mpan=mpan,
                plan=plan,
                card=card,
                usage=usage,
                stranded=stranded,
                by_meter=by_meter or {},
                history=history,
            )
            histories.append(lined_up(history, card))
            shortfalls.append(numbers)
            notes.append(its_notes)
        dated_plans, which = numbered([(month.plan, month.as_of or today) for month in some])
        cards = Cards([card_of(plan, day) for plan, day in dated_plans], which)
        usages, past, short = (
            np.array(rows, np.int64).T.copy()
            for rows in ([month.usage for month in some], histories, shortfalls)
        )
        yield places.tolist(), bill_all(cards, usages, past, Shortfall.of(short), notes)


def apart(bills: Bills) -> list[Bill]:
    """Split the arrays of many months' bills into a `Bill` for each month."""
    forms = map(bills.forms.__getitem__, bills.form_of_month.tolist())
    return list(map(Bill, forms, bills.figures.T.tolist()))
