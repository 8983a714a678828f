"""Defines the outlook, which prices the last twelve months' load at two years' rates."""

from decimal import Decimal

from pydantic import BaseModel, Field

from models.accrual import Charge


class MonthOutlook(BaseModel):
    """One past month's load at both years' rates."""

    month: str = Field(description="The month that the load is from.")
    this_year_gbp: Decimal
    next_year_gbp: Decimal | None


class ChargeOutlook(BaseModel):
    """One charge over all the months, at both years' rates."""

    charge: Charge
    this_year_gbp: Decimal
    next_year_gbp: Decimal | None


class Outlook(BaseModel):
    """Past load, priced on today's terms at this charging year's rates and at the next's.

    Missing reads within a month are estimated, but a month with no reads is left out.
    """

    mpan: str | None = Field(default=None, description="Null for a portfolio.")
    this_year: str = Field(description="The charging year from 1 April, such as 2026/27.")
    next_year: str
    this_year_gbp: Decimal
    next_year_gbp: Decimal | None = Field(description="Null if next year's rates are not held.")
    difference_gbp: Decimal | None
    sites: int = Field(description="How many sites are counted.")
    summary: str
    months: list[MonthOutlook] = Field(description="Oldest first.")
    charges: list[ChargeOutlook]
    budgets_gbp: list[Decimal] | None = Field(
        default=None,
        description="For a site with all twelve months: each at this year's rates, rounded up to a "
        "pound, January first.",
    )
    notes: list[str] = Field(description="What the figures assume or leave out.")
