"""Defines the accrual, which is what an MPAN owes for a month.

These are plain dataclasses because one is built for every read. `ACCRUAL` gives pydantic's
validation and JSON Schema for them, and msgspec writes the same JSON several times faster. The
classes' docstrings are published in that schema.
"""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

import msgspec
from pydantic import TypeAdapter

Band = Literal["red", "amber", "green", "black", "yellow", "super_red", "day", "night", "unit"]
Charge = Literal[Band, "fixed", "capacity", "exceeded_capacity", "reactive"]
PEAK_BANDS: tuple[Band, ...] = ("red", "black", "super_red")
_PENNY = Decimal("0.01")


def gbp(pence: int) -> Decimal:
    """Convert whole pence to pounds, exactly."""
    return _PENNY * pence


def pounds(amount_gbp: Decimal) -> str:
    """Write an amount for people to read, as in £1,234.50, or -£1,234.50 for a credit."""
    return f"{'-' if amount_gbp < 0 else ''}£{abs(amount_gbp):,.2f}"


def pence(amount_gbp: Decimal) -> int:
    """Convert pounds to pence, dropping any fraction of a penny."""
    return int(amount_gbp * 100)


@dataclass
class Line:
    """One charge at one rate. `includes_p` shows the adders that are already inside the rate."""

    charge: Charge
    tariff: str
    schedule: str
    quantity: Decimal
    unit: Literal["kWh", "day", "kVA-day", "kVArh"]
    rate_p: Decimal
    amount_gbp: Decimal
    includes_p: dict[str, Decimal] | None = None


@dataclass
class Demand:
    """A half hour's demand, and the MIC or MEC then in force."""

    kva: Decimal
    start: datetime
    capacity_kva: Decimal | None


@dataclass
class Energy:
    """Active energy. Losses are for information and change no charge."""

    import_kwh: Decimal
    export_kwh: Decimal
    loss_adjusted_kwh: Decimal | None


@dataclass
class Reactive:
    """Reactive energy as metered, and the number of half hours in which it was estimated."""

    import_kvarh: Decimal
    export_kvarh: Decimal
    chargeable_kvarh: Decimal
    estimated_half_hours: int


@dataclass
class HalfHours:
    """`expected` runs to the end of `as_of`, or a later read; `missing` counts only those due."""

    expected: int
    received: int
    estimated: int
    missing: int
    held: int


@dataclass
class Accrual:
    """Absolute figures for one MPAN and month, excluding VAT.

    A month is `complete` once every registered half hour has an actual read. An `unpriced` month
    has no total, and its warnings say why. `tightest_demand` is the half hour that came nearest
    to, or went furthest over, the capacity in force. `estimated_gbp` is the total plus an estimate
    for the missing half hours, and `estimate_basis` says what that rests on, if any are missing.
    Most months end between the low and high forecasts.
    """

    mpan: str
    month: str
    as_of: date
    revision: int
    status: Literal["provisional", "complete", "unpriced"]
    total_gbp: Decimal | None
    forecast_gbp: Decimal | None
    lines: list[Line]
    max_demand: Demand | None
    tightest_demand: Demand | None
    energy: Energy
    reactive: Reactive
    half_hours: HalfHours
    billed_with: str | None
    warnings: list[str]
    estimated_gbp: Decimal | None = None
    estimate_basis: str | None = None
    forecast_low_gbp: Decimal | None = None
    forecast_high_gbp: Decimal | None = None

    def amount_gbp(self, charge: Charge) -> Decimal:
        """Return the sum of the lines for one charge, which has a line for each of its rates."""
        return sum(
            (line.amount_gbp for line in self.lines if line.charge == charge), Decimal("0.00")
        )


Cause = Literal["late_reads", "corrected_reads", "site_changed", "schedule_changed"]


@dataclass
class Restatement:
    """A change to the total of a month that had ended. `by` is who sent its cause, if known."""

    at: datetime
    cause: Cause
    revision: int
    previous_gbp: Decimal
    total_gbp: Decimal
    difference_gbp: Decimal
    by: str | None = None


ACCRUAL = TypeAdapter(Accrual)
accrual_json = msgspec.json.Encoder().encode
parse_accrual = msgspec.json.Decoder(Accrual).decode
