"""Reads deliveries out of one partition of the outbox."""

from collections.abc import Iterator
from datetime import timedelta

from models.alert import Alert
from models.api.delivery import Delivery, DeliveryState
from models.settlement import EPOCH
from streams.delivery import records
from streams.delivery.digests import Content
from streams.runtime.state import Store


def deliveries(
    store: Store,
    *,
    customer: str | None = None,
    state: DeliveryState | None = None,
    after: str = "",
) -> Iterator[Delivery]:
    """Yield the deliveries that match, in order of id, beginning after the id `after`.

    A customer's deliveries never include those to the operator's webhook.
    """
    if customer is not None:
        prefix = records.customer_prefix(customer)
    else:
        prefix = records.state_prefix(state) if state else records.DELIVERIES
    for key, _ in store.scan(prefix, prefix + after.encode(errors="replace")):
        if record := store.get(records.DELIVERIES + key.removeprefix(prefix)):
            delivery = records.parse_delivery(record)
            if state in (None, delivery.state):
                yield _public(delivery)


def _public(delivery: records.StoredDelivery) -> Delivery:
    """Return a stored delivery in the form that the API gives."""
    at = EPOCH + timedelta(milliseconds=delivery.at_ms)
    pending = delivery.state == "pending"
    content = Content.model_validate_json(delivery.alert)
    return Delivery(
        id=delivery.id,
        alert=Alert.model_validate(dict(content)),
        customer=delivery.customer,
        channel=delivery.channel,
        destination=delivery.label,
        state=delivery.state,
        attempts=delivery.attempts,
        next_attempt_at=at if pending else None,
        finished_at=None if pending else at,
        last_error=delivery.last_error,
        digest_count=content.digest.count if content.digest else None,
    )
