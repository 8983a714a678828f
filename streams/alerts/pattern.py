"""Reads that are out of character: heavy use in the peak band."""

from datetime import date
from decimal import Decimal

import numpy as np

from models.accrual import PEAK_BANDS, Band, pence
from models.alert import Figures
from models.columns import Mask
from models.reads import thousandths
from models.settlement import MAX_PERIODS, Ints, half_hours_of, start_of
from streams.alerts.memory import Told
from streams.alerts.quiet import NO_LIMIT, QuietColumns
from streams.alerts.review import Review, pounds
from tariffs.pricing.plan import Plan, Segment
from tariffs.pricing.usage import Column, Usage

NORM_NEEDS_HALF_HOURS = 18
"""Three days of a typical red band."""
LATELY_DAYS = 28
WORSE_PERCENT = 200


def check_peak_band(review: Review) -> None:
    plan = review.plan
    for day, usage in review.days.items():
        peak = _peak_band(plan.segments[plan.segment_of_day[day.day - 1]])
        if peak and usage and (usage[Column.BAND_WH + peak[0]] or review.fired):
            _check_day(review, day, usage, *peak)
    if (peak := _peak_band(plan.segments[0])) and peak[2] > 0:
        # A penny under, as the cost is rounded.
        least_wh = int((review.thresholds.peak_band_gbp * 100 - 1) * 1000 / peak[2])
        review.quiet.peak_band, review.quiet.peak_extra_wh = peak[0], min(least_wh, NO_LIMIT)
        review.quiet.peak_percent = review.thresholds.peak_band_percent
        if _peak_use(plan, review.usage)[1] < 2 * NORM_NEEDS_HALF_HOURS + MAX_PERIODS:
            review.quiet.earlier_peak = _earlier_peak_use(review)


def may_be_heavy(quiet: QuietColumns, month: Ints, days: Ints, month_of_day: Ints) -> Mask:
    """Which days need `check_peak_band`, from their usage and their months'."""
    band = quiet.peak_band[month_of_day]
    (day_wh, month_wh), (count, half_hours) = (
        (days[column + band, np.arange(len(band))], month[column + band, month_of_day])
        for column in (Column.BAND_WH, Column.BAND_HALF_HOURS)
    )
    others = np.array([month_wh - day_wh, half_hours - count])
    others += quiet.earlier_peak[:, month_of_day] * (others[1] < 2 * NORM_NEEDS_HALF_HOURS)
    usual_wh = others[0] * count // np.maximum(others[1], 1)
    heavy: Mask = others[1] >= NORM_NEEDS_HALF_HOURS
    heavy &= day_wh * 100 >= usual_wh * quiet.peak_percent[month_of_day]
    heavy &= day_wh - usual_wh >= quiet.peak_extra_wh[month_of_day]
    return heavy


def _peak_band(segment: Segment) -> tuple[int, Band, Decimal] | None:
    if segment.match and segment.match.tariff.flow == "import":
        for position, (band, rate_p) in enumerate(segment.match.tariff.unit_p.items()):
            if band in PEAK_BANDS:
                return position, band, rate_p
    return None


def _peak_use(plan: Plan, usage: list[Usage]) -> tuple[int, int]:
    energy_wh = half_hours = 0
    for segment, each in zip(plan.segments, usage, strict=True):
        if peak := _peak_band(segment):
            energy_wh += each[Column.BAND_WH + peak[0]]
            half_hours += each[Column.BAND_HALF_HOURS + peak[0]]
    return energy_wh, half_hours


def _check_day(
    review: Review, day: date, usage: Usage, position: int, band: Band, rate_p: Decimal
) -> None:
    thresholds = review.thresholds
    energy_wh, count = usage[Column.BAND_WH + position], usage[Column.BAND_HALF_HOURS + position]
    usual_wh = None
    if energy_wh * rate_p >= thresholds.peak_band_gbp * 100_000:
        usual_wh = _usual_wh(review, energy_wh, count)
    cost = Decimal(0)
    if usual_wh is not None and energy_wh * 100 >= usual_wh * thresholds.peak_band_percent:
        cost = ((energy_wh - usual_wh) * rate_p / 100_000).quantize(Decimal("0.01"))
    if usual_wh is None or not cost or cost < thresholds.peak_band_gbp:
        for key, fired in review.open_alerts("peak_band").items() if review.corrected else ():
            if fired.subject == day.day:
                review.resolve(key, f"after a correction, use on {day.day} {day:%B} was ordinary")
        return
    key, about = review.id_of("peak_band", day.day, 0), usage[Column.LAST]
    told = review.told_lately("peak_band", about, LATELY_DAYS)
    if told and told.id != key and pence(cost) * 100 < told.level * WORSE_PERCENT:
        return
    if review.is_new("peak_band", day.day):
        energy, usual = thousandths(energy_wh), thousandths(usual_wh)
        message = (
            f"Use in the {band.replace('_', '-')} band on {day.day} {day:%B} has reached "
            f"{energy:,.0f} kWh against a usual {usual:,.0f}, which costs {pounds(cost)} more. "
            "See what was running, and move it to a cheaper time."
        )
        start = start_of(half_hours_of(day).start)
        figures = Figures(start=start, energy_kwh=energy, usual_kwh=usual, cost_gbp=cost)
        review.fire("peak_band", day.day, 0, about, message, figures)
    # The cost grows until the band ends, and the next day is measured against all of it.
    review.remember("peak_band", Told(key, about, pence(cost)))


def _usual_wh(review: Review, day_wh: int, count: int) -> int | None:
    """What `count` peak half hours come to on this month's other days, and last month's."""
    energy_wh, half_hours = _peak_use(review.plan, review.usage)
    energy_wh, half_hours = energy_wh - day_wh, half_hours - count
    if half_hours < 2 * NORM_NEEDS_HALF_HOURS:
        earlier_wh, earlier_half_hours = _earlier_peak_use(review)
        energy_wh, half_hours = energy_wh + earlier_wh, half_hours + earlier_half_hours
    return energy_wh * count // half_hours if half_hours >= NORM_NEEDS_HALF_HOURS else None


def _earlier_peak_use(review: Review) -> tuple[int, int]:
    last_month = review.last_month()
    return _peak_use(*last_month) if last_month else (0, 0)
