"""The range in which a month's figures can move without any alert rule changing its answer.

Running the rules for every read would cost more than pricing it. So each time that they run, the
ledger records the nearest thresholds that they tested on either side of each figure. If a month
stands at £60 and its next budget alert is at £80, the rules are not run again until it reaches £80.
"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from models.settlement import Ints
from tariffs.pricing.billing.bills import Bills
from tariffs.pricing.billing.figures import Figure, LinePart, Slot

NO_LIMIT = 2**31 - 1


class AlertInput(IntEnum):
    """The figures that a rule may decide by. All are in pence, but for two counts of half hours."""

    TOTAL = 0
    FORECAST = 1
    FORECAST_LOW = 2
    REACTIVE = 3
    REACTIVE_FORECAST = 4
    RECEIVED = 5
    NEWEST = 6
    """The half hour that the month's running figures speak for."""


def alert_inputs(bills: Bills, newest: Ints) -> Ints:
    """Return the value of each `AlertInput`, with a column for each of the bills."""
    money = bills.figures[[Figure.TOTAL, Figure.FORECAST, Figure.FORECAST_LOW]]
    reactive = bills.lines[[LinePart.TOTAL, LinePart.FORECAST], Slot.REACTIVE].sum(axis=1)
    return np.concatenate([money, reactive, [bills.figures[Figure.RECEIVED], newest]])


@dataclass(slots=True)
class AlertBounds:
    """The rules give the same answers while each input is at least its low and under its high."""

    demand_va: list[int]
    """For each segment of the plan, the least demand on a changed day that could raise an alert."""
    lows: list[int] = field(default_factory=lambda: [-NO_LIMIT] * len(AlertInput))
    highs: list[int] = field(default_factory=lambda: [NO_LIMIT] * len(AlertInput))

    def note(self, figure: AlertInput, value: int, threshold: int) -> None:
        """Narrow the bounds to the side of `threshold` that `value` is on."""
        if value >= threshold:
            self.lows[figure] = max(self.lows[figure], threshold)
        else:
            self.highs[figure] = min(self.highs[figure], threshold)
