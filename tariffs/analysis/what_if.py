"""Prices a month again as it would have been with another capacity, or with other reads."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

import numpy as np

from models.accrual import PEAK_BANDS, Accrual
from models.columns import Mask
from models.reads import ROW, Channel
from models.settlement import Ints, half_hours_of
from tariffs.analysis.breakdown import Grid, measure_half_hours, segment_on
from tariffs.pricing.account import Account, measure_accounts
from tariffs.pricing.bill import bill
from tariffs.pricing.day_table import NO_BAND
from tariffs.pricing.measure import PAIRED_EXPORT, lagging_varh
from tariffs.pricing.plan import Plan, Segment
from tariffs.pricing.plausibility import MAX_WH, Limits
from tariffs.pricing.usage import Usage

_ALREADY_SCREENED = Limits(2 * MAX_WH, 2 * MAX_WH)
"""Limits that hold nothing back, for values that have already passed the real ones."""
_REACTIVE = [Channel.RI, Channel.RE]


def has_mic(segment: Segment) -> bool:
    """Return whether the segment's tariff charges for a maximum import capacity (MIC)."""
    tariff = segment.match.tariff if segment.match else None
    return bool(tariff and tariff.flow == "import" and tariff.capacity_p)


@dataclass(slots=True)
class WhatIf:
    """A measured month that can be billed again with one thing changed.

    Every version is billed to the month's end, so that its capacity charge and its exceeded
    capacity charge are for the same days.
    """

    account: Account
    grid: Grid
    usage: list[Usage]
    """The month's usage in each segment of its plan."""

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account, measure_half_hours(account), measure_accounts([account])[0].by_segment)

    def as_it_was(self) -> Accrual:
        """Bill the month with nothing changed."""
        return self._bill(self.account.plan, self.usage)

    def with_mic(self, mic_va: int) -> Accrual:
        """Bill the month on another MIC.

        The reads are not measured again, so the same values are held back whatever the capacity.
        """
        plan = self.account.plan
        segments = [replace(s, capacity_va=mic_va) if has_mic(s) else s for s in plan.segments]
        return self._bill(replace(plan, segments=segments), self.usage)

    def with_power_factor(self, power_factor: Decimal) -> Accrual:
        """Bill the month with each half hour's metered reactive energy cut to a power factor."""
        energy = self.grid.energy.copy()
        plan = self.account.plan
        for day in plan.month.days:
            rows = energy[self.grid.rows_of(day)]
            exports = plan.tables[day.day - 1].flow == "export"
            active = rows[:, Channel.AE if exports else Channel.AI]
            most = lagging_varh(active, power_factor)[:, None]
            rows[:, _REACTIVE] = np.minimum(rows[:, _REACTIVE], most)
        return self.with_energy(energy)

    def with_peak_moved(self, percent: int) -> tuple[Accrual, int]:
        """Bill the month with some of its peak use moved, and return the accrual and Wh moved.

        `percent` of each peak half hour's import and reactive energy, rounded down, is spread
        evenly over the cheapest half hours that were read on the same day.
        """
        energy = self.grid.energy.copy()
        plan = self.account.plan
        moved_wh = 0
        for day in plan.month.days:
            match = segment_on(plan, day).match
            if not match or match.tariff.flow != "import":
                continue
            rates = match.tariff.unit_p
            rows = energy[self.grid.rows_of(day)]
            present = self.grid.present[self.grid.rows_of(day)]
            bands = plan.tables[day.day - 1].bands[: len(half_hours_of(day))]
            peak = np.isin(bands, [n for n, band in enumerate(rates) if band in PEAK_BANDS])
            rate_p = {NO_BAND: Decimal(0), **dict(enumerate(rates.values()))}
            others = ~peak & present[:, Channel.AI]
            if not (peak.any() and others.any()):
                continue
            cheapest = others & (bands == min(set(bands[others].tolist()), key=rate_p.__getitem__))
            moved_wh += _move(rows[:, Channel.AI], peak, cheapest, percent)
            for channel in _REACTIVE:
                _move(rows[:, channel], peak, cheapest & present[:, channel], percent)
        return self.with_energy(energy), moved_wh

    def with_energy(self, energy: Ints) -> Accrual:
        """Bill the month with `energy`, an array like `grid.energy`, in place of its reads."""
        account = self.account
        grid = self.grid
        row, channel = np.nonzero(grid.present)
        reads = np.zeros(len(row), ROW)
        reads["mpan"] = int(account.mpan)
        reads["half_hour"] = row + grid.first
        reads["channel"] = channel
        reads["energy"] = energy[row, channel]
        # A paired MPAN's flow is not in the grid, so its reads are carried over as they are.
        days = [(day, part) for day, part in account.days if part[0]["channel"] == PAIRED_EXPORT]
        for day in account.plan.month.days:
            rows = grid.rows_of(day)
            days.append((day, reads[(row >= rows.start) & (row < rows.stop)]))
        segments = [replace(each, limits=_ALREADY_SCREENED) for each in account.plan.segments]
        changed = Account(account.mpan, replace(account.plan, segments=segments), days)
        return self._bill(account.plan, measure_accounts([changed])[0].by_segment)

    def _bill(self, plan: Plan, usage: list[Usage]) -> Accrual:
        return bill(self.account.mpan, plan, usage, plan.month.days[-1])


def _move(values: Ints, source: Mask, target: Mask, percent: int) -> int:
    """Move `percent` of each source value evenly to the targets, in place, and return the total."""
    if not (count := int(target.sum())):
        return 0
    taken = values[source] * percent // 100
    each, over = divmod(total := int(taken.sum()), count)
    values[source] -= taken
    # What does not divide evenly goes to the first targets, one unit each.
    values[target] += each + (np.arange(count) < over)
    return total
