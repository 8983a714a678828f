"""The `reactive` alert: the month's reactive power charge has reached the site's threshold."""

from decimal import Decimal
from functools import partial

from models.accrual import Accrual, gbp
from models.alert import Figures
from streams.alerts.bounds import AlertInput
from streams.alerts.context import AlertContext, AlertInputs
from streams.alerts.log import Description, caveat_of
from streams.alerts.memory import LastNotified

LATELY_DAYS = 180
WORSE_PERCENT = 150
"""For that many days after an alert, only a month that costs this share of it raises another."""


def check_reactive(context: AlertContext) -> None:
    """Raise or withdraw the month's reactive alert."""
    log = context.log
    inputs = context.inputs
    if not inputs.reaches(AlertInput.REACTIVE, max(log.thresholds.reactive_gbp, gbp(1))):
        why = f"after a correction, the charge is {inputs.quoted(AlertInput.REACTIVE)}"
        for key in log.open_alerts("reactive") if context.may_have_fallen else ():
            log.resolve(key, why)
        return
    key = log.id_of("reactive", 0, 0)
    last = log.last_notified.get("reactive")
    if last and last.id != key and _is_repeat(inputs, last):
        return
    log.fire("reactive", subject=0, describe=partial(_describe, context))
    # A later month is measured against the whole of this one. Small moves are not worth saving.
    if last and last.id == key and _is_near(inputs, last.level):
        return
    forecast_pence = inputs.rounded_up(AlertInput.REACTIVE_FORECAST, 100)
    if last and last.id == key:
        log.remember("reactive", LastNotified(key, last.about, forecast_pence))
    elif not last or inputs.at_least(AlertInput.NEWEST, last.about):
        log.remember("reactive", LastNotified(key, context.about, forecast_pence))


def _is_near(inputs: AlertInputs, pence: int) -> bool:
    """Return whether the forecast of the reactive charge is within 2% of an amount, or £1."""
    margin = max(pence // 50, 100)
    figure = AlertInput.REACTIVE_FORECAST
    return inputs.at_least(figure, pence - margin) and not inputs.at_least(figure, pence + margin)


def _is_repeat(inputs: AlertInputs, last: LastNotified) -> bool:
    """Return whether the last alert was recent, and this month is not much worse than that one."""
    return (
        inputs.at_least(AlertInput.NEWEST, last.about - LATELY_DAYS * 48 + 1)
        and not inputs.at_least(AlertInput.NEWEST, last.about + LATELY_DAYS * 48)
        and not inputs.reaches(AlertInput.REACTIVE, gbp(last.level) * WORSE_PERCENT / 100)
    )


def _describe(context: AlertContext, accrual: Accrual) -> Description:
    active = max(accrual.energy.import_kwh, accrual.energy.export_kwh)
    metered = accrual.reactive.import_kvarh + accrual.reactive.export_kvarh
    reactive = max(metered, accrual.reactive.chargeable_kvarh + active * Decimal("0.33"))
    factor = (active / (active**2 + reactive**2).sqrt()).quantize(Decimal("0.01"))
    message = (
        f"Reactive power has cost {context.inputs.quoted(AlertInput.REACTIVE)} in "
        f"{context.log.month_name}, at an average power factor of {factor}. It is free at 0.95 or "
        "better; check any correction equipment, or fit some."
    )
    figures = Figures(cost_gbp=accrual.amount_gbp("reactive"), power_factor=factor)
    return Description(message, figures, caveat_of(accrual))
