"""Demand near to, or over, the agreed capacity."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from models.alert import Figures
from models.reads import thousandths
from models.settlement import UK, start_of, uk_date
from models.site import AlertKind
from streams.alerts.memory import Fired, Told
from streams.alerts.quiet import NO_LIMIT
from streams.alerts.review import Review, month_name, pounds
from tariffs.pricing.plan import Segment
from tariffs.pricing.rate_card import ZERO_GBP
from tariffs.pricing.usage import Column, Usage, demand_va

_KINDS: tuple[AlertKind, ...] = ("capacity_exceeded", "capacity_near")
LATELY_DAYS = 120


class _Peak(NamedTuple):
    kind: AlertKind
    half_hour: int
    va: int
    capacity_va: int
    second_row: bool


def check_capacity(review: Review) -> None:
    """Each run of days on one capacity is judged by itself."""
    segments = review.plan.segments
    peaks = [_peak(review, *each) for each in zip(review.usage, segments, strict=True)]
    for kind in _KINDS if review.fired else ():
        for key, fired in review.open_alerts(kind).items():
            _reconsider(review, key, fired, peaks)
    for peak in filter(None, peaks):
        _raise(review, peak)
    # The month's peak may be backfill, which paged no one, and must not hide a lesser one today.
    for day, usage in review.days.items():
        greatest = peaks[index := _segment_on(review, day)]
        if usage and greatest and greatest.half_hour < review.backfill_before:
            today = _peak(review, usage, segments[index])
            if today and today.kind == greatest.kind and today.half_hour >= review.backfill_before:
                _raise(review, today)
    if (capacity_va := segments[0].capacity_va) is not None:
        review.quiet.demand_va = min(_news_va(review, capacity_va, peaks[0]), NO_LIMIT)


def _news_va(review: Review, capacity_va: int, peak: _Peak | None) -> int:
    """The least demand in a new half hour that could be worth an alert."""
    if peak and not review.days:
        return 0  # the newest day has yet to be judged on these terms
    if peak and any(fired.open and not fired.late for fired in _known(review, peak)):
        return peak.va + 1
    near_va = -(-capacity_va * review.thresholds.capacity_near_percent // 100)
    return max(min(near_va, capacity_va + 1), 1)


def _peak(review: Review, usage: Usage, segment: Segment) -> _Peak | None:
    """The greatest demand, if it is at least near the capacity."""
    capacity_va = segment.capacity_va
    if capacity_va is None or not usage[Column.PEAK_SQUARED]:
        return None
    va, half_hour = demand_va(usage[Column.PEAK_SQUARED]), usage[Column.PEAK_AT]
    if va > capacity_va:
        return _Peak("capacity_exceeded", half_hour, va, capacity_va, segment.second_row)
    if va * 100 >= capacity_va * review.thresholds.capacity_near_percent:
        return _Peak("capacity_near", half_hour, va, capacity_va, segment.second_row)
    return None


def _day_of(fired: Fired) -> date:
    return uk_date(start_of(fired.subject))


def _segment_on(review: Review, day: date, second_row: bool = False) -> int:
    if second_row and day in review.plan.second_rows:
        return review.plan.second_rows[day][0]
    return review.plan.segment_of_day[day.day - 1]


def _reconsider(review: Review, key: str, fired: Fired, peaks: list[_Peak | None]) -> None:
    day = _day_of(fired)
    peak = peaks[index := _segment_on(review, day, fired.second_row)]
    if peak and not fired.second_row and (usage := review.days.get(day)):
        peak = _peak(review, usage, review.plan.segments[index])
    if not peak or (fired.kind, peak.kind) == _KINDS:
        review.resolve(key, "after a correction, demand is within its limit")
    elif fired.level > peak.va and fired.subject != peak.half_hour:
        review.resolve(key, "that half hour's peak was corrected")
    else:
        # A later peak is judged against what this one now is.
        fired.level = min(fired.level, peak.va)


def _known(review: Review, peak: _Peak) -> list[Fired]:
    """The alerts about peaks that this one is not materially above."""
    material = 100 + review.thresholds.higher_peak_percent
    return [
        fired
        for fired in review.fired.values()
        if (fired.kind, fired.second_row) == (peak.kind, peak.second_row)
        and peak.va * 100 < fired.level * material
        and review.plan.segments[_segment_on(review, _day_of(fired), fired.second_row)].capacity_va
        == peak.capacity_va
    ]


def _raise(review: Review, peak: _Peak) -> None:
    known, material = _known(review, peak), 100 + review.thresholds.higher_peak_percent
    if any(f.open and (not f.late or peak.half_hour < review.backfill_before) for f in known):
        return
    for fired in known:
        if fired.subject == peak.half_hour:
            fired.open = True
            return
    told = review.told_lately("capacity_near", peak.half_hour, LATELY_DAYS)
    repeat = told and told.capacity_va == peak.capacity_va and peak.va * 100 < told.level * material
    if repeat and peak.kind == "capacity_near":
        return
    if review.is_new(peak.kind, peak.half_hour, peak.va):
        figures = Figures(
            start=start_of(peak.half_hour),
            demand_kva=thousandths(peak.va),
            capacity_kva=thousandths(peak.capacity_va),
            percent=peak.va * 100 // peak.capacity_va if peak.capacity_va else None,
            cost_gbp=review.accrual.amount_gbp("exceeded_capacity"),
        )
        message = _message(review, peak, figures)
        key = review.fire(peak.kind, peak.half_hour, peak.va, peak.half_hour, message, figures)
        review.fired[key].second_row = peak.second_row
        # A site that has heard of a breach knows that it runs near its capacity.
        review.remember("capacity_near", Told(key, peak.half_hour, peak.va, peak.capacity_va))


def _message(review: Review, peak: _Peak, figures: Figures) -> str:
    local = start_of(peak.half_hour).astimezone(UK)
    demand, capacity = thousandths(peak.va), thousandths(peak.capacity_va)
    # Enough decimals to tell the two apart.
    places = next((n for n in (1, 2) if abs(demand - capacity) >= Decimal(1).scaleb(-n)), 3)
    reached = (
        f"{'Export' if peak.second_row else 'Demand'} reached {demand:,.{places}f} kVA at "
        f"{local:%H:%M} on {local.day} {local:%B}"
    )
    agreed = f"the agreed {capacity.normalize():,f} kVA"
    if peak.kind == "capacity_near":
        return (
            f"{reached}, {figures.percent}% of {agreed}. One half hour over it is charged for the "
            "whole month, so stagger large loads."
        )
    if any(line.charge == "exceeded_capacity" and line.rate_p for line in review.accrual.lines):
        cost = pounds(figures.cost_gbp or ZERO_GBP)
        return (
            f"{reached}, over {agreed}. Exceeded capacity adds {cost} to "
            f"{month_name(review.plan)}. Stay below this peak to stop the charge rising, and ask "
            "the distributor for more capacity if it will recur."
        )
    return (
        f"{reached}, over {agreed}. This tariff makes no charge for that, but it breaks the "
        "connection agreement; cut the peak, or ask the distributor for more."
    )
