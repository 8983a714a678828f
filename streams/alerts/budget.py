"""The `budget` and `budget_forecast` alerts: a month's cost so far, and as forecast."""

from collections import Counter
from decimal import Decimal
from functools import partial

from models.accrual import PEAK_BANDS, Accrual, gbp, pence, pounds
from models.alert import Figures
from models.names import charge_in_a_sentence
from streams.alerts.bounds import AlertInput
from streams.alerts.context import AlertContext, Charges
from streams.alerts.log import Description, caveat_of
from streams.alerts.memory import Fired
from tariffs.pricing.share import Amount

FORECAST_NEEDS_HALF_HOURS = 3 * 48
"""A forecast from less than this says more about the day of the week than about the month."""
MATERIAL_PERCENT = 5
"""How far over a forecast must be to raise an alert, and how far under to withdraw it."""
MATERIAL_GBP = Decimal(5)
WARNING_PERCENT = 3
"""How far over a month must be heading for the default warning at 80%."""
_DAILY = ("fixed", "capacity")

_ADVICE: dict[str, str] = {
    "exceeded_capacity": "Only a higher peak in that month adds to it. Ask the distributor "
    "for more capacity if it will recur.",
    "reactive": "Check any power factor correction equipment, or fit some.",
    "capacity": "It does not depend on use, so review the agreed capacity, or the budget.",
    "fixed": "It does not depend on use, so check the site's tariff band, or review the budget.",
    **dict.fromkeys(map(str, PEAK_BANDS), "Moving load out of that band saves the most."),
}
_OTHER_BANDS = "See what is running in those hours, and whether it needs to be."


def check_budget(context: AlertContext) -> None:
    """Raise and withdraw the month's budget alerts."""
    for kind in ("budget", "budget_forecast"):
        for key, fired in context.log.open_alerts(kind).items():
            if why := _reason_to_withdraw(context, fired):
                context.log.resolve(key, why)
    if context.budget_gbp:
        _check_shares(context, context.budget_gbp)
        _check_forecast(context, context.budget_gbp)


def _check_shares(context: AlertContext, budget: Decimal) -> None:
    """Raise an alert for each percentage of the budget that the month's total has reached."""
    inputs = context.inputs
    thresholds = context.log.thresholds
    for percent in thresholds.budget_percents:
        if not inputs.reaches(AlertInput.TOTAL, budget * percent / 100):
            continue
        # Most months pass 80% near their end, so by default that is news only if they head over.
        is_warning = percent < 100 and not thresholds.tells_every_share
        if is_warning and (
            inputs.reaches(AlertInput.TOTAL, budget)
            or not inputs.reaches(AlertInput.FORECAST, budget * (100 + WARNING_PERCENT) / 100)
        ):
            continue
        context.log.fire(
            "budget",
            subject=percent,
            level=pence(budget),
            describe=partial(_describe_share, context, budget, percent),
        )


def _describe_share(
    context: AlertContext, budget: Decimal, percent: int, accrual: Accrual
) -> Description:
    dearest = max(accrual.lines, key=lambda line: line.amount_gbp)
    heading = ""
    if accrual.forecast_gbp != accrual.total_gbp:
        heading = f", and is heading for {context.inputs.quoted(AlertInput.FORECAST)}"
    message = (
        f"{context.log.month_name} has accrued {context.inputs.quoted(AlertInput.TOTAL)}, past "
        f"{percent}% of its {pounds(budget)} budget{heading}. The largest charge is "
        f"{charge_in_a_sentence(dearest.charge)}, at {pounds(dearest.amount_gbp)}."
    )
    figures = Figures(budget_gbp=budget, forecast_gbp=accrual.forecast_gbp, percent=percent)
    return Description(message, figures, caveat_of(accrual))


def _check_forecast(context: AlertContext, budget: Decimal) -> None:
    """Raise an alert for an overrun that is material, and likely: even the low forecast is over."""
    inputs = context.inputs
    log = context.log
    percent = log.thresholds.budget_forecast_percent
    limit = budget * percent / 100
    material = max(limit * MATERIAL_PERCENT / 100, MATERIAL_GBP)
    if (
        inputs.reaches(AlertInput.TOTAL, limit)
        or not inputs.reaches(AlertInput.FORECAST, limit + material)
        or not inputs.at_least(AlertInput.RECEIVED, FORECAST_NEEDS_HALF_HOURS)
        or not inputs.exceeds(AlertInput.FORECAST_LOW, limit)
    ):
        return
    # The default warning at 80% has already said that the month is heading over.
    warned = not log.thresholds.tells_every_share and percent <= 100
    if warned and any(fired.late == log.is_history for fired in log.open_alerts("budget").values()):
        return

    def describe(accrual: Accrual) -> Description:
        message = (
            f"{log.month_name} is heading for {inputs.quoted(AlertInput.FORECAST)} against a "
            f"budget of {pounds(budget)}, with {inputs.quoted(AlertInput.TOTAL)} accrued. "
            f"{_blame(context.load_charges(), limit)}"
        )
        figures = Figures(budget_gbp=budget, forecast_gbp=accrual.forecast_gbp, percent=percent)
        return Description(message, figures, caveat_of(accrual))

    log.fire(
        "budget_forecast",
        subject=percent,
        level=pence(budget),
        describe=describe,
    )


def _blame(charges: Charges, limit: Decimal) -> str:
    """Name the charge that is behind a forecast overrun, and say what to do about it.

    It is the one that has risen most since last month, if that explains half of the overrun.
    Failing that it is a penalty that does, or else the largest charge for use. The daily charges
    are to blame if they are over by themselves.
    """
    now = _forecast_by_charge(charges.this_month)
    before = _forecast_by_charge(charges.last_month)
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
        f"The {charge_in_a_sentence(charge)} charge is heading for {pounds(gbp(now[charge]))}"
        f"{rise}. {_ADVICE.get(charge, _OTHER_BANDS)}"
    )


def _forecast_by_charge(amounts: list[Amount]) -> Counter[str]:
    sums = Counter[str]()
    for _, charge, _, _, forecast_pence in amounts:
        sums[charge] += forecast_pence
    return sums


def _reason_to_withdraw(context: AlertContext, fired: Fired) -> str | None:
    """Return the words that say why an open alert no longer holds, or None if it still does."""
    inputs = context.inputs
    if gbp(fired.level) != context.budget_gbp:
        return "the budget has changed"
    limit = gbp(fired.level) * fired.subject / 100
    if fired.kind == "budget":
        if context.may_have_fallen and not inputs.reaches(AlertInput.TOTAL, limit):
            return f"after a correction, the figure is {inputs.quoted(AlertInput.TOTAL)}"
        return None
    if inputs.reaches(AlertInput.FORECAST, limit):
        return None
    if context.log.is_history and not context.changed_days:
        return None  # how a forecast turned out long ago is no news
    if inputs.exactly(AlertInput.TOTAL) == inputs.exactly(AlertInput.FORECAST):
        return f"the month has come to {inputs.quoted(AlertInput.TOTAL)}"
    if not inputs.reaches(AlertInput.FORECAST, limit * (100 - MATERIAL_PERCENT) / 100):
        return f"the forecast has fallen to {inputs.quoted(AlertInput.FORECAST)}"
    return None
