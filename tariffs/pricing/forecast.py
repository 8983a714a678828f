"""What a month's unread half hours will come to, from the averages of those that were read."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from models.settlement import half_hours_of
from tariffs.pricing.plan import Plan
from tariffs.pricing.rate_card import Rate, RateCard, count_before, rate_card, span_of
from tariffs.pricing.usage import ByMeter, Column, Usage

HISTORY_WEIGHT = 5 * 48
"""As a month begins, the last one's averages count as this many half hours. By its end, as none."""
SPREAD_PERCENT = 40
"""Of the usage charges that are still to be read, either side of the forecast."""
NOTHING_TO_GO_BY = "nothing to go by"
Sums = dict[tuple[str, str], tuple[int, int]]
"""By flow and charge: a quantity, and the number of half hours that it was read in."""


class History(NamedTuple):
    """An earlier month, as far as a later one's estimate needs it."""

    month: str
    half_hours: int
    sums: Sums


class Projection(NamedTuple):
    """A rate's quantity as read, with the half hours that are missing, and for the month."""

    rate: Rate
    so_far: int
    with_missing: int
    whole_month: int


def history_of(plan: Plan, usage: Sequence[Usage]) -> History | None:
    """None unless the month has priced reads."""
    card = rate_card(plan, plan.month.days[-1])
    sums = _sums(list(_read(card, usage, {})))
    received = sum(u[Column.RECEIVED] for s, u in zip(card.registered, usage, strict=True) if s)
    return History(card.month, received, sums) if any(n for _, n in sums.values()) else None


def project(
    plan: Plan,
    card: RateCard,
    usage: Sequence[Usage],
    received: int,
    due_before: int | None,
    history: History | None,
    by_meter: ByMeter,
) -> list[Projection]:
    """Each unread half hour takes its band's average, or the site's until the band has a read.

    `due_before` is None if no half hour is missing.
    """
    read = list(_read(card, usage, by_meter))
    sums = _sums(read)
    if history and received < card.month_half_hours:
        sums = _blended(sums, history, received, card.month_half_hours)
    due = _due(plan, card.as_of, due_before) if due_before else None
    projections = []
    for n, (rate, quantity, filled, count) in enumerate(read):
        top, bottom = sums[rate.flow, rate.charge]
        if not bottom and rate.unit == "kWh":
            bands = [v for (flow, c), v in sums.items() if flow == rate.flow and c != "reactive"]
            top, bottom = map(sum, zip(*bands, strict=True))
        bottom = bottom or 1
        missing = top * max(due[n] - count, 0) // bottom if due else 0
        to_come = top * (rate.half_hours - count) // bottom
        projections.append(Projection(rate, quantity, filled + missing, filled + to_come))
    return projections


def basis(received: int, history: History | None) -> str:
    if history:
        own = "this month and " if received else ""
        return f"the site's band averages in {own}{history.month}"
    return "the site's band averages this month" if received else NOTHING_TO_GO_BY


_Read = tuple[Rate, int, int, int]
"""A rate, its quantity, the same with what a group's late meters lack, and its half hours."""


def _read(card: RateCard, usage: Sequence[Usage], by_meter: ByMeter) -> Iterator[_Read]:
    for rate in card.bands:
        energy_wh = count = 0
        for segment, position in rate.parts:
            energy_wh += usage[segment][Column.BAND_WH + position]
            count += usage[segment][Column.BAND_HALF_HOURS + position]
        lacking_wh = _lacking_wh(rate, usage, by_meter) if by_meter else 0
        yield rate, energy_wh, energy_wh + lacking_wh, count
    for rate in card.reactive:
        hundredths = count = 0
        for segment, _ in rate.parts:
            hundredths += usage[segment][Column.CHARGEABLE]
            count += usage[segment][Column.RECEIVED]
        yield rate, hundredths, hundredths, count


def _lacking_wh(rate: Rate, usage: Sequence[Usage], by_meter: ByMeter) -> int:
    """Each meter's own average, in the half hours that only the others have read."""
    lacking_wh = 0
    for segment, position in rate.parts if not rate.second_row else ():
        for own in (each[segment] for each in by_meter.values()):
            if count := own[Column.BAND_HALF_HOURS + position]:
                unread = usage[segment][Column.BAND_HALF_HOURS + position] - count
                lacking_wh += own[Column.BAND_WH + position] * unread // count
    return lacking_wh


def _sums(read: list[_Read]) -> Sums:
    sums: Sums = {}
    for rate, _, quantity, count in read:
        before, counted = sums.get(key := (rate.flow, rate.charge), (0, 0))
        sums[key] = before + quantity, counted + count
    return sums


def _blended(sums: Sums, history: History, received: int, month_half_hours: int) -> Sums:
    """Scaled up, so that the weights are whole numbers."""
    own = history.half_hours * month_half_hours
    earlier = min(HISTORY_WEIGHT, history.half_hours) * (month_half_hours - received)
    blended = {}
    for key in sums.keys() | history.sums.keys():
        (quantity, count), (was, counted) = sums.get(key, (0, 0)), history.sums.get(key, (0, 0))
        blended[key] = quantity * own + was * earlier, count * own + counted * earlier
    return blended


@lru_cache(maxsize=16384)
def _due(plan: Plan, as_of: date, before: int) -> list[int]:
    """How many half hours of each band, and then of each reactive rate, come before that one."""
    card, counts = rate_card(plan, as_of), []
    for rate in (*card.bands, *card.reactive):
        count = 0
        for index, position in rate.parts:
            segment = plan.segments[index]
            if rate.unit != "kWh":
                count += count_before([span_of(segment)], before)
                continue
            for day in segment.days:
                table, span = plan.table_of(segment, day), half_hours_of(day)
                if span.stop <= before:
                    count += table.band_half_hours[position]
                elif span.start < before:
                    count += int((table.bands[: before - span.start] == position).sum())
        counts.append(count)
    return counts
