"""Decides which of a customer's destinations get an alert, and whether at once."""

from collections.abc import Awaitable, Callable
from typing import Protocol

from models.alert import Alert
from models.api.customer import DestinationSummary
from streams.delivery.digests import forwarded
from streams.delivery.records import Send, StoredDelivery
from streams.delivery.retries import Undelivered

Routes = list[tuple[Send, DestinationSummary]]
Forward = Callable[[list[Send]], Awaitable[None]]
"""Returns once the requests are safely on their way to their digests' partitions."""


class OutboxSender(Protocol):
    """What the outbox needs from the world outside it."""

    def destinations(self, customer: str | None) -> list[DestinationSummary]:
        """Return a customer's destinations or, with no customer, the operator's."""

    async def refresh(self) -> None:
        """Wait until `destinations` has every change that was made before the call."""

    async def attempt(self, delivery: StoredDelivery) -> Undelivered | None: ...


async def find_routes(
    requests: list[Send], sender: OutboxSender, forward: Forward | None
) -> Routes:
    """Return each alert with each destination that is to have it at once.

    Alerts for destinations that take a digest are forwarded instead. After a crash this is all done
    again, and the digests drop the repeats.
    """
    await sender.refresh()
    routes = []
    later = []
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
