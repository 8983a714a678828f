"""Breaks a month down by day and by half hour, by measuring and billing parts of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from models.accrual import Band, Demand, gbp
from models.columns import Mask
from models.reads import CHANNEL_FIELDS, thousandths
from models.reports.breakdown import Day, HalfHour
from models.settlement import Ints, half_hours_of, start_of
from tariffs.pricing.account import Account, MonthUsage, concat_reads, measure_accounts
from tariffs.pricing.bill import Unbilled, bill_months
from tariffs.pricing.billing.figures import Figure
from tariffs.pricing.day_table import NO_BAND
from tariffs.pricing.days import Days
from tariffs.pricing.measure import PAIRED_EXPORT
from tariffs.pricing.plan import Plan, Segment
from tariffs.pricing.usage import Column, add_day, demand_va, no_usage


@dataclass(slots=True)
class Grid:
    """A month's usage, with a row for each half hour. The reads of linked MPANs are summed.

    `first` is the half hour of row 0, and the columns of `usage` are those of `Column`.
    """

    first: int
    usage: Ints
    present: Mask
    """Marks, for each half hour and channel, whether there is a value that can be used."""

    @property
    def energy(self) -> Ints:
        """A view of the Wh or varh, with a column for each channel."""
        return self.usage[:, Column.AI : Column.RE + 1]

    def rows_of(self, day: date) -> slice:
        span = half_hours_of(day)
        return slice(span.start - self.first, span.stop - self.first)


def measure_half_hours(account: Account) -> Grid:
    """Measure each half hour of an account's month by itself.

    Each is measured as if it were a day, so that every rule of pricing applies to it.
    """
    plan = account.plan
    days = Days()
    for day in plan.month.days:
        for _ in half_hours_of(day):
            days.add(plan, day)
    first = half_hours_of(plan.month.days[0]).start
    reads = concat_reads([part for _, part in account.days])
    row = reads["half_hour"] - first
    measured = days.measure(reads, row)
    read, held = np.zeros((2, len(days), PAIRED_EXPORT + 1), bool)
    read[row, reads["channel"]] = True
    held[row[measured.held], reads["channel"][measured.held]] = True
    grid = Grid(first, measured.usage, read[:, :PAIRED_EXPORT])
    # A value that was held back is absent, unless another read gave that channel some energy.
    grid.present &= ~held[:, :PAIRED_EXPORT] | (grid.energy > 0)
    return grid


def days_so_far(account: Account, as_of: date) -> list[date]:
    """Return the month's days up to `as_of`, or up to the last day with reads if that is later.

    It can be later because a day's reads may be sent just before the day begins.
    """
    last = max([as_of, *(day for day, _ in account.days)])
    return [day for day in account.plan.month.days if day <= last]


def segment_on(plan: Plan, day: date) -> Segment:
    return plan.segment_on(day)


def by_day(account: Account, as_of: date) -> list[Day]:
    """Return the usage and the cost of each day of the month so far.

    A day's cumulative cost is the bill for the reads and the days up to its end. Its own cost is
    the rise since the day before, so the days add up to the month's total.
    """
    return list(each_day(account, as_of))


def each_day(account: Account, as_of: date) -> Iterator[Day]:
    """Yield the items of `by_day`. Nothing is worked out until the first is asked for."""
    plan = account.plan
    (month,) = measure_accounts([account])
    days = days_so_far(account, as_of)
    before = Decimal("0.00")
    for day, total in zip(days, _running_totals(account, month, days, as_of), strict=True):
        usage = month.by_day.get(day) or no_usage()
        segment = segment_on(plan, day)
        peak = None
        if squared := usage[Column.PEAK_SQUARED]:
            start = start_of(usage[Column.PEAK_AT])
            peak = Demand(thousandths(demand_va(squared)), start, _capacity_kva(segment))
        band_wh = usage[Column.BAND_WH : Column.BAND_HALF_HOURS]
        yield Day(
            day=day,
            band_kwh=dict(zip(_bands(segment), map(thousandths, band_wh), strict=False)),
            cost_gbp=None if total is None else total - before,
            cumulative_gbp=total,
            max_demand=peak,
            half_hours_expected=len(half_hours_of(day)) if segment.expects_reads else 0,
            half_hours_received=usage[Column.RECEIVED],
        )
        before = before if total is None else total


def _running_totals(
    account: Account, month: MonthUsage, days: list[date], as_of: date
) -> list[Decimal | None]:
    """Return the month's total as it stood at the end of each day, or None if it is unpriced."""
    plan = account.plan
    if plan.problem:
        return [None] * len(days)
    so_far = [no_usage() for _ in plan.segments]
    unbilled = []
    for day in days:
        add_day(so_far[plan.segment_of_day[day.day - 1]], month.by_day.get(day) or no_usage())
        # A very large site can pay an export tariff too, which is a segment of its own.
        if export := month.second_row_by_day.get(day):
            add_day(so_far[plan.second_rows[day][0]], export)
        usage = [each.copy() for each in so_far]
        unbilled.append(Unbilled(account.mpan, plan, usage, as_of=min(day, as_of)))
    return [gbp(each.figures[Figure.TOTAL]) for each in bill_months(unbilled, as_of)]


def by_half_hour(account: Account, days: list[date]) -> list[HalfHour]:
    """Return every half hour of the given days, whether or not it has a read."""
    return list(each_half_hour(account, days))


def each_half_hour(account: Account, days: list[date]) -> Iterator[HalfHour]:
    """Yield the items of `by_half_hour`, working out each only when it is asked for."""
    grid = measure_half_hours(account)
    plan = account.plan
    for day in days:
        segment = segment_on(plan, day)
        rows = grid.rows_of(day)
        names = _bands(segment)
        capacity_kva = _capacity_kva(segment)
        for half_hour, band, usage, present in zip(
            half_hours_of(day),
            plan.tables[day.day - 1].bands.tolist(),
            grid.usage[rows].tolist(),
            grid.present[rows].tolist(),
            strict=False,
        ):
            channels = {
                name: thousandths(usage[Column.AI + n]) if present[n] else None
                for n, name in enumerate(CHANNEL_FIELDS)
            }
            received = usage[Column.RECEIVED]
            estimated = usage[Column.ESTIMATED]
            yield HalfHour(
                start=start_of(half_hour),
                kva=thousandths(demand_va(usage[Column.PEAK_SQUARED])) if received else None,
                band=None if band == NO_BAND else names[band],
                capacity_kva=capacity_kva,
                quality="missing" if not received else "estimated" if estimated else "actual",
                held=bool(usage[Column.HELD]),
                **channels,
            )


def _bands(segment: Segment) -> list[Band]:
    """Return the names of the tariff's bands, in the order in which usage numbers them."""
    return list(segment.match.tariff.unit_p) if segment.match else []


def _capacity_kva(segment: Segment) -> Decimal | None:
    return None if segment.capacity_va is None else thousandths(segment.capacity_va)
