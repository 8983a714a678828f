"""Defines the HTTP API's general replies, and those about sites, alerts and uploads."""

from datetime import date, datetime
from decimal import Decimal
from typing import Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from models.alert import Alert
from models.mpan import Mpan
from models.site import Site

T = TypeVar("T")
MAX_ACKNOWLEDGED = 1000
_BUDGET = "An ended month keeps the budget that it ended with."


class Failure(BaseModel):
    """Why a request failed."""

    detail: str = Field(description="The value, the cause and the fix.")
    field: str | None = Field(
        default=None, description="The field at fault, such as terms.0.mic_kva."
    )


class Items(BaseModel, Generic[T]):
    """A whole list, in one reply."""

    items: list[T]


class Page(BaseModel, Generic[T]):
    """One page of a longer list."""

    items: list[T]
    next: str | None = Field(description="Pass it as `after` for the next page. Null on the last.")


class Breakdown(BaseModel, Generic[T]):
    """An MPAN's month, broken down by day or by half hour."""

    mpan: str
    month: str
    revision: int = Field(description="The revision of the accrual that these figures add up to.")
    members: list[str] = Field(description="MPANs billed with this one, whose reads are included.")
    items: list[T]


class Identity(BaseModel):
    """Whether the caller is the operator or a customer, with the service's date."""

    role: Literal["operator", "customer"]
    customer: str | None
    today: date = Field(description="In UK clock time.")
    month: str


class AlertEntry(Alert):
    """An alert, with whether it is still open and who has acknowledged it."""

    open: bool = Field(description="True if it was raised, is not resolved and is not `late`.")
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None


class AlertRef(BaseModel):
    """Names one alert. Its other fields may be given too, and are ignored."""

    model_config = ConfigDict(frozen=True)

    mpan: Mpan
    id: str = Field(min_length=1, max_length=100)


class AlertsToAcknowledge(BaseModel):
    """A request to acknowledge several alerts, of any MPANs and months."""

    alerts: list[AlertRef] = Field(max_length=MAX_ACKNOWLEDGED)


class AcknowledgedAlerts(BaseModel):
    """What became of a request to acknowledge several alerts. Both lists keep its order."""

    detail: str
    items: list[AlertEntry] = Field(description="Now acknowledged, by this request or an earlier.")
    unknown: list[AlertRef] = Field(description="These name no raised alert that you can see.")


class PortfolioRow(BaseModel):
    """A site's month at a glance. Demand and capacity are null where the site has none."""

    mpan: str
    name: str | None = None
    customer: str | None = None
    status: Literal["provisional", "complete", "unpriced", "no_accrual", "unregistered"]
    total_gbp: Decimal | None = None
    forecast_gbp: Decimal | None = None
    budget_gbp: Decimal | None = Field(default=None, description=_BUDGET)
    max_demand_kva: Decimal | None = None
    capacity_kva: Decimal | None = None
    headroom_kva: Decimal | None = Field(
        default=None, description="Capacity less demand at their tightest; negative in a breach."
    )
    open_alerts: int = 0
    completeness_percent: Decimal | None = Field(
        default=None, description="Of the half hours that are due, rounded down to one decimal."
    )
    billed_with: str | None = None


class Portfolio(Page[PortfolioRow]):
    """One page of sites, with each one's figures for a month."""

    month: str


class MonthBudget(BaseModel):
    """The budget that one of a site's months is measured against. It is null if there is none."""

    mpan: str
    month: str
    budget_gbp: Decimal | None = Field(description=_BUDGET)


class WaitingMonth(BaseModel):
    """A month that cannot be priced yet. Any reads that it has are kept."""

    mpan: str
    month: str
    reason: str = Field(
        description="no_site, no_schedule, no_tariff, incomplete_site, bad_schedule or error."
    )
    message: str


class SiteReceipt(BaseModel):
    """A site as it was registered, with any warnings about its terms."""

    site: Site
    priceable: bool = Field(description="Whether its terms can be priced now.")
    warnings: list[str]


class FieldChange(BaseModel):
    """One field of a site, before and after a change."""

    field: str = Field(description="Such as budget_gbp or terms.0.mic_kva.")
    before: JsonValue
    after: JsonValue


class SiteChange(BaseModel):
    """One change to a site's registration."""

    at: datetime
    by: str | None = Field(description="Null if it came from a producer that gave no name.")
    changes: list[FieldChange]


class LeftOut(BaseModel):
    """A part of an uploaded file that could not be used, and why."""

    file: str
    line: int | None = Field(
        description="The line, or the item of a JSON array. Null if it is not about one row."
    )
    code: str
    reason: str


class ReadsReceipt(BaseModel):
    """What became of an upload of reads."""

    detail: str
    accepted: int = Field(
        description="How many values Kafka acknowledged. Each is one channel of one half hour."
    )
    problem_count: int
    problems: list[LeftOut] = Field(description="The first hundred or so.")
    notes: list[str] = Field(description="What was inferred or assumed about the file.")


class IssuedToken(BaseModel):
    """A customer's new token."""

    customer: str
    token: str = Field(description="Shown this once. It replaces the customer's last token.")
