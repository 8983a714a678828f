"""One alert on its way to one destination."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from models.alert import Alert
from models.customer import Channel

DeliveryState = Literal["pending", "delivered", "failed"]


class Delivery(BaseModel):
    """One alert on its way to one destination."""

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
