"""A month's totals across sites, its bookings, and what has moved since."""

from datetime import datetime
from decimal import Decimal
from typing import Literal, cast, get_args

from pydantic import BaseModel, Field

from models.accrual import Cause
from models.errors import InputError, shown

Dimension = Literal["customer", "distributor", "gsp_group", "tariff", "charge"]
DIMENSIONS: tuple[Dimension, ...] = get_args(Dimension)
Attention = Literal[
    "over_capacity", "over_budget", "missing_data", "no_estimate", "de_energised_use"
]
ATTENTION_REASONS: tuple[Attention, ...] = get_args(Attention)
ATTENTION = ATTENTION_REASONS[:4]
"""The reasons that a stored summary counts, in order. Earlier releases read it, so it is fixed."""
MovementCause = Literal[Cause, "new_site", "deleted_site", "time"]
MOVEMENT_CAUSES: tuple[MovementCause, ...] = get_args(MovementCause)


def parse_dimensions(text: str) -> list[Dimension]:
    names = [each.replace("-", "_") for each in text.lower().replace(",", " ").split()]
    for name in names:
        if name not in DIMENSIONS:
            raise InputError(
                f"totals cannot go by {shown(name)}; use any of {', '.join(DIMENSIONS)}"
            )
    return cast("list[Dimension]", list(dict.fromkeys(names)))


class Sum(BaseModel):
    sites: int = Field(description="MPANs that have an accrual for the month.")
    complete_sites: int
    provisional_sites: int
    unpriced_sites: int = Field(description="These add nothing to the amounts.")
    total_gbp: Decimal
    estimated_gbp: Decimal
    forecast_gbp: Decimal


class Group(Sum):
    """It has only the fields that were grouped by. Null is the sites that have none."""

    customer: str | None = None
    distributor: str | None = None
    gsp_group: str | None = None
    tariff: str | None = None
    charge: str | None = None


class Totals(Sum):
    month: str
    by: list[Dimension]
    items: list[Group]
    unregistered_mpans: int = Field(description="They have reads but no site, so are left out.")
    attention: dict[Attention, int] | None = Field(description="Sites, by what is wrong.")
    partial: bool = Field(description="The totals are being built after an upgrade, and are low.")
    notes: list[str] = Field(description="What the amounts leave out.")


class Booking(BaseModel):
    month: str
    number: int = Field(description="1 for the month's first booking.")
    booked_at: datetime
    booked_by: str
    booked_gbp: Decimal = Field(description="The sum of every MPAN's estimated_gbp at the time.")
    sites: int
    provisional_sites: int
    unpriced_sites: int
    unestimated_sites: int = Field(description="They had no reads to estimate the month from.")


class Movement(BaseModel):
    mpan: str
    name: str | None
    customer: str | None
    booked_customer: str | None = Field(description="Whose it was when the month was booked.")
    booked_gbp: Decimal
    now_gbp: Decimal
    movement_gbp: Decimal
    causes: dict[MovementCause, Decimal] = Field(description="They add up to the movement.")


class Movements(BaseModel):
    """The amounts are for the whole month, and `items` is one page."""

    month: str
    booking: Booking
    booked_gbp: Decimal
    now_gbp: Decimal
    movement_gbp: Decimal
    items: list[Movement]
    next: str | None = Field(description="Pass it as `after` for the next page. Null on the last.")
