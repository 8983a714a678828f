"""An earlier month, as far as a later one's estimate needs it."""

from collections.abc import Sequence
from typing import NamedTuple

from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import rate_card
from tariffs.pricing.usage import Column, Usage


class History(NamedTuple):
    month: str
    half_hours: int
    sums: dict[tuple[str, str], tuple[int, int]]
    """By flow and charge: a quantity, and the number of half hours that it was read in."""


def history_of(plan: Plan, usage: Sequence[Usage]) -> History | None:
    """None unless the month has priced reads."""
    card, sums = rate_card(plan, plan.month.days[-1]), dict[tuple[str, str], tuple[int, int]]()
    for rate in (*card.bands, *card.reactive):
        for segment, position in rate.parts:
            columns = Column.BAND_WH + position, Column.BAND_HALF_HOURS + position
            quantity, count = (
                columns if rate.unit == "kWh" else (Column.CHARGEABLE, Column.RECEIVED)
            )
            before, counted = sums.get(key := (rate.flow, rate.charge), (0, 0))
            sums[key] = before + usage[segment][quantity], counted + usage[segment][count]
    received = sum(u[Column.RECEIVED] for s, u in zip(card.registered, usage, strict=True) if s)
    return History(card.month, received, sums) if any(n for _, n in sums.values()) else None
