"""A month's cost against its budget: so far, and as forecast."""

from collections import Counter
from decimal import Decimal

from models.accrual import PEAK_BANDS, gbp, pence
from models.alert import Figures
from models.site import AlertKind
from streams.alerts.quiet import Watched
from streams.alerts.review import Review, month_name, pounds

FORECAST_NEEDS_HALF_HOURS = 3 * 48
"""A forecast from less than this says more about the day of the week than about the month."""
MATERIAL_PERCENT = 5
"""How far over a forecast must be to be told, and how far under to be withdrawn."""
MATERIAL_GBP = Decimal(5)
WARNING_PERCENT = 3
"""How far over a month must be heading for the default warning at 80%."""
_DAILY = ("fixed", "capacity")

_ADVICE: dict[str, str] = {
    "exceeded_capacity": "Stay below the month's peak to stop it rising, and ask the distributor "
    "for more capacity if it will recur.",
    "reactive": "Check any power factor correction equipment, or fit some.",
    "capacity": "It does not depend on use, so review the agreed capacity, or the budget.",
    "fixed": "It does not depend on use, so check the site's tariff band, or review the budget.",
    **dict.fromkeys(map(str, PEAK_BANDS), "Moving load out of that band saves the most."),
}
_OTHER_BANDS = "See what is running in those hours, and whether it needs to be."


def check_budget(review: Review) -> None:
    total, forecast = review.accrual.total_gbp, review.accrual.forecast_gbp
    budget = review.budget_gbp
    if total is None or forecast is None or not (budget or review.fired):
        return
    level = pence(budget) if budget else 0
    if review.fired:
        _withdraw(review, total, forecast, level)
    if budget:
        _check_shares(review, total, forecast, budget)
        _check_forecast(review, total, forecast, budget)


def _check_shares(review: Review, total: Decimal, forecast: Decimal, budget: Decimal) -> None:
    thresholds, level = review.thresholds, pence(budget)
    for percent in thresholds.budget_percents:
        if not review.reaches(Watched.TOTAL, budget * percent / 100):
            continue
        is_warning = percent < 100 and not thresholds.tells_every_share
        if is_warning and (
            review.reaches(Watched.TOTAL, budget)
            or not review.reaches(Watched.FORECAST, budget * (100 + WARNING_PERCENT) / 100)
        ):
            continue
        if review.is_new("budget", percent, level):
            dearest = max(review.accrual.lines, key=lambda line: line.amount_gbp)
            heading = f", and is heading for {pounds(forecast)}" if forecast != total else ""
            message = (
                f"{month_name(review.plan)} has accrued {pounds(total)}, past {percent}% of its "
                f"{pounds(budget)} budget{heading}. The largest "
                f"charge is {dearest.charge.replace('_', ' ')}, at {pounds(dearest.amount_gbp)}."
            )
            figures = Figures(budget_gbp=budget, forecast_gbp=forecast, percent=percent)
            review.fire("budget", percent, level, review.newest, message, figures)


def _check_forecast(review: Review, total: Decimal, forecast: Decimal, budget: Decimal) -> None:
    """An overrun must be material, and likely: even the low forecast is over."""
    percent, level = review.thresholds.budget_forecast_percent, pence(budget)
    limit = budget * percent / 100
    material = max(limit * MATERIAL_PERCENT / 100, MATERIAL_GBP)
    if (
        review.reaches(Watched.TOTAL, limit)
        or not review.reaches(Watched.FORECAST, limit + material)
        or not review.at_least(Watched.RECEIVED, FORECAST_NEEDS_HALF_HOURS)
        or not review.exceeds(Watched.FORECAST_LOW, limit)
    ):
        return
    # The default warning at 80% has already said that the month is heading over.
    warned = not review.thresholds.tells_every_share and percent <= 100
    if warned and any(not fired.late for fired in review.open_alerts("budget").values()):
        return
    if review.is_new("budget_forecast", percent, level):
        message = (
            f"{month_name(review.plan)} is heading for {pounds(forecast)} against a budget of "
            f"{pounds(budget)}, with {pounds(total)} accrued. {_cause(review, limit)}"
        )
        figures = Figures(budget_gbp=budget, forecast_gbp=forecast, percent=percent)
        review.fire("budget_forecast", percent, level, review.newest, message, figures)


def _cause(review: Review, limit: Decimal) -> str:
    """The charge that has risen most since last month, if that explains half of the overrun.

    Failing that it is a penalty that does, or else the largest charge for use. The daily charges
    are to blame if they are over by themselves.
    """
    now, before = Counter[str](), Counter[str]()
    for amounts, sums in ((review.amounts, now), (review.last_amounts(), before)):
        for _, charge, _, _, forecast in amounts:
            sums[charge] += forecast
    half = (now.total() - pence(limit)) // 2
    # A longer month is no cause.
    rises = Counter({c: now[c] - before[c] for c in now if before and 8 * now[c] > 9 * before[c]})
    penalties = Counter({charge: now[charge] for charge in ("exceeded_capacity", "reactive")})
    daily = Counter({charge: now[charge] for charge in _DAILY})
    largest = daily if daily.total() > pence(limit) else (now - daily or daily)
    chosen = next((c for c in (rises, penalties) if max(c.values(), default=0) >= half), largest)
    ((charge, amount),) = chosen.most_common(1)
    rise = f", {pounds(gbp(amount))} more than last month" if chosen is rises else ""
    return (
        f"The {charge.replace('_', ' ')} charge is heading for {pounds(gbp(now[charge]))}{rise}. "
        f"{_ADVICE.get(charge, _OTHER_BANDS)}"
    )


def _withdraw(review: Review, total: Decimal, forecast: Decimal, level: int) -> None:
    kinds: tuple[AlertKind, ...] = ("budget", "budget_forecast")
    for key, fired in review.fired.items():
        if not (fired.open and fired.kind in kinds):
            continue
        limit = gbp(fired.level) * fired.subject / 100
        if fired.level != level:
            review.resolve(key, "the budget has changed")
        elif fired.kind == "budget":
            if review.corrected and not review.reaches(Watched.TOTAL, limit):
                review.resolve(key, f"after a correction, the figure is {pounds(total)}")
        elif review.newest < review.backfill_before and not review.days:
            continue  # how a forecast turned out long ago is no news
        elif review.reaches(Watched.FORECAST, limit):
            continue
        elif review.equals(Watched.FORECAST, forecast) and review.equals(Watched.TOTAL, forecast):
            review.resolve(key, f"the month has come to {pounds(total)}")
        elif not review.reaches(Watched.FORECAST, limit * (100 - MATERIAL_PERCENT) / 100):
            review.resolve(key, f"the forecast has fallen to {pounds(forecast)}")
