"""Defines the monthly summary that a customer can have sent to a destination."""

from datetime import datetime
from decimal import Decimal

from pydantic import BaseModel, Field

from models.reports.explanation import Explanation


class AgainstBudget(BaseModel):
    """The month's cost against budget, for those sites that have both a budget and a cost."""

    sites: int
    sites_over: int
    budget_gbp: Decimal
    total_gbp: Decimal


class MonthlySummary(BaseModel):
    """A customer's cost for the month just ended, compared with its budget and earlier months."""

    id: str = Field(description="The same destination and month always have the same id.")
    customer: str
    month: str
    at: datetime
    total_gbp: Decimal
    sites: int = Field(description="How many sites are priced.")
    budget: AgainstBudget | None = Field(default=None, description="Absent if no site has one.")
    comparisons: list[Explanation] = Field(
        description="Against the month before and the same month last year, where they are held."
    )
