"""Defines the delivery of an alert, or of a day's digest of alerts, to one destination."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from models.alert import Alert
from models.api.customer import Channel
from models.site import AlertKind

DeliveryState = Literal["pending", "delivered", "failed"]


class Digest(BaseModel):
    """A day's alerts for one destination."""

    id: str = Field(description="The same destination and day always have the same id.")
    customer: str
    day: date = Field(description="When it is due, in UK clock time.")
    at: datetime
    count: int = Field(default=0, description="How many alerts it covers, listed or not.")
    counts: dict[AlertKind, int] = Field(
        default={}, description="How many there are of each kind, not counting withdrawals."
    )
    alerts: list[Alert] = Field(default=[], description="The first 500, or 256 KiB of them.")


class Delivery(BaseModel):
    """One alert, or one digest, on its way to one destination."""

    id: str = Field(description="The alert's id, a hyphen, and the destination's id.")
    alert: Alert
    customer: str | None = Field(description="Whose destination it is. Null for the operator's.")
    channel: Channel
    destination: str = Field(description="The destination's label.")
    state: DeliveryState
    attempts: int
    next_attempt_at: datetime | None
    finished_at: datetime | None
    last_error: str | None
    digest_count: int | None = Field(
        default=None,
        description="How many alerts are in a digest. `alert` is then the first, with the "
        "digest's id, and its summary as the message.",
    )
