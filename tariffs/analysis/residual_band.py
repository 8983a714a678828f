"""Checks whether a site is small enough for a lower residual band than its tariff's.

Sites are put in bands by their maximum import capacity (MIC) or their yearly use, and a higher band
pays a higher fixed charge.
"""

from dataclasses import replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from models.accrual import Accrual
from models.reads import thousandths
from models.reports.advice import Suggestion
from models.settlement import charging_year
from tariffs.analysis.what_if import WhatIf
from tariffs.pricing.plan import Segment
from tariffs.pricing.rate_card import ZERO_GBP
from tariffs.schedules.catalogue import year_label
from tariffs.schedules.lookup import Match
from tariffs.schedules.residual_bands import banding_of, in_band
from tariffs.schedules.schedule import Tariff

LEAST_DAYS = 300
"""The fewest days of reads from which to estimate a year's kWh.

With fewer, a whole season could be missing.
"""


def lower_band(
    months: list[WhatIf], actual: list[Accrual], mic_kva: Decimal | None
) -> tuple[Suggestion | None, list[str]]:
    """Suggest a lower band, if the site's size is below the band of its latest tariff.

    Return the suggestion or None, and a list with a note if there were too few reads to check.
    `actual` has the accrual of each of `months`, and `mic_kva` is today's MIC, if it is known.
    """
    segments = [each for month in months for each in month.account.plan.segments if each.match]
    days_read = Decimal(sum(each.half_hours.received for each in actual)) / 48
    match = segments[-1].match if segments and days_read else None
    if not match or not (banding := banding_of(match.schedule, match.tariff)) or banding.band == 1:
        return None, []
    if segments[-1].term and segments[-1].term.charges != "all":
        return None, []  # The band sets the fixed charge, which this MPAN does not pay.
    if banding.unit == "kVA":
        size = thousandths(segments[-1].capacity_va or 0) if mic_kva is None else mic_kva
        subject = f"The MIC of {size.normalize():,f} kVA"
        limits = []
    elif days_read >= LEAST_DAYS:
        size = round(sum(each.energy.import_kwh for each in actual) * 365 / days_read, 0)
        subject = f"Use of {size:,f} kWh a year"
        limits = [f"The year's kWh is scaled from {days_read:,.0f} days of reads."]
    else:
        return None, [f"The residual band is not checked until {LEAST_DAYS} days have been read."]
    if not (lower := _lower_tariff(match, size, banding.unit)):
        return None, []
    band = banding.band_of(size)
    year = charging_year(match.schedule.first_day)
    yearly = _yearly_gbp(match.tariff, lower, year=year, actual=actual, days_read=days_read)
    saving = sum(
        ((was.total_gbp or 0) - _rebanded_gbp(month, size, banding.unit))
        for month, was in zip(months, actual, strict=True)
    )
    suggestion = Suggestion(
        kind="residual_band",
        message=f"{subject} is in residual band {band} (up to "
        f"{banding.upper_bounds[band - 1]:,} {banding.unit}), but the tariff is for band "
        f"{banding.band}. {lower.name} costs £{abs(yearly):,.2f} a year "
        f"{'less' if yearly >= 0 else 'more'} at {year_label(year)} rates. "
        "That is DUoS alone. The transmission residual charge also follows the band, and the "
        "saving there, which is not priced here, can be far larger. Ask the distributor whether "
        "the site can be rebanded.",
        saving_gbp=ZERO_GBP + saving,
        limits=[
            "A site is banded on its past size for a whole price control period, and the "
            "distributor decides whether a change qualifies. Accruals stay on the registered "
            "tariff.",
            *limits,
            f"The bands are from {banding.source}.",
        ],
        current_band=banding.band,
        lower_band=band,
        yearly_saving_gbp=yearly,
    )
    return suggestion, []


def _lower_tariff(match: Match, size: Decimal, unit: str) -> Tariff | None:
    """Return the same tariff in the band for this size, or None unless that band is lower."""
    banding = banding_of(match.schedule, match.tariff)
    if not banding or banding.unit != unit or banding.band_of(size) >= banding.band:
        return None
    return in_band(match.schedule, match.tariff, banding.band_of(size))


def _rebanded_gbp(month: WhatIf, size: Decimal, unit: str) -> Decimal:
    """Return a month's total on the band that its own year's bounds give for this size."""

    def rebanded(segment: Segment) -> Segment:
        if segment.match and (lower := _lower_tariff(segment.match, size, unit)):
            return replace(segment, match=replace(segment.match, tariff=lower))
        return segment

    plan = month.account.plan
    plan = replace(plan, segments=list(map(rebanded, plan.segments)))
    return (
        replace(month, account=replace(month.account, plan=plan)).as_it_was().total_gbp or ZERO_GBP
    )


def _yearly_gbp(
    own: Tariff, lower: Tariff, year: int, actual: list[Accrual], days_read: Decimal
) -> Decimal:
    """Return what a year on the `lower` tariff would save, at the site's average daily use.

    Bands differ in their fixed charge and, where the residual is negative, in their unit rates too.
    """
    daily_p = (own.fixed_p or Decimal(0)) - (lower.fixed_p or 0)
    for band, rate_p in own.unit_p.items():
        kwh = sum(line.quantity for each in actual for line in each.lines if line.charge == band)
        daily_p += (rate_p - lower.unit_p.get(band, 0)) * kwh / days_read
    days = (date(year + 1, 4, 1) - date(year, 4, 1)).days
    return (daily_p * days / 100).quantize(ZERO_GBP, ROUND_HALF_UP)
