"""Defines the explanation of why one month's cost differs from another's."""

from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

from models.accrual import Charge

Cause = Literal["rates", "days", "usage", "capacity", "exceeded_capacity", "reactive", "sites"]


class Item(BaseModel):
    """The part of the difference that one cause made in one charge."""

    cause: Cause = Field(description="`sites` stands for sites that are priced in only one month.")
    charge: Charge
    amount_gbp: Decimal = Field(description="Positive if it made `month` dearer.")


class Reason(BaseModel):
    """Items added up as a person would name them: usage by band, and the rest by cause."""

    label: str
    amount_gbp: Decimal


class SiteDifference(BaseModel):
    """One site's share of a portfolio's difference."""

    mpan: str
    name: str | None
    difference_gbp: Decimal


class Explanation(BaseModel):
    """The difference between two months' totals. Its items add up to it, as do its reasons."""

    mpan: str | None = Field(default=None, description="Null for a portfolio.")
    month: str
    against: str
    total_gbp: Decimal
    against_gbp: Decimal
    difference_gbp: Decimal = Field(description="`total_gbp` less `against_gbp`.")
    summary: str = Field(description="The difference and its main causes, in words.")
    items: list[Item] = Field(description="Largest first. Those of no amount are left out.")
    reasons: list[Reason] = Field(description="Largest first.")
    sites: list[SiteDifference] = Field(
        default=[], description="The five sites of a portfolio that differ most."
    )
    notes: list[str] = Field(description="What the totals leave out.")
    year_before: "Explanation | None" = Field(
        default=None, description="Against the same month last year, if `against` was not given."
    )
