"""A digest is a delivery that is not due yet, and gathers alerts until it is.

One partition has all of a destination's digests. The others forward their alerts to it.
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
from streams.delivery.records import DIGEST, Entry, Send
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
    """Its id is new, so that the digest's partition does not take it for a repeat."""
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
) -> Entry:
    """The next digest that is still open, with these alerts in it. All are for one destination."""
    entry, digest = _open(transaction, requests[0], now, at, sending)
    size = len(entry.alert)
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
    return replace(entry, alert=content.model_dump_json(exclude_none=True).encode())


def _open(
    transaction: StateTransaction, request: Send, now: datetime, at: time, sending: Container[str]
) -> tuple[Entry, Digest]:
    assert request.customer and request.digest
    now_ms = now.timestamp() * 1000
    for day in (uk_date(now) + timedelta(n) for n in count()):
        name = f"{DIGEST}{day:%Y%m%d}_{request.only}"
        key, due = f"{name}-{request.only}", datetime.combine(day, at, UK).astimezone(UTC)
        if entry := changes.load(transaction, key):
            if entry.gathering and entry.at_ms > now_ms and key not in sending:
                digest = Content.model_validate_json(entry.alert).digest
                assert digest
                return entry, digest
        elif due > now:
            entry = Entry(key, b"", request.customer, *request.digest, int(due.timestamp() * 1000))
            return entry, Digest(id=name, customer=request.customer, day=day, at=due)
    raise AssertionError("the days never end")
