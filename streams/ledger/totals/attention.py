"""Decides which months need attention, such as those over their capacity or missing data."""

from datetime import date
from enum import IntFlag

import numpy as np

from models.settlement import Ints
from streams.ledger.stored.months import MonthTable
from tariffs.pricing.billing.bills import Bills
from tariffs.pricing.billing.charges import has_de_energised_use
from tariffs.pricing.billing.figures import Figure


class AttentionFlag(IntFlag):
    """A bit for each of `models.reports.totals.ATTENTION_REASONS`, in the same order."""

    OVER_CAPACITY = 1
    OVER_BUDGET = 2
    MISSING_DATA = 4
    NO_ESTIMATE = 8
    DE_ENERGISED_USE = 16


def attention_of(table: MonthTable, bills: Bills, *, today: date, late_before: int) -> Ints:
    """Return the `AttentionFlag` bits of each month of the table, from its new bill."""
    figures = bills.figures
    has = bills.variant
    va, _, capacity_va = figures[Figure.TIGHTEST : Figure.TIGHTEST + 3]
    over_capacity = has.has_tightest & (va > capacity_va)
    # Once a month has ended, its forecast is its total with any missing reads estimated.
    over_budget = (table.budget_pence > 0) & (figures[Figure.FORECAST] > table.budget_pence)

    # While the month runs, reads that may just be on their way do not count as missing.
    after_newest = table.newest + 1
    due = bills.cards.due_before(np.maximum(bills.cards.month.due_before, after_newest))
    overdue = bills.cards.due_before(np.maximum(late_before, after_newest))
    is_running = figures[Figure.AS_OF] == today.toordinal()
    is_enough = figures[Figure.MISSING] - (due - overdue) >= table.gap_half_hours
    missing = (figures[Figure.MISSING] > 0) & (is_enough | ~is_running)

    no_estimate = has.is_estimated & ~(has.estimated_from_reads | has.estimated_from_history)
    de_energised_use = has_de_energised_use(bills.cards, table.usage_by_segment)
    bits: Ints = (
        over_capacity * AttentionFlag.OVER_CAPACITY.value
        | over_budget * AttentionFlag.OVER_BUDGET.value
        | missing * AttentionFlag.MISSING_DATA.value
        | no_estimate * AttentionFlag.NO_ESTIMATE.value
        | de_energised_use * AttentionFlag.DE_ENERGISED_USE.value
    )
    return bits
