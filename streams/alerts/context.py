"""What the alert rules are given of a month that has just been priced."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import ceil, floor
from typing import NamedTuple

from models.accrual import gbp, pounds
from streams.alerts.bounds import NO_LIMIT, AlertBounds, AlertInput
from streams.alerts.log import AlertLog
from tariffs.pricing.plan import Plan
from tariffs.pricing.share import Amount


class Peak(NamedTuple):
    """The greatest demand among some half hours, and what is known of its half hour."""

    va: int
    half_hour: int
    segment: int
    """Its segment's place in the plan."""
    is_estimated_read: bool = False
    has_estimated_reactive: bool = False
    """It has no reactive read, so we have estimated one."""
    is_active_alone: bool = False
    """Its other channels are still awaited, so `va` is the least that its demand can be."""


class ChangedDay(NamedTuple):
    """A day whose reads have just changed."""

    peak: Peak
    """Among all of its half hours."""
    last_read: int
    """The last half hour of the day that has a read."""
    peak_band_wh: int
    usual_wh: int
    """What the site usually uses in as many half hours of the peak band."""
    extra_pence: int
    """What the use above that has cost, or 0 unless it passes the site's thresholds."""


class Charges(NamedTuple):
    """The amount of each charge in a month, and in the one before it if that has reads."""

    this_month: list[Amount]
    last_month: list[Amount]


class AlertInputs:
    """A month's figures, which a rule can compare with a threshold or quote, but cannot read.

    Every comparison narrows `bounds`, so the ledger knows when the answer could change.
    """

    def __init__(self, values: list[int], segments: int) -> None:
        self._values = values
        self.bounds = AlertBounds(demand_va=[NO_LIMIT] * segments)

    def at_least(self, figure: AlertInput, threshold: int) -> bool:
        self.bounds.note(figure, self._values[figure], threshold)
        return self._values[figure] >= threshold

    def reaches(self, figure: AlertInput, amount_gbp: Decimal) -> bool:
        return self.at_least(figure, ceil(amount_gbp * 100))

    def exceeds(self, figure: AlertInput, amount_gbp: Decimal) -> bool:
        return self.at_least(figure, floor(amount_gbp * 100) + 1)

    def exactly(self, figure: AlertInput) -> int:
        """Return a figure. Any change to it will then run the rules again, which is slow."""
        return self.rounded_up(figure, 1) - 1

    def rounded_up(self, figure: AlertInput, step: int) -> int:
        """Return the next multiple of `step` above a figure."""
        above = self._values[figure] // step * step + step
        self.at_least(figure, above - step)
        self.at_least(figure, above)
        return above

    def quoted(self, figure: AlertInput) -> str:
        """Return an amount of money as text for a message."""
        return pounds(gbp(self._values[figure]))


@dataclass(kw_only=True, slots=True)
class AlertContext:
    """One run of the rules on one month.

    The ledger runs the rules when an input leaves its bounds, when a changed day has a demand that
    reaches its bound or heavy use in the peak band, and when a month with open alerts is corrected.
    """

    log: AlertLog
    inputs: AlertInputs
    plan: Plan
    budget_gbp: Decimal | None
    peaks: list[Peak]
    """The greatest demand in each segment of the plan, among all of its half hours."""
    known_peaks: list[Peak]
    """The peaks that may raise an alert, greatest first. None rests on a read that is awaited."""
    changed_days: dict[date, ChangedDay]
    estimated_peak_band_days: set[date]
    is_awaiting_channels: bool
    """Some half hours still lack channels that the meter sends, so the figures will soon change."""
    is_correction: bool
    """Past figures have changed, rather than merely been added to."""
    may_have_fallen: bool
    """The month's charges may have been corrected since the rules for the whole month last ran.

    Beside `is_correction`, this covers a correction that came while those rules were waiting for a
    channel, and a reactive read that has replaced our estimate of it.
    """
    about: int
    """The half hour that the month's running figures speak for."""
    load_charges: Callable[[], Charges]
    """For describing an alert."""
