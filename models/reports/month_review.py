"""Defines the reports that explain a month's total: which sites are incomplete, and what moved."""

from decimal import Decimal
from typing import Literal

from pydantic import BaseModel

from models.reports.totals import MovementCause


class CauseTotal(BaseModel):
    """How far a month's total has moved for one cause since its latest booking."""

    cause: MovementCause
    sites: int
    movement_gbp: Decimal


class IncompleteSite(BaseModel):
    """An MPAN that adds nothing to a month's total, or whose figure is partly an estimate."""

    mpan: str
    name: str | None
    customer: str | None
    status: Literal["unregistered", "unpriced", "estimated"]
    total_gbp: Decimal | None = None
    estimated_gbp: Decimal | None = None
    reason: str
