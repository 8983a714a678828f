"""Defines the requests on the deliveries topic, and what the outbox stores under which keys."""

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
"""The queue of alerts whose customer's destinations have yet to be looked up. Every other queue
belongs to one destination, and is named by its id."""
DIGEST = "digest_"
"""The prefix of every digest's id."""
SUMMARY = "summary_"
"""The prefix of every monthly summary's id."""
ALERT_ID = re.compile(r"\w{1,100}", re.ASCII)
KEPT_MS = 30 * 24 * 3600 * 1000
"""How long a finished delivery is kept, and an alert's id remembered."""

# The outbox's keys, and the prefixes of its keys.
COUNTS = b"#counts"  # the number of deliveries in each state
SEEN = b"a/"  # the id of each alert that has been taken
DELIVERIES = b"d/"  # each delivery, by id
QUEUES = b"q/"  # what is pending, by queue and by the time that it is due
EXPIRIES = b"x/"  # the keys to delete, by the time to delete them


class Send(msgspec.Struct, array_like=True, tag="send"):
    """A request to deliver an alert. It has the alert as JSON, and says who is to have it."""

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
    """A request to send a delivery again. If it names a customer, the delivery must be theirs."""

    delivery_id: str
    customer: str | None


class StoredDelivery(msgspec.Struct, array_like=True, frozen=True):
    """The delivery of one alert to one destination, and how its attempts have gone.

    It names the destination, but holds none of its secrets.
    """

    id: str
    """The alert's id, a hyphen, and the destination's id."""
    alert: bytes
    customer: str | None
    channel: Channel
    label: str
    at_ms: int
    """When the next attempt is due if it is pending, and otherwise when it finished."""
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


_decode_request = msgspec.msgpack.Decoder(Send | Resend).decode
_decode_delivery = msgspec.msgpack.Decoder(StoredDelivery).decode


def parse_request(record: bytes) -> Send | Resend:
    request: Send | Resend = _decode_request(body(record))
    return request


def parse_delivery(record: bytes) -> StoredDelivery:
    return _decode_delivery(body(record))


def partition_of(alert_id: str, partitions: int) -> int:
    """Return the outbox's partition for an id. Stored state depends on it, so it cannot change."""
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
    """Return a time as fixed-width digits, so that keys sort in order of time."""
    return b"%015d" % at_ms


def queue_prefix(queue: str) -> bytes:
    return QUEUES + queue.encode() + b"/"


def queue_key(queue: str, due_ms: int, item: str) -> bytes:
    return queue_prefix(queue) + stamp(due_ms) + item.encode()


def customer_prefix(customer: str) -> bytes:
    """Return the prefix of the keys that index one customer's deliveries."""
    return b"c/" + blake2b(customer.encode(errors="replace"), digest_size=16).digest()


def state_prefix(state: DeliveryState) -> bytes:
    """Return the prefix of the keys that index the deliveries in one state."""
    return f"s/{state}/".encode()


def index_keys(delivery: StoredDelivery) -> set[bytes]:
    """Return the keys that index a delivery by state, by customer, and by due or expiry time."""
    key = delivery.id.encode()
    keys = {state_prefix(delivery.state) + key}
    if delivery.customer:
        keys.add(customer_prefix(delivery.customer) + key)
    if delivery.state == "pending":
        keys.add(queue_key(delivery.destination_id, delivery.at_ms, delivery.id))
    else:
        keys.add(EXPIRIES + stamp(delivery.at_ms + KEPT_MS) + DELIVERIES + key)
    return keys


def split_stamp(key: bytes, prefix: bytes) -> tuple[int, bytes]:
    """Return the time in a queue's or an expiry's key, and the rest of the key after it."""
    end = len(prefix) + len(stamp(0))
    return int(key[len(prefix) : end]), key[end:]
