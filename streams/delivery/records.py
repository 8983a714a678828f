"""What the deliveries topic carries, and what the outbox stores."""

import re
import zlib
from hashlib import blake2b

import msgspec

from models.api.customer import Channel
from models.api.delivery import DeliveryState
from streams.runtime.state import body

OPERATOR = "operator"
"""The id of the destination in DUOS_WEBHOOK_URL."""
UNROUTED = "unrouted"
"""The queue of alerts that await a customer's destinations. Every other is a destination's."""
DIGEST = "digest_"
"""Begins a digest's id."""
ALERT_ID = re.compile(r"\w{1,100}", re.ASCII)
KEPT_MS = 30 * 24 * 3600 * 1000
"""How long a finished delivery is kept, and an alert's id remembered."""

COUNTS = b"#counts"
SEEN = b"a/"
DELIVERIES = b"d/"
QUEUES = b"q/"
EXPIRIES = b"x/"


class Send(msgspec.Struct, array_like=True, tag="send"):
    """An alert, as JSON, and who is to have it."""

    alert_id: str
    alert: bytes
    customer: str | None
    to_operator: bool
    only: str | None = None
    """The id of the one destination that is to have it."""
    digest: tuple[Channel, str] | None = None
    """That destination's channel and label, if it is for its digest. A worker that knows only
    stored format 1 ignores `only` and `digest`, and sends the alert to all of the customer's
    destinations."""


class Resend(msgspec.Struct, array_like=True, tag="resend"):
    """With a customer, it is ignored unless the delivery is that customer's."""

    delivery_id: str
    customer: str | None


class Entry(msgspec.Struct, array_like=True, frozen=True):
    """A delivery. It names its destination, and holds none of its secrets."""

    id: str
    alert: bytes
    customer: str | None
    channel: Channel
    label: str
    at_ms: int
    """When the next attempt is due, or when the last one finished it."""
    state: DeliveryState = "pending"
    attempts: int = 0
    attempts_before_resend: int = 0
    last_error: str | None = None

    @property
    def destination_id(self) -> str:
        return self.id.rpartition("-")[2]

    @property
    def gathering(self) -> bool:
        """Whether it is a digest that has yet to be tried."""
        return self.id.startswith(DIGEST) and not self.attempts


_request = msgspec.msgpack.Decoder(Send | Resend).decode
_entry = msgspec.msgpack.Decoder(Entry).decode


def parse_request(record: bytes) -> Send | Resend:
    request: Send | Resend = _request(body(record))
    return request


def parse_entry(record: bytes) -> Entry:
    return _entry(body(record))


def partition_of(alert_id: str, partitions: int) -> int:
    """Stored state depends on this, so it can never change."""
    return zlib.crc32(alert_id.encode()) % partitions


def owner_of_delivery(delivery_id: str) -> str:
    """Return the id that decides a delivery's partition: its alert's, or a digest's destination."""
    alert, _, destination = delivery_id.partition("-")
    return destination if alert.startswith(DIGEST) else alert


def owner_of_request(request: Send | Resend) -> str:
    """Return the id that decides which partition takes a request."""
    if isinstance(request, Resend):
        return owner_of_delivery(request.delivery_id)
    return (request.digest and request.only) or request.alert_id


def stamp(at_ms: int) -> bytes:
    """Sorts as the time does."""
    return b"%015d" % at_ms


def queue_prefix(queue: str) -> bytes:
    return QUEUES + queue.encode() + b"/"


def queue_key(queue: str, due_ms: int, item: str) -> bytes:
    return queue_prefix(queue) + stamp(due_ms) + item.encode()


def customer_prefix(customer: str) -> bytes:
    return b"c/" + blake2b(customer.encode(errors="replace"), digest_size=16).digest()


def state_prefix(state: DeliveryState) -> bytes:
    return f"s/{state}/".encode()


def index_keys(entry: Entry) -> set[bytes]:
    """The keys by which a delivery is found, besides its own."""
    key = entry.id.encode()
    keys = {state_prefix(entry.state) + key}
    if entry.customer:
        keys.add(customer_prefix(entry.customer) + key)
    if entry.state == "pending":
        keys.add(queue_key(entry.destination_id, entry.at_ms, entry.id))
    else:
        keys.add(EXPIRIES + stamp(entry.at_ms + KEPT_MS) + DELIVERIES + key)
    return keys


def split_stamp(key: bytes, prefix: bytes) -> tuple[int, bytes]:
    """The time in a queue's or an expiry's key, and what follows it."""
    end = len(prefix) + len(stamp(0))
    return int(key[len(prefix) : end]), key[end:]
