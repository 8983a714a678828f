"""The `peak_band` alert: a day's use in the red, black or super-red band is well above the norm."""

from datetime import date
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from models.accrual import PEAK_BANDS, Accrual, Band, gbp, pounds
from models.alert import Figures
from models.columns import divided, times
from models.names import charge_in_a_sentence
from models.reads import thousandths
from models.settlement import Ints, half_hours_of, start_of
from streams.alerts.context import AlertContext, ChangedDay
from streams.alerts.log import Description
from streams.alerts.memory import LastNotified
from tariffs.pricing.plan import Plan, Segment

NORM_NEEDS_HALF_HOURS = 18
"""Three days of a typical red band."""
LATELY_DAYS = 28
WORSE_PERCENT = 200
"""For that many days after an alert, only a day that costs this share of it raises another."""
NO_PEAK_BAND = -1


class BandUse(NamedTuple):
    """Energy in the peak band, and the number of half hours that it was read in."""

    energy_wh: Ints
    half_hours: Ints


@lru_cache(maxsize=16384)
def peak_bands_of(plan: Plan) -> Ints:
    """Return three rows, with a column for each segment of the plan.

    They are the peak band's position among the unit rates, or `NO_PEAK_BAND`, and the top and the
    bottom of its rate in pence for a Wh.
    """
    columns = []
    for segment in plan.segments:
        band = _peak_band(segment)
        if band and segment.match:
            rates = segment.match.tariff.unit_p
            columns.append((list(rates).index(band), *rates[band].scaleb(-3).as_integer_ratio()))
        else:
            columns.append((NO_PEAK_BAND, 0, 1))
    return np.array(columns, np.int64).T


def extra_peak_band_use(
    *,
    day: BandUse,
    month: BandUse,
    last_month: BandUse,
    rate: tuple[Ints, Ints],
    least_percent: Ints,
    least_pence: Ints,
) -> tuple[Ints, Ints]:
    """Judge many days at once. Return each one's usual Wh, and the cost of its use above that.

    The norm is the month's other days, and last month's too while those are few. The cost is 0
    unless the use reaches `least_percent` of the norm and the cost reaches `least_pence`.
    """
    other_half_hours = month.half_hours - day.half_hours
    too_few = other_half_hours < 2 * NORM_NEEDS_HALF_HOURS
    norm_wh = month.energy_wh - day.energy_wh + last_month.energy_wh * too_few
    norm_half_hours = other_half_hours + last_month.half_hours * too_few
    usual_wh = norm_wh * day.half_hours // np.maximum(norm_half_hours, 1)

    top, bottom = rate
    extra_pence = divided(times(day.energy_wh - usual_wh, 2 * top) + bottom, 2 * bottom)
    is_heavy = norm_half_hours >= NORM_NEEDS_HALF_HOURS
    is_heavy &= day.energy_wh * 100 >= usual_wh * least_percent
    is_heavy &= extra_pence >= least_pence
    return usual_wh, extra_pence * is_heavy


def check_peak_band(context: AlertContext) -> None:
    """Raise an alert for each changed day with heavy use, and withdraw those that are corrected.

    An estimated read says nothing of what was running, so its day is not judged.
    """
    log = context.log
    for day, changed in context.changed_days.items():
        if day in context.estimated_peak_band_days:
            continue
        if changed.extra_pence:
            _raise(context, day, changed)
        elif context.is_correction:
            for key, fired in log.open_alerts("peak_band").items():
                if fired.subject == day.day:
                    log.resolve(key, f"after a correction, use on {day.day} {day:%B} was ordinary")


def _peak_band(segment: Segment) -> Band | None:
    """Return the segment's red, black or super-red band, if it is an import tariff with one."""
    if segment.match and segment.match.tariff.flow == "import":
        return next((band for band in segment.match.tariff.unit_p if band in PEAK_BANDS), None)
    return None


def _raise(context: AlertContext, day: date, changed: ChangedDay) -> None:
    """Raise an alert for a heavy day, unless a recent alert was for one that was nearly as bad."""
    log = context.log
    key = log.id_of("peak_band", day.day, 0)
    last = log.notified_lately("peak_band", changed.last_read, LATELY_DAYS)
    if last and last.id != key and changed.extra_pence * 100 < last.level * WORSE_PERCENT:
        return
    describe = partial(_describe, context.plan, day, changed)
    log.fire("peak_band", subject=day.day, describe=describe)
    # The cost grows until the band ends, and the next day is measured against all of it.
    log.remember("peak_band", LastNotified(key, changed.last_read, changed.extra_pence))


def _describe(plan: Plan, day: date, changed: ChangedDay, _: Accrual) -> Description:
    band = str(_peak_band(plan.segment_on(day)))
    energy_kwh = thousandths(changed.peak_band_wh)
    usual_kwh = thousandths(changed.usual_wh)
    cost_gbp = gbp(changed.extra_pence)
    message = (
        f"Use in the {charge_in_a_sentence(band)} band on {day.day} {day:%B} has reached "
        f"{energy_kwh:,.0f} kWh against a usual {usual_kwh:,.0f}, which costs {pounds(cost_gbp)} "
        "more. See what was running, and move it to a cheaper time."
    )
    start = start_of(half_hours_of(day).start)
    figures = Figures(start=start, energy_kwh=energy_kwh, usual_kwh=usual_kwh, cost_gbp=cost_gbp)
    return Description(message, figures)
