"""A month as it would have been on another capacity, or with other reads, priced as usual."""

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
_REACTIVE = [Channel.RI, Channel.RE]


def has_mic(segment: Segment) -> bool:
    tariff = segment.match.tariff if segment.match else None
    return bool(tariff and tariff.flow == "import" and tariff.capacity_p)


@dataclass(slots=True)
class WhatIf:
    """Billed to the month's end, so that its capacity and excess are for the same days."""

    account: Account
    grid: Grid
    usage: list[Usage]

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account, measure_half_hours(account), measure_accounts([account])[0].by_segment)

    def as_it_was(self) -> Accrual:
        return self._bill(self.account.plan, self.usage)

    def with_mic(self, mic_va: int) -> Accrual:
        """The usage stands, so the same values are held back whatever the capacity."""
        plan = self.account.plan
        segments = [replace(s, capacity_va=mic_va) if has_mic(s) else s for s in plan.segments]
        return self._bill(replace(plan, segments=segments), self.usage)

    def with_power_factor(self, power_factor: Decimal) -> Accrual:
        """Metered reactive energy is cut to the factor, in each half hour that was worse."""
        energy, plan = self.grid.energy.copy(), self.account.plan
        for day in plan.month.days:
            rows = energy[self.grid.rows_of(day)]
            active = rows[
                :, Channel.AE if plan.tables[day.day - 1].flow == "export" else Channel.AI
            ]
            most = lagging_varh(active, power_factor)[:, None]
            rows[:, _REACTIVE] = np.minimum(rows[:, _REACTIVE], most)
        return self.with_energy(energy)

    def with_peak_moved(self, percent: int) -> tuple[Accrual, int]:
        """The accrual, and the Wh moved.

        That share of each peak half hour's import and reactive, rounded down, is spread evenly
        over the cheapest half hours that were read on the same day.
        """
        energy, plan, moved_wh = self.grid.energy.copy(), self.account.plan, 0
        for day in plan.month.days:
            match = segment_on(plan, day).match
            if not match or match.tariff.flow != "import":
                continue
            rates = match.tariff.unit_p
            rows, present = (
                energy[self.grid.rows_of(day)],
                self.grid.present[self.grid.rows_of(day)],
            )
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
        """`energy` takes the place of the grid's."""
        account, grid = self.account, self.grid
        row, channel = np.nonzero(grid.present)
        reads = np.zeros(len(row), ROW)
        reads["mpan"], reads["half_hour"] = int(account.mpan), row + grid.first
        reads["channel"], reads["energy"] = channel, energy[row, channel]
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
    if not (count := int(target.sum())):
        return 0
    taken = values[source] * percent // 100
    each, over = divmod(total := int(taken.sum()), count)
    values[source] -= taken
    values[target] += each + (np.arange(count) < over)
    return total
