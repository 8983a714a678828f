"""Stores the places to which a customer's alerts go, as one record on the customers topic.

The record's value has only the fields of stored format 1, because a worker that knows only that
format stops at any other field. Such a worker ignores headers, so a header holds the full record.
"""

from collections.abc import Sequence
from typing import Any

import msgspec
from pydantic import SecretStr, TypeAdapter

from models.api.customer import Channel, Destination, DestinationSummary, destination_id
from models.site import AlertKind
from streams.runtime.state import body, pack

KIND = "destinations"
CHOICES = ("kinds", "digest", "monthly_summary")
"""The fields that say what a destination is sent. They are not secret."""
Headers = Sequence[tuple[str, bytes]]
parse_destination = TypeAdapter[Destination](Destination).validate_python


class StoredDestination(msgspec.Struct, array_like=True, frozen=True):
    """A destination as it is stored. It can be listed and routed to without its secrets."""

    id: str
    channel: Channel
    label: str
    kinds: list[AlertKind] | None
    digest: bool
    fields: dict[str, str] | bytes
    """The channel's own fields, such as its URL and secret. They are bytes if encrypted."""
    monthly_summary: bool = False

    @classmethod
    def of(cls, customer: str, to: Destination) -> "StoredDestination":
        fields = {
            name: value.get_secret_value() if isinstance(value, SecretStr) else value
            for name, value in to
            if name not in CHOICES
        }
        return cls(
            id=destination_id(customer, to),
            channel=to.channel,
            label=to.label,
            kinds=to.kinds,
            digest=to.digest,
            fields=fields,
            monthly_summary=to.monthly_summary,
        )

    def summary(self) -> DestinationSummary:
        return DestinationSummary.model_validate(self, from_attributes=True)


class _Header(msgspec.Struct, array_like=True):
    """The full form of a customer's record, which is carried in a Kafka header."""

    position: int
    """Its writer had read every record before this offset."""
    destinations: list[StoredDestination]


def encode(destinations: list[StoredDestination], position: int) -> tuple[bytes, Headers]:
    """Return the value and the headers of a customer's record.

    `position` is the offset up to which this worker has read the topic. The value leaves out
    encrypted destinations, which a worker of format 1 could not use.
    """
    plain = [each.fields for each in destinations if isinstance(each.fields, dict)]
    return pack(plain), [(KIND, pack(_Header(position, destinations)))]


class Destinations:
    """Every customer's destinations, built up from the topic's records in order.

    Two workers may change one customer at once. So that neither undoes the other's change, a record
    counts only if its writer had seen that customer's previous one. If not, the writer tries again.
    """

    def __init__(self) -> None:
        self.stored: dict[str, dict[str, StoredDestination]] = {}
        """By customer and id."""
        self.ignored: set[int] = set()
        """The offsets of records that did not count."""
        self.needs_rewrite: set[str] = set()
        """The customers whose last record did not count. Compaction would keep only that record,
        so their destinations must be written again."""
        self._last_offsets: dict[str, int] = {}

    def apply(self, name: str, offset: int, record: bytes | None, headers: Headers) -> None:
        """Take in a customer's next record, or note that it does not count. None deletes."""
        last = self._last_offsets.get(name, -1)
        self._last_offsets[name] = offset
        if record is None:
            self.stored.pop(name, None)
        elif whole := dict(headers).get(KIND):
            header = msgspec.msgpack.decode(body(whole), type=_Header)
            if header.position <= last:
                self.ignored.add(offset)
                self.needs_rewrite.add(name)
                return
            self.stored[name] = {each.id: each for each in header.destinations}
        else:
            plain: list[Any] = msgspec.msgpack.decode(body(record))
            found = (StoredDestination.of(name, parse_destination(fields)) for fields in plain)
            self.stored[name] = {each.id: each for each in found}
        self.needs_rewrite.discard(name)
