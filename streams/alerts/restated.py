"""The `restated` alert: the figure to book for an ended month has moved by over a threshold."""

from decimal import Decimal

from models.accrual import Accrual, pounds
from models.alert import Figures
from streams.alerts.log import AlertLog, Description, caveat_of


def raise_restated(log: AlertLog, *, previous_gbp: Decimal, now_gbp: Decimal, cause: str) -> None:
    """Raise an alert that a month's `estimated_gbp` has moved."""
    difference = now_gbp - previous_gbp

    def describe(accrual: Accrual) -> Description:
        message = (
            f"{log.month_name} has moved by {pounds(difference)}, from {pounds(previous_gbp)} to "
            f"{pounds(now_gbp)} ({cause.replace('_', ' ')}). Post an adjustment."
        )
        caveat = caveat_of(accrual)
        if accrual.estimated_gbp != accrual.total_gbp:
            missing = "It includes our estimate for the half hours that have no read."
            caveat = f"{missing} {caveat}"
        return Description(message, Figures(cost_gbp=difference, previous_gbp=previous_gbp), caveat)

    log.fire("restated", subject=len(log.open_alerts("restated")), describe=describe)


def is_worth_announcing(threshold_gbp: Decimal, previous_gbp: Decimal, now_gbp: Decimal) -> bool:
    return abs(now_gbp - previous_gbp) > threshold_gbp
