"""A customer's destinations as one record, of which workers cannot undo each other's changes.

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


class Stored(msgspec.Struct, array_like=True, frozen=True):
    """A destination. Alerts can be routed to it, and it can be listed, without its secrets."""

    id: str
    channel: Channel
    label: str
    kinds: list[AlertKind] | None
    digest: bool
    fields: dict[str, str] | bytes
    """The channel's own fields. Bytes if they are encrypted."""
    monthly_summary: bool = False

    @classmethod
    def of(cls, customer: str, to: Destination) -> "Stored":
        fields = {
            name: value.get_secret_value() if isinstance(value, SecretStr) else value
            for name, value in to
            if name not in CHOICES
        }
        return cls(
            destination_id(customer, to),
            to.channel,
            to.label,
            to.kinds,
            to.digest,
            fields,
            to.monthly_summary,
        )

    def summary(self) -> DestinationSummary:
        return DestinationSummary.model_validate(self, from_attributes=True)


class _Header(msgspec.Struct, array_like=True):
    position: int
    """Its writer had read every record before this offset."""
    destinations: list[Stored]


def encode(destinations: list[Stored], position: int) -> tuple[bytes, Headers]:
    plain = [each.fields for each in destinations if isinstance(each.fields, dict)]
    return pack(plain), [(KIND, pack(_Header(position, destinations)))]


class Destinations:
    """A record counts only if its writer had seen the last one. If not, the writer tries again."""

    def __init__(self) -> None:
        self.stored: dict[str, dict[str, Stored]] = {}
        """By customer and id."""
        self.ignored: set[int] = set()
        """The offsets of records that did not count."""
        self.unsettled: set[str] = set()
        """Those whose last record did not count. Compaction would keep only that one."""
        self._last: dict[str, int] = {}

    def apply(self, name: str, offset: int, record: bytes | None, headers: Headers) -> None:
        last, self._last[name] = self._last.get(name, -1), offset
        if record is None:
            self.stored.pop(name, None)
        elif whole := dict(headers).get(KIND):
            header = msgspec.msgpack.decode(body(whole), type=_Header)
            if header.position <= last:
                self.ignored.add(offset)
                self.unsettled.add(name)
                return
            self.stored[name] = {each.id: each for each in header.destinations}
        else:
            plain: list[Any] = msgspec.msgpack.decode(body(record))
            found = (Stored.of(name, parse_destination(fields)) for fields in plain)
            self.stored[name] = {each.id: each for each in found}
        self.unsettled.discard(name)
