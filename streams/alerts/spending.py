"""Money passing a threshold: the reactive charge, and restatements."""

from decimal import Decimal

from models.accrual import Restatement, pence
from models.alert import Figures
from streams.alerts.memory import Told
from streams.alerts.review import Review, month_name, pounds

LATELY_DAYS = 180
WORSE_PERCENT = 150


def check_reactive(review: Review) -> None:
    accrual = review.accrual
    if not (accrual.reactive.chargeable_kvarh or review.fired):
        return
    cost = accrual.amount_gbp("reactive")
    if not cost or cost < review.thresholds.reactive_gbp:
        for key in review.open_alerts("reactive") if review.corrected else ():
            review.resolve(key, f"after a correction, the charge is {pounds(cost)}")
        return
    key = review.id_of("reactive", 0, 0)
    told = review.told_lately("reactive", review.newest, LATELY_DAYS)
    if told and told.id != key and pence(cost) * 100 < told.level * WORSE_PERCENT:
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
    month_pence = sum(amount[4] for amount in review.amounts if amount[1] == "reactive")
    known = review.told.get("reactive")
    about = known.about if known and known.id == key else review.newest
    if not known or about >= known.about:
        review.remember("reactive", Told(key, about, month_pence // 100 * 100 + 100))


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
