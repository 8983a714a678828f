"""Defines the period that an invoice covers, and our own charges for an MPAN in that period."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple, Self

from models.accrual import Line
from models.errors import InputError
from models.settlement import FIRST_YEAR, LAST_YEAR, Month

MAX_PERIOD_DAYS = 400
MAX_PERIODS_ASKED = 500
"""The most billing periods that one request to the service may ask for."""
CapacityField = Literal["mic_kva", "mec_kva"]


class Period(NamedTuple):
    """A run of clock days, including both ends."""

    first_day: date
    last_day: date

    @classmethod
    def of(cls, month: Month) -> Self:
        return cls(month.days[0], month.days[-1])

    @classmethod
    def checked(cls, first_day: date, last_day: date) -> Self:
        """Return the period, or raise InputError if no invoice could cover it."""
        period = cls(first_day, last_day)
        if last_day < first_day:
            cause = f"the period runs from {first_day} back to {last_day}"
        elif period.day_count > MAX_PERIOD_DAYS:
            cause = f"the period {period} is over the limit of {MAX_PERIOD_DAYS} days"
        elif first_day.year < FIRST_YEAR or last_day.year > LAST_YEAR:
            cause = f"the period {period} is not within {FIRST_YEAR} to {LAST_YEAR}"
        else:
            return period
        raise InputError(f"{cause}; correct the dates", "bad_time")

    @property
    def day_count(self) -> int:
        return (self.last_day - self.first_day).days + 1

    @property
    def month(self) -> Month:
        """The month in which the period begins."""
        return Month.of(self.first_day)

    @property
    def is_month(self) -> bool:
        return self.first_day.day == 1 and self.last_day == self.month.days[-1]

    def by_month(self) -> list["Period"]:
        """Split the period where one calendar month ends and the next begins."""
        parts = []
        first_day = self.first_day
        while first_day <= self.last_day:
            last_day = min(Month.of(first_day).days[-1], self.last_day)
            parts.append(Period(first_day, last_day))
            first_day = last_day + timedelta(days=1)
        return parts

    def __str__(self) -> str:
        return str(self.month) if self.is_month else f"{self.first_day} to {self.last_day}"


@dataclass(frozen=True)
class BillingPeriod:
    """An MPAN and the days that an invoice bills it for, with any DUoS Tariff ID that it gives."""

    mpan: str
    first_day: date
    last_day: date
    tariff_id: str | None = None

    @property
    def period(self) -> Period:
        return Period(self.first_day, self.last_day)


@dataclass(frozen=True)
class ChargedTerm:
    """A tariff and capacity on which a site was charged for some of a period.

    `tariff_ids` is the site's own LLFC or, if it names its tariff instead, that tariff's codes.
    `capacity_kva` is null if the tariff has no capacity charge.
    """

    tariff: str
    tariff_ids: tuple[str, ...]
    flow: str
    capacity_kva: Decimal | None


@dataclass
class PeriodCharges:
    """What an MPAN owes for a billing period, to set beside an invoice.

    If the period cannot be priced, `problem` says why and there are no lines. `lacks` then names
    the capacity that the site is waiting for, if that is the reason. `invoiced_tariff` is the
    tariff that the invoice's ID stands for, where that ID is not the site's.
    """

    mpan: str
    name: str | None = None
    lines: list[Line] = field(default_factory=list)
    terms: list[ChargedTerm] = field(default_factory=list)
    max_demand_kva: Decimal | None = None
    billed_with: str | None = None
    invoiced_tariff: str | None = None
    provisional: str | None = None
    warnings: list[str] = field(default_factory=list)
    problem: str | None = None
    lacks: CapacityField | None = None
