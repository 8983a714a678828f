"""Collects a destination's alerts into one message a day, which is called a digest.

A digest is stored as a delivery that is not due yet, and it gathers alerts until it is. One
partition has all of a destination's digests, and the others forward their alerts to it.
"""

from collections.abc import Container, Sequence
from datetime import UTC, datetime, time, timedelta
from itertools import count

from msgspec.structs import replace

from models.alert import Alert
from models.api.customer import DestinationSummary
from models.api.delivery import Digest
from models.reports.summary import MonthlySummary
from models.settlement import UK, uk_date
from streams.delivery import changes
from streams.delivery.records import DIGEST, Send, StoredDelivery
from streams.delivery.wording import summary
from streams.runtime.state import StateTransaction

MAX_LISTED = 500
_MAX_LISTED_BYTES = 256 * 1024


class Content(Alert):
    """The content of a delivery, which is an alert and may also carry a digest or a summary.

    A worker that knows only stored format 1 reads every delivery as an alert, so those must be
    valid alerts too.
    """

    digest: Digest | None = None
    summary: MonthlySummary | None = None


def forwarded(request: Send, to: DestinationSummary) -> Send:
    """Return the request that adds an alert to a destination's digest.

    It has a new id, so that the digest's partition does not take it for a repeat.
    """
    key = f"{request.alert_id}_{to.id}"
    return replace(
        request, alert_id=key, to_operator=False, only=to.id, digest=(to.channel, to.label)
    )


def gather(
    transaction: StateTransaction,
    requests: Sequence[Send],
    now: datetime,
    at: time,
    sending: Container[str],
) -> StoredDelivery:
    """Return a destination's next open digest, with these alerts added. The caller saves it.

    The requests must all be for one destination. `at` is the UK time at which digests go out, and
    `sending` has the ids of the deliveries that are being attempted. Alerts beyond the limits on a
    digest's size are counted, but not listed.
    """
    delivery, digest = _open_digest(transaction, requests[0], now, at, sending)
    size = len(delivery.alert)
    for request in requests:
        alert = Alert.model_validate_json(request.alert)
        digest.count += 1
        if alert.status == "raised":
            digest.counts[alert.kind] = digest.counts.get(alert.kind, 0) + 1
        if len(digest.alerts) < MAX_LISTED and size + len(request.alert) <= _MAX_LISTED_BYTES:
            digest.alerts.append(alert)
            size += len(request.alert)
    changed = {"id": digest.id, "message": summary(digest), "digest": digest}
    content = Content(**dict(digest.alerts[0]) | changed)
    return replace(delivery, alert=content.model_dump_json(exclude_none=True).encode())


def _open_digest(
    transaction: StateTransaction, request: Send, now: datetime, at: time, sending: Container[str]
) -> tuple[StoredDelivery, Digest]:
    """Return the destination's earliest digest that can still take alerts, which may be new."""
    assert request.customer and request.digest
    now_ms = now.timestamp() * 1000
    for day in (uk_date(now) + timedelta(n) for n in count()):
        name = f"{DIGEST}{day:%Y%m%d}_{request.only}"
        key = f"{name}-{request.only}"
        due = datetime.combine(day, at, UK).astimezone(UTC)
        if delivery := changes.load(transaction, key):
            if delivery.gathering and delivery.at_ms > now_ms and key not in sending:
                digest = Content.model_validate_json(delivery.alert).digest
                assert digest
                return delivery, digest
        elif due > now:
            channel, label = request.digest
            delivery = StoredDelivery(
                id=key,
                alert=b"",
                customer=request.customer,
                channel=channel,
                label=label,
                at_ms=int(due.timestamp() * 1000),
            )
            return delivery, Digest(id=name, customer=request.customer, day=day, at=due)
    raise AssertionError("the days never end")
