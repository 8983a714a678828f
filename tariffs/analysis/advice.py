"""Works out what a site could have saved, by pricing its own months again with one change.

The changes are a different maximum import capacity (MIC), a better power factor, less use in the
peak band, and a lower residual band.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from models.accrual import PEAK_BANDS, Accrual
from models.names import CHARGE_NAMES
from models.reads import thousandths
from models.reports.advice import Advice, Suggestion
from tariffs.analysis.residual_band import lower_band
from tariffs.analysis.what_if import WhatIf, has_mic
from tariffs.pricing.account import Account
from tariffs.pricing.rate_card import ZERO_GBP
from tariffs.pricing.usage import Column, demand_va

MONTHS = 12
"""The most months that advice draws on, so that each season counts once."""
POWER_FACTOR = Decimal("0.95")
MOVED_PERCENT = 10


def advise(mpan: str, accounts: Sequence[Account], mic_kva: Decimal | None = None) -> Advice:
    """Return the suggestions for a site, from the latest `MONTHS` months that have reads.

    `accounts` are its priced months, oldest first. `mic_kva` is its MIC today, if it has one.
    """
    months = [WhatIf.of(account) for account in accounts if account.days]
    months = [month for month in months if month.grid.usage[:, Column.RECEIVED].any()][-MONTHS:]
    actual = [month.as_it_was() for month in months]
    band, unchecked = lower_band(months, actual, mic_kva)
    found = [
        _mic(months, mic_kva),
        _power_factor(months, actual),
        _peak_shift(months, actual),
        band,
    ]
    return Advice(
        mpan=mpan,
        months=[accrual.month for accrual in actual],
        items=[suggestion for suggestion in found if suggestion],
        limits=_limits(months, actual) + unchecked,
    )


def _total(accruals: Iterable[Accrual]) -> Decimal:
    return sum((accrual.total_gbp or ZERO_GBP for accrual in accruals), ZERO_GBP)


def _span(months: Sequence[object]) -> str:
    return "the month held" if len(months) == 1 else f"the {len(months)} months held"


def _mic(months: list[WhatIf], mic_kva: Decimal | None) -> Suggestion | None:
    """Find the smallest MIC that covers the site's demand, and the MIC that would cost least.

    Return None if the site pays for no import capacity, or has had no demand.
    """
    # For each month, the capacity and the peak demand, in VA, of each segment that has a MIC.
    charged = [
        [
            (segment.capacity_va or 0, demand_va(usage[Column.PEAK_SQUARED]))
            for segment, usage in zip(month.account.plan.segments, month.usage, strict=True)
            if has_mic(segment)
        ]
        for month in months
    ]
    peaks_va = [max(va for _, va in each) for each in charged if each]
    if not any(peaks_va):
        return None
    # Unless today's MIC is given, use the last one that was charged.
    current = [each for each in charged if each][-1][-1][0]
    current = current if mic_kva is None else int(mic_kva * 1000)
    # Cost changes in a straight line between one month's peak and another's, so only the whole kVA
    # on either side of each peak need be tried.
    sizes = {max(va // 1000 + up, 1) * 1000 for va in peaks_va for up in (0, va % 1000 > 0)}
    covering = max(sizes)
    cost = {va: _total(month.with_mic(va) for month in months) for va in sizes | {current}}
    # Capacity and excess are rounded separately, so a penny a month is no real difference.
    least = min(cost.values()) + Decimal("0.01") * len(months)
    cheapest = current if cost[current] <= least else max(va for va in cost if cost[va] <= least)
    saving = cost[current] - cost[cheapest]

    def kva(va: int) -> str:
        return f"{thousandths(va).normalize():,f} kVA"

    # A MIC below demand can be cheaper, but breaks the connection agreement, so it is not advised.
    covering_saving = cost[current] - cost[covering]
    message = (
        f"{kva(covering)} is the least MIC that covers the peak demand. "
        f"In place of {kva(current)}, it would have {'saved' if covering_saving >= 0 else 'cost'} "
        f"£{abs(covering_saving):,.2f}{'' if covering_saving >= 0 else ' more'} over "
        f"{_span(months)}."
    )
    if current < max(peaks_va):
        message += " Ask the distributor for it, or cut the peak."
    elif current <= covering:
        message = f"The MIC of {kva(current)} is already the least that covers demand."
    limits = [
        "A MIC can be reduced once in 12 months, and not backdated. Capacity that is given up may "
        "not be available again, and an increase needs the distributor's agreement.",
        "The residual band, which sets the fixed charge, does not follow a new MIC at once, so it "
        "is left as it is.",
    ]
    if covering < current:
        limits.append("It leaves no room for growth, or for a peak above those in these months.")
    if cheapest < max(peaks_va):
        limits.append(
            f"A MIC of {kva(cheapest)} costs less even with exceeded capacity charges, but paying "
            "them gives no right to exceed the MIC, and doing so breaks the connection agreement."
        )
    return Suggestion(
        kind="mic",
        message=message,
        saving_gbp=saving,
        limits=limits,
        current_mic_kva=thousandths(current),
        cheapest_mic_kva=thousandths(cheapest),
        covering_mic_kva=thousandths(covering),
        covering_saving_gbp=covering_saving,
    )


def _power_factor(months: list[WhatIf], actual: list[Accrual]) -> Suggestion | None:
    """Price the months at `POWER_FACTOR`. Return None if no charge depends on reactive power."""
    tariffs = [s.match.tariff for m in months for s in m.account.plan.segments if s.match]
    if not any(tariff.reactive_p or tariff.exceeded_capacity_p for tariff in tariffs):
        return None
    saving = _total(actual) - _total(month.with_power_factor(POWER_FACTOR) for month in months)
    limits = [
        "It counts reactive and exceeded capacity charges at the MIC then in force, and not the "
        "cost of the correction equipment."
    ]
    if estimated := sum(accrual.reactive.estimated_half_hours for accrual in actual):
        limits.append(f"{estimated:,} half hours have no reactive reads, and show no saving.")
    amount = f"£{saving:,.2f}" if saving > 0 else "nothing"
    return Suggestion(
        kind="power_factor",
        message=f"Correcting the power factor to {POWER_FACTOR} would have saved {amount} over "
        f"{_span(months)}.",
        saving_gbp=saving,
        limits=limits,
    )


def _peak_shift(months: list[WhatIf], actual: list[Accrual]) -> Suggestion | None:
    """Price the months with `MOVED_PERCENT` of their peak-band use moved to cheaper hours.

    Return None if there is nothing to move.
    """
    shifted = [month.with_peak_moved(MOVED_PERCENT) for month in months]
    if not (moved_kwh := thousandths(sum(moved_wh for _, moved_wh in shifted))):
        return None
    saving = _total(actual) - _total(accrual for accrual, _ in shifted)
    charges = {line.charge for accrual in actual for line in accrual.lines}
    band = CHARGE_NAMES[next((each for each in PEAK_BANDS[::-1] if each in charges), "red")].lower()
    return Suggestion(
        kind="peak_shift",
        message=f"Moving {MOVED_PERCENT}% of {band}-band use ({moved_kwh:,.0f} kWh) to the same "
        f"day's cheapest hours would have {'saved' if saving >= 0 else 'cost'} "
        f"£{abs(saving):,.2f} over {_span(months)}.",
        saving_gbp=saving,
        limits=[
            "The load is spread evenly over those hours. It counts DUoS alone, and not the price "
            "of the energy or the cost of moving the work."
        ],
        moved_kwh=moved_kwh,
    )


def _limits(months: list[WhatIf], actual: list[Accrual]) -> list[str]:
    """Return the caveats that apply to every suggestion."""
    if not actual:
        return ["No priced month has half-hourly reads to work from."]
    limits = ["Each saving is for that change alone, at past rates and without VAT."]
    if len(actual) < MONTHS:
        limits.append(
            f"Only {len(actual)} of {MONTHS} months {'is' if len(actual) == 1 else 'are'} held, "
            "so the busiest season may be missing."
        )
    unread = sum(each.half_hours.expected - each.half_hours.received for each in actual)
    if missing := unread - _still_to_come(months[-1]):
        limits.append(f"Half hours with no read, which may hide a higher peak: {missing:,}.")
    return limits


def _still_to_come(latest: WhatIf) -> int:
    """Count the half hours that the latest month expects after its last read."""
    grid = latest.grid
    plan = latest.account.plan
    after_last = int(grid.usage[:, Column.RECEIVED].nonzero()[0][-1]) + 1
    expected = (grid.rows_of(day) for day in plan.month.days if plan.segment_on(day).expects_reads)
    return sum(max(rows.stop - max(rows.start, after_last), 0) for rows in expected)
