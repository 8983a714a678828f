"""How far a month's figures can move before any rule could judge it otherwise.

The rules compare figures through their `Review`, which notes the nearest level that was asked
about on either side of each. Until one is crossed, the same rules would come to the same answer.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar

import numpy as np

from models.columns import Mask
from models.settlement import Ints
from tariffs.pricing.billing.bills import Bills
from tariffs.pricing.billing.figures import Figure, Part, Slot

NO_LIMIT = 2**31 - 1


class Watched(IntEnum):
    """In pence, but for the last two, which are half hours."""

    TOTAL = 0
    FORECAST = 1
    FORECAST_LOW = 2
    REACTIVE = 3
    REACTIVE_FORECAST = 4
    RECEIVED = 5
    NEWEST = 6


def watched(bills: Bills, newest: Ints) -> Ints:
    money = bills.figures[[Figure.TOTAL, Figure.FORECAST, Figure.FORECAST_LOW]]
    reactive = bills.lines[[Part.TOTAL, Part.FORECAST], Slot.REACTIVE].sum(axis=1)
    return np.concatenate([money, reactive, [bills.figures[Figure.RECEIVED], newest]])


@dataclass(slots=True)
class Quiet:
    """After the bounds comes what the rules for a half hour, and for a day, need."""

    WIDTH: ClassVar[int] = 2 * len(Watched) + 6

    lows: list[int] = field(default_factory=lambda: [-NO_LIMIT] * len(Watched))
    highs: list[int] = field(default_factory=lambda: [NO_LIMIT] * len(Watched))
    demand_va: int = NO_LIMIT
    peak_band: int = 0
    peak_extra_wh: int = NO_LIMIT
    peak_percent: int = 0
    earlier_peak: tuple[int, int] = (0, 0)
    """Last month's Wh and half hours in the band, while this month has too few."""

    def note(self, figure: Watched, value: int, level: int) -> None:
        if value >= level:
            self.lows[figure] = max(self.lows[figure], level)
        else:
            self.highs[figure] = min(self.highs[figure], level)

    def numbers(self) -> list[int]:
        by_day = self.peak_band, self.peak_extra_wh, self.peak_percent, *self.earlier_peak
        return [*self.lows, *self.highs, self.demand_va, *by_day]


class QuietColumns:
    """Many months' `Quiet.numbers`."""

    def __init__(self, numbers: Ints) -> None:
        self._lows, self._highs, rest = np.split(numbers, [len(Watched), 2 * len(Watched)])
        self.demand_va, self.peak_band, self.peak_extra_wh, self.peak_percent = rest[:4]
        self.earlier_peak = rest[4:]

    def holds(self, figures: Ints) -> Mask:
        within: Mask = np.logical_and.reduce((figures >= self._lows) & (figures < self._highs))
        return within
