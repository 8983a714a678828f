"""Money passing a threshold: the budget, its forecast, the reactive charge, and restatements."""

from decimal import Decimal

from models.accrual import Restatement
from models.alert import Figures
from models.site import AlertKind
from streams.alerts.review import Review, month_name, pounds

FORECAST_NEEDS_HALF_HOURS = 3 * 48
"""A forecast from less than this says more about the day of the week than about the month."""


def check_budget(review: Review) -> None:
    total, forecast = review.accrual.total_gbp, review.accrual.forecast_gbp
    budget, thresholds = review.budget_gbp, review.thresholds
    if total is None or forecast is None:
        return
    pence = int(budget * 100) if budget else 0
    if review.corrected:
        _withdraw(review, "budget", total, pence)
        _withdraw(review, "budget_forecast", forecast, pence)
    if not budget:
        return
    for percent in thresholds.budget_percents:
        if total * 100 >= budget * percent and review.is_new("budget", percent, pence):
            dearest = max(review.accrual.lines, key=lambda line: line.amount_gbp)
            heading = f", and is heading for {pounds(forecast)}" if forecast != total else ""
            message = (
                f"{month_name(review.plan)} has accrued {pounds(total)}, past {percent}% of its "
                f"{pounds(budget)} budget{heading}. The largest "
                f"charge is {dearest.charge.replace('_', ' ')}, at {pounds(dearest.amount_gbp)}."
            )
            figures = Figures(budget_gbp=budget, forecast_gbp=forecast, percent=percent)
            review.fire("budget", percent, pence, review.newest, message, figures)
    percent = thresholds.budget_forecast_percent
    if (
        total * 100 < budget * percent < forecast * 100
        and review.accrual.half_hours.received >= FORECAST_NEEDS_HALF_HOURS
        and review.is_new("budget_forecast", percent, pence)
    ):
        message = (
            f"{month_name(review.plan)} is heading for {pounds(forecast)} against a budget of "
            f"{pounds(budget)}, with {pounds(total)} accrued. Moving load out of the peak band "
            "saves the most for each kWh."
        )
        figures = Figures(budget_gbp=budget, forecast_gbp=forecast, percent=percent)
        review.fire("budget_forecast", percent, pence, review.newest, message, figures)


def _withdraw(review: Review, kind: AlertKind, amount: Decimal, budget_pence: int) -> None:
    for key, fired in review.open_alerts(kind).items():
        if fired.level != budget_pence:
            review.resolve(key, "the budget has changed")
        elif amount * 100 * 100 < fired.level * fired.subject:
            review.resolve(key, f"after a correction, the figure is {pounds(amount)}")


def check_reactive(review: Review) -> None:
    accrual = review.accrual
    if not (accrual.reactive.chargeable_kvarh or review.fired):
        return
    cost = accrual.amount_gbp("reactive")
    if not cost or cost < review.thresholds.reactive_gbp:
        for key in review.open_alerts("reactive") if review.corrected else ():
            review.resolve(key, f"after a correction, the charge is {pounds(cost)}")
    elif review.is_new("reactive", 0):
        active = max(accrual.energy.import_kwh, accrual.energy.export_kwh)
        metered = accrual.reactive.import_kvarh + accrual.reactive.export_kvarh
        reactive = max(metered, accrual.reactive.chargeable_kvarh + active * Decimal("0.33"))
        factor = (active / (active**2 + reactive**2).sqrt()).quantize(Decimal("0.01"))
        message = (
            f"Reactive power has cost {pounds(cost)} in {month_name(review.plan)}, at an average "
            f"power factor of {factor}. It is free at 0.95 or better; check any correction "
            "equipment, or fit some."
        )
        figures = Figures(cost_gbp=cost, power_factor=factor)
        review.fire("reactive", 0, 0, review.newest, message, figures)


def check_restated(review: Review, latest: Restatement, previous_gbp: Decimal, about: int) -> bool:
    """Returns whether the month has moved far enough from `previous_gbp` to be announced."""
    difference = latest.total_gbp - previous_gbp
    if abs(difference) <= review.thresholds.restated_gbp:
        return False
    number = len(review.open_alerts("restated"))
    if review.is_new("restated", number):
        message = (
            f"{month_name(review.plan)} has moved by {pounds(difference)}, from "
            f"{pounds(previous_gbp)} to {pounds(latest.total_gbp)} "
            f"({latest.cause.replace('_', ' ')}). Post an adjustment."
        )
        figures = Figures(cost_gbp=difference, previous_gbp=previous_gbp)
        review.fire("restated", number, 0, about, message, figures)
    return True
