"""Turns published alerts into requests for the outbox."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime

from pydantic import ValidationError

from models.alert import Alert
from streams.delivery.records import ALERT_ID, KEPT_MS, Send, partition_of
from streams.runtime.relay import Fetched, Sends
from streams.runtime.state import pack

log = logging.getLogger(__name__)
_MAX_ALERT_BYTES = 16 * 1024


def dispatch(partitions: int, clock: Callable[[], datetime], fetched: Fetched) -> Iterator[Sends]:
    """Yield a request for each fetched alert, addressed to the outbox partition for its id.

    Alerts that are marked late, or are more than 30 days old, are not delivered.
    """
    sends: Sends = defaultdict(list)
    # The outbox may have forgotten an alert that is older than this, and would send it again.
    oldest_s = clock().timestamp() - KEPT_MS / 1000
    for source, messages in fetched.items():
        for message in messages:
            alert = _parse(message.value or b"")
            if not alert:
                log.warning("offset %d of %s is not an alert; skipping it", message.offset, source)
            elif not alert.late and alert.at.timestamp() > oldest_s:
                request = Send(alert.id, message.value, alert.customer, to_operator=True)
                partition = partition_of(alert.id, partitions)
                sends["deliveries", partition].append((alert.id.encode(), pack(request)))
    yield sends


def _parse(value: bytes) -> Alert | None:
    """Return the alert in a message, or None if it is not one that can be delivered."""
    try:
        alert = Alert.model_validate_json(value)
    except ValidationError:
        return None
    usable = len(value) <= _MAX_ALERT_BYTES and ALERT_ID.fullmatch(alert.id) and alert.at.tzinfo
    return alert if usable else None
