"""Money passing a threshold: the reactive charge, and restatements."""

from decimal import Decimal

from models.accrual import Restatement, gbp
from models.alert import Figures
from streams.alerts.memory import Told
from streams.alerts.quiet import Watched
from streams.alerts.review import Review, month_name, pounds

LATELY_DAYS = 180
WORSE_PERCENT = 150


def check_reactive(review: Review) -> None:
    accrual, cost = review.accrual, gbp(review.figures[Watched.REACTIVE])
    if not review.reaches(Watched.REACTIVE, max(review.thresholds.reactive_gbp, gbp(1))):
        for key in review.open_alerts("reactive") if review.corrected else ():
            review.resolve(key, f"after a correction, the charge is {pounds(cost)}")
        return
    key = review.id_of("reactive", 0, 0)
    if (told := review.told.get("reactive")) and told.id != key and _is_repeat(review, told):
        return
    if review.is_new("reactive", 0):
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
    # A later month is measured against the whole of this one. Whole pounds seldom need saving.
    whole_pence = review.rounded_up(Watched.REACTIVE_FORECAST, 100)
    if not told or told.id == key or review.at_least(Watched.NEWEST, told.about):
        about = told.about if told and told.id == key else review.newest
        review.remember("reactive", Told(key, about, whole_pence))


def _is_repeat(review: Review, told: Told) -> bool:
    return (
        review.at_least(Watched.NEWEST, told.about - LATELY_DAYS * 48 + 1)
        and not review.at_least(Watched.NEWEST, told.about + LATELY_DAYS * 48)
        and not review.reaches(Watched.REACTIVE, gbp(told.level) * WORSE_PERCENT / 100)
    )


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
