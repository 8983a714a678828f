"""The `capacity_exceeded` and `capacity_near` alerts: demand over, or near, the agreed capacity."""

from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from models.accrual import Accrual, pounds
from models.alert import Figures
from models.reads import thousandths
from models.settlement import UK, start_of, uk_date
from models.site import AlertKind
from streams.alerts.bounds import NO_LIMIT
from streams.alerts.context import AlertContext, Peak
from streams.alerts.log import Description
from streams.alerts.memory import Fired, LastNotified
from tariffs.pricing.plan import Segment
from tariffs.pricing.rate_card import ZERO_GBP

_KINDS: tuple[AlertKind, ...] = ("capacity_exceeded", "capacity_near")
LATELY_DAYS = 120
"""For this long after either alert, `capacity_near` is sent only for a materially higher peak."""


class _HighPeak(NamedTuple):
    """A peak that is at least near the capacity."""

    kind: AlertKind
    peak: Peak
    capacity_va: int
    second_row: bool


def check_capacity(context: AlertContext) -> None:
    """Raise and withdraw capacity alerts. Each run of days on one capacity is judged by itself."""
    greatest = [_if_high(context, peak) for peak in context.peaks]
    if not context.is_awaiting_channels:
        for kind in _KINDS:
            for key, fired in context.log.open_alerts(kind).items():
                _reconsider(context, key, fired, greatest)
    breached = set()
    for peak in context.known_peaks:
        high = _if_high(context, peak)
        if high and high.kind == "capacity_exceeded":
            breached.add(peak.segment)
            _raise(context, high)
        elif high and _is_certain(peak) and peak.segment not in breached:
            _raise(context, high)
    context.inputs.bounds.demand_va = [
        min(_least_news_va(context, segment, high), NO_LIMIT)
        for segment, high in zip(context.plan.segments, greatest, strict=True)
    ]


def _is_certain(peak: Peak) -> bool:
    """Return whether a peak that is only near the capacity is certain enough to warn of."""
    return not (peak.is_estimated_read or peak.is_active_alone)


def _least_news_va(context: AlertContext, segment: Segment, high: _HighPeak | None) -> int:
    """Return the least demand on a changed day of the segment that could be worth an alert."""
    if segment.capacity_va is None:
        return NO_LIMIT
    if high and any(fired.open and not fired.late for fired in _alerts_like(context, high)):
        return high.peak.va + 1
    near_va = -(-segment.capacity_va * context.log.thresholds.capacity_near_percent // 100)
    return max(min(near_va, segment.capacity_va + 1), 1)


def _if_high(context: AlertContext, peak: Peak) -> _HighPeak | None:
    """Return the peak with the kind of alert that it calls for, or None if it calls for none."""
    segment = context.plan.segments[peak.segment]
    capacity_va = segment.capacity_va
    if capacity_va is None or not peak.va:
        return None
    is_over = peak.va > capacity_va
    if not is_over and peak.va * 100 < capacity_va * context.log.thresholds.capacity_near_percent:
        return None
    kind: AlertKind = "capacity_exceeded" if is_over else "capacity_near"
    return _HighPeak(kind, peak, capacity_va, segment.second_row)


def _day_of(fired: Fired) -> date:
    return uk_date(start_of(fired.subject))


def _segment_on(context: AlertContext, day: date, *, second_row: bool = False) -> int:
    """Return the index in the plan of a day's segment, or of its export row's."""
    if second_row and day in context.plan.second_rows:
        return context.plan.second_rows[day][0]
    return context.plan.segment_of_day[day.day - 1]


def _reconsider(
    context: AlertContext, key: str, fired: Fired, greatest: list[_HighPeak | None]
) -> None:
    """Withdraw an open alert if its cause has gone."""
    day = _day_of(fired)
    high = greatest[_segment_on(context, day, second_row=fired.second_row)]
    if high and not fired.second_row and day in context.changed_days:
        high = _if_high(context, context.changed_days[day].peak)
    if not high or (fired.kind == "capacity_exceeded" and high.kind == "capacity_near"):
        context.log.resolve(key, "after a correction, demand is within its limit")
    elif fired.level > high.peak.va and fired.subject != high.peak.half_hour:
        context.log.resolve(key, "that half hour's peak was corrected")
    else:
        # A later peak is judged against what this one now is.
        fired.level = min(fired.level, high.peak.va)
    if fired.is_provisional and fired.open:
        _complete(context, key, fired)


def _complete(context: AlertContext, key: str, fired: Fired) -> None:
    """Raise a provisional alert's level to its day's demand, now that all the channels have come.

    It is the same breach, so the higher figure is not sent again.
    """
    day = _day_of(fired)
    same_day = (peak for peak in context.known_peaks if uk_date(start_of(peak.half_hour)) == day)
    fired.level = max([fired.level, *(peak.va for peak in same_day)])
    fired.is_provisional = False
    last = context.log.last_notified.get("capacity_near")
    if last and last.id == key:
        context.log.remember("capacity_near", replace(last, level=fired.level))


def _is_materially_above(context: AlertContext, va: int, earlier_va: int) -> bool:
    return va * 100 >= earlier_va * (100 + context.log.thresholds.higher_peak_percent)


def _alerts_like(context: AlertContext, high: _HighPeak) -> list[Fired]:
    """Return the month's alerts of this kind and capacity that the peak is not materially above."""

    def capacity_va(fired: Fired) -> int | None:
        index = _segment_on(context, _day_of(fired), second_row=fired.second_row)
        return context.plan.segments[index].capacity_va

    def covers(fired: Fired) -> bool:
        if fired.is_provisional and _day_of(fired) == uk_date(start_of(high.peak.half_hour)):
            return True
        return not _is_materially_above(context, high.peak.va, fired.level)

    return [
        fired
        for fired in context.log.fired.values()
        if (fired.kind, fired.second_row) == (high.kind, high.second_row)
        and covers(fired)
        and capacity_va(fired) == high.capacity_va
    ]


def _raise(context: AlertContext, high: _HighPeak) -> None:
    """Raise an alert for the peak, unless the site has already heard of one like it."""
    log = context.log
    peak = high.peak
    alike = _alerts_like(context, high)
    # An alert about history was sent to no one, so it must not hide a lesser peak that is news.
    if any(fired.open and (log.is_history or not fired.late) for fired in alike):
        return
    for fired in alike:
        if fired.subject == peak.half_hour:
            fired.open = True
            return
    last = log.notified_lately("capacity_near", peak.half_hour, LATELY_DAYS)
    if (
        last
        and high.kind == "capacity_near"
        and last.capacity_va == high.capacity_va
        and not _is_materially_above(context, peak.va, last.level)
    ):
        return
    describe = partial(_describe, context, high)
    if key := log.fire(high.kind, subject=peak.half_hour, level=peak.va, describe=describe):
        log.fired[key].second_row = high.second_row
        log.fired[key].is_provisional = peak.is_active_alone
        # A site that has heard of a breach knows that it runs near its capacity.
        log.remember("capacity_near", LastNotified(key, peak.half_hour, peak.va, high.capacity_va))


def _describe(context: AlertContext, high: _HighPeak, accrual: Accrual) -> Description:
    """Write the message for a peak: its demand, its time, and what it costs or risks."""
    peak = high.peak
    demand = thousandths(peak.va)
    capacity = thousandths(high.capacity_va)
    figures = Figures(
        start=start_of(peak.half_hour),
        demand_kva=demand,
        capacity_kva=capacity,
        percent=peak.va * 100 // high.capacity_va if high.capacity_va else None,
        cost_gbp=accrual.amount_gbp("exceeded_capacity"),
    )
    local = start_of(peak.half_hour).astimezone(UK)
    # Enough decimals to tell the two apart.
    places = next((n for n in (1, 2) if abs(demand - capacity) >= Decimal(1).scaleb(-n)), 3)
    reached = (
        f"{'Export' if high.second_row else 'Demand'} reached "
        f"{'at least ' if peak.is_active_alone else ''}{demand:,.{places}f} kVA at "
        f"{local:%H:%M} on {local.day} {local:%B}"
    )
    agreed = f"the agreed {capacity.normalize():,f} kVA"
    if high.kind == "capacity_near":
        message = (
            f"{reached}, {figures.percent}% of {agreed}. One half hour over it is charged for the "
            "whole month, so stagger large loads."
        )
    elif any(line.charge == "exceeded_capacity" and line.rate_p for line in accrual.lines):
        cost = f"{pounds(figures.cost_gbp or ZERO_GBP)} to {context.log.month_name}"
        # The message is still on show after the month has ended, so it must not go out of date.
        advice = f"adds {cost}. Only a higher peak in that month adds more. Ask"
        if context.log.month_has_ended:
            advice = f"added {cost}. Ask"
        message = (
            f"{reached}, over {agreed}. Exceeded capacity {advice} the distributor for more "
            "capacity if it will recur."
        )
    else:
        message = (
            f"{reached}, over {agreed}. This tariff makes no charge for that, but it breaks the "
            "connection agreement; cut the peak, or ask the distributor for more."
        )
    return Description(message, figures, _caveat(peak))


def _caveat(peak: Peak) -> str:
    """Return a sentence on what is uncertain about the peak's half hour, or nothing."""
    if peak.is_estimated_read:
        return "That half hour's read is an estimate, so this may change when the actual comes."
    if peak.is_active_alone:
        return "Some of that half hour's reads have yet to come, so any cost is an estimate."
    if peak.has_estimated_reactive:
        return "That half hour has no reactive read, so the figure includes our estimate of it."
    return ""
