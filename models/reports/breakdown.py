"""Defines the items of a month's breakdown by day and by half hour."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from models.accrual import Band, Demand


class Day(BaseModel):
    """One UK day's usage and cost. Its costs are null while the month is unpriced."""

    day: date
    band_kwh: dict[Band, Decimal]
    cost_gbp: Decimal | None = Field(
        description="What the day added. A breach adds the whole month's exceeded capacity charge."
    )
    cumulative_gbp: Decimal | None = Field(description="The last day's is the accrual's total.")
    max_demand: Demand | None
    half_hours_expected: int
    half_hours_received: int


class HalfHour(BaseModel):
    """One half hour as it was priced. A channel is null if it has no value that can be used."""

    start: datetime
    active_import_kwh: Decimal | None
    active_export_kwh: Decimal | None
    reactive_import_kvarh: Decimal | None
    reactive_export_kvarh: Decimal | None
    kva: Decimal | None = Field(description="Demand, with reactive estimated if none was read.")
    band: Band | None = Field(description="Null if no unit rate applies.")
    capacity_kva: Decimal | None = Field(description="The MIC or MEC in force.")
    quality: Literal["actual", "estimated", "missing"]
    held: bool = Field(description="A meter error code or an impossible value was held back.")
