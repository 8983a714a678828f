"""Whether a month is over its capacity, over its budget, missing data or without an estimate."""

from datetime import date

from models.accrual import Accrual
from streams.ledger.records import MonthRecord, Profile
from tariffs.pricing.forecast import NOTHING_TO_GO_BY
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import count_before, rate_card


def attention_of(
    accrual: Accrual,
    plan: Plan,
    record: MonthRecord,
    profile: Profile,
    today: date,
    late_before: int,
) -> int:
    """A bit for each of `ATTENTION`."""
    demand, budget, counts = accrual.tightest_demand, profile.budget_gbp, accrual.half_hours
    over_capacity = bool(
        demand and demand.capacity_kva is not None and demand.kva > demand.capacity_kva
    )
    over_budget = bool(budget and accrual.estimated_gbp and accrual.estimated_gbp > budget)
    missing = bool(counts.missing)
    if missing and accrual.as_of == today:
        # While the month runs, reads that may just be on their way do not count.
        card, after_newest = rate_card(plan, today), record.newest + 1
        due = count_before(card.registered, max(card.due_before, after_newest))
        on_their_way = due - count_before(card.registered, max(late_before, after_newest))
        missing = counts.missing - on_their_way >= profile.thresholds.data_gap_half_hours
    no_estimate = accrual.estimate_basis == NOTHING_TO_GO_BY
    return over_capacity | over_budget << 1 | missing << 2 | no_estimate << 3
