"""Which months are over their capacity, over their budget, missing data or without an estimate."""

import numpy as np

from models.settlement import Ints
from streams.ledger.commit import Commit
from tariffs.pricing.billing.bills import Bills
from tariffs.pricing.billing.figures import Figure


def attention_of(
    commit: Commit, bills: Bills, newest: Ints, budget_pence: Ints, gap_half_hours: Ints
) -> Ints:
    """A bit for each of `ATTENTION`."""
    figures, has, cards = bills.figures, bills.variant, bills.cards
    va, _, capacity_va = figures[Figure.TIGHTEST : Figure.TIGHTEST + 3]
    over_capacity = has.has_tightest & (va > capacity_va)
    over_budget = (budget_pence > 0) & (figures[Figure.ESTIMATED] > budget_pence)
    # While the month runs, reads that may just be on their way do not count.
    due, late = (
        cards.due_before(np.maximum(before, newest + 1))
        for before in (cards.month.due_before, commit.backfill_before)
    )
    is_running = figures[Figure.AS_OF] == commit.today.toordinal()
    enough = figures[Figure.MISSING] - (due - late) >= gap_half_hours
    missing = (figures[Figure.MISSING] > 0) & (enough | ~is_running)
    no_estimate = has.is_estimated & ~(has.estimated_from_reads | has.estimated_from_history)
    bits: Ints = over_capacity + 2 * over_budget + 4 * missing + 8 * no_estimate
    return bits
