"""Defines a month's totals across sites, its bookings, and the movements since a booking."""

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
"""The reasons that a stored summary counts, in order.

Earlier releases read that summary, so nothing may be added here.
"""
MovementCause = Literal[Cause, "new_site", "deleted_site", "time"]
MOVEMENT_CAUSES: tuple[MovementCause, ...] = get_args(MovementCause)


def parse_dimensions(text: str) -> list[Dimension]:
    """Parse a list of things to group totals by, such as "customer,gsp-group"."""
    names = [each.replace("-", "_") for each in text.lower().replace(",", " ").split()]
    for name in names:
        if name not in DIMENSIONS:
            raise InputError(
                f"totals cannot go by {shown(name)}; use any of {', '.join(DIMENSIONS)}"
            )
    return cast("list[Dimension]", list(dict.fromkeys(names)))


class Sum(BaseModel):
    """The amounts of some sites for a month, and how many of the sites have each status."""

    sites: int = Field(description="MPANs that have an accrual for the month.")
    complete_sites: int
    provisional_sites: int
    unpriced_sites: int = Field(description="These add nothing to the amounts.")
    total_gbp: Decimal
    estimated_gbp: Decimal
    forecast_gbp: Decimal


class Group(Sum):
    """The sum for one group of sites.

    It has only the fields that were grouped by. A null field stands for the sites that have no
    value for it.
    """

    customer: str | None = None
    distributor: str | None = None
    gsp_group: str | None = None
    tariff: str | None = None
    charge: str | None = None


class Totals(Sum):
    """A month's sum across sites, and the sum for each group that was asked for."""

    month: str
    by: list[Dimension]
    items: list[Group]
    unregistered_mpans: int = Field(
        description="MPANs that have reads but no site. They are left out."
    )
    attention: dict[Attention, int] | None = Field(
        description="How many sites need attention, for each reason."
    )
    partial: bool = Field(description="The totals are being built after an upgrade, and are low.")
    notes: list[str] = Field(description="What the amounts leave out.")


class Booking(BaseModel):
    """A month's total as it was recorded for the accounts. Later changes are measured from it."""

    month: str
    number: int = Field(description="1 for the month's first booking.")
    booked_at: datetime
    booked_by: str
    booked_gbp: Decimal = Field(description="The sum of every MPAN's estimated_gbp at the time.")
    sites: int
    provisional_sites: int
    unpriced_sites: int
    unestimated_sites: int = Field(
        description="Sites that had no reads to estimate the month from."
    )


class Movement(BaseModel):
    """How far one MPAN's figure has moved since the month was booked, and why."""

    mpan: str
    name: str | None
    customer: str | None
    booked_customer: str | None = Field(description="Whose it was when the month was booked.")
    booked_gbp: Decimal
    now_gbp: Decimal
    movement_gbp: Decimal
    causes: dict[MovementCause, Decimal] = Field(description="They add up to the movement.")


class Movements(BaseModel):
    """What has moved since a booking. The amounts are for the whole month, but `items` is paged."""

    month: str
    booking: Booking
    booked_gbp: Decimal
    now_gbp: Decimal
    movement_gbp: Decimal
    items: list[Movement]
    next: str | None = Field(description="Pass it as `after` for the next page. Null on the last.")
