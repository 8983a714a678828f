"""Decides which of a customer's destinations get an alert, and whether at once."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from models.alert import Alert
from models.api.customer import DestinationSummary
from streams.delivery.digests import forwarded
from streams.delivery.records import Entry, Send
from streams.delivery.retries import Undelivered

Routes = list[tuple[Send, DestinationSummary]]
Forward = Callable[[list[Send]], Awaitable[None]]
"""Returns once the requests are safely on their way to their digests' partitions."""


class OutboxSender(Protocol):
    """What the outbox needs from the world outside it."""

    def destinations(self, customer: str | None) -> list[DestinationSummary]:
        """With no customer, the operator's."""

    async def refresh(self) -> None:
        """Returns once `destinations` has every change made before the call."""

    async def attempt(self, entry: Entry) -> Undelivered | None: ...


async def find_routes(
    requests: list[Send], sender: OutboxSender, forward: Forward | None
) -> Routes:
    """Those that go at once. After a crash this is done again, and digests drop the repeats."""
    await sender.refresh()
    routes, later = [], []
    for request in requests:
        alert = Alert.model_validate_json(request.alert)
        for to in sender.destinations(request.customer):
            if request.only in (None, to.id) and to.takes(alert):
                if forward and to.digests(alert):
                    later.append(forwarded(request, to))
                else:
                    routes.append((request, to))
    if forward and later:
        await forward(later)
    return routes
