"""Defines the message on the alerts topic."""

from datetime import datetime
from decimal import Decimal
from hashlib import blake2b
from typing import Literal

from pydantic import BaseModel, Field

from models.site import AlertKind


class Figures(BaseModel):
    """What lies behind an alert. Each kind fills in the ones that apply."""

    total_gbp: Decimal | None = Field(default=None, description="The month's accrual.")
    cost_gbp: Decimal | None = Field(default=None, description="What the cause has cost.")
    forecast_gbp: Decimal | None = None
    budget_gbp: Decimal | None = None
    previous_gbp: Decimal | None = None
    percent: int | None = None
    start: datetime | None = Field(default=None, description="The half hour, or the day's start.")
    demand_kva: Decimal | None = None
    capacity_kva: Decimal | None = None
    power_factor: Decimal | None = None
    energy_kwh: Decimal | None = None
    usual_kwh: Decimal | None = None
    missing_half_hours: int | None = None


class Alert(BaseModel):
    """A warning to a customer, or the withdrawal of one."""

    id: str = Field(description="The same cause always has the same id.")
    kind: AlertKind
    status: Literal["raised", "resolved"] = "raised"
    resolves: str | None = Field(default=None, description="The alert that this one withdraws.")
    mpan: str
    month: str
    customer: str | None = None
    site_name: str | None = None
    message: str
    figures: Figures = Figures()
    at: datetime
    late: bool = Field(default=False, description="About a load of history, so not delivered.")
    estimated: bool | None = Field(
        default=None, description="True if it rests on estimated reads or estimated reactive."
    )


def alert_id(*parts: object) -> str:
    """Return an id that is always the same for the same parts, so that a repeat is recognised."""
    return "alert_" + blake2b("/".join(map(str, parts)).encode(), digest_size=12).hexdigest()
