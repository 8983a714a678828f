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
    """In order of id. A customer's deliveries never include those to the operator's webhook."""
    if customer is not None:
        prefix = records.customer_prefix(customer)
    else:
        prefix = records.state_prefix(state) if state else records.DELIVERIES
    for key, _ in store.scan(prefix, prefix + after.encode(errors="replace")):
        if record := store.get(records.DELIVERIES + key.removeprefix(prefix)):
            entry = records.parse_entry(record)
            if state in (None, entry.state):
                yield _public(entry)


def _public(entry: records.Entry) -> Delivery:
    at, pending = EPOCH + timedelta(milliseconds=entry.at_ms), entry.state == "pending"
    content = Content.model_validate_json(entry.alert)
    return Delivery(
        id=entry.id,
        alert=Alert.model_validate(dict(content)),
        customer=entry.customer,
        channel=entry.channel,
        destination=entry.label,
        state=entry.state,
        attempts=entry.attempts,
        next_attempt_at=at if pending else None,
        finished_at=None if pending else at,
        last_error=entry.last_error,
        digest_count=content.digest.count if content.digest else None,
    )
