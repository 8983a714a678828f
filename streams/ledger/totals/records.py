"""Defines how a partition stores its totals and bookings, and reads them back.

Totals are kept for each scope, which is either everyone or one customer. Their keys begin with an
epoch, so that the ledger can count again from nothing and delete the old totals later.
"""

from collections.abc import Iterator
from datetime import datetime

import msgspec

from models.reports.totals import ATTENTION, Attention, MovementCause
from models.settlement import Month
from streams.ledger.records import month_text
from streams.runtime.state import Lookup, Store, body
from tariffs.analysis.totals import Key, Row

STATE = b"#totals"
EVERYONE = "*"
Summary = list[int]
"""A month's totals in one scope, as a list of integers.

It has the total, estimate and forecast in pence, then the number of sites with each status, then
the number of unregistered MPANs, and then a count for each reason in `ATTENTION`.
"""
ESTIMATED = 1
UNREGISTERED_AT = 6
ATTENTION_AT = 7
SUMMARY_WIDTH = ATTENTION_AT + len(ATTENTION)


class State(msgspec.Struct, array_like=True):
    """Says which epoch of a partition's totals is current.

    When the totals can no longer be trusted, a new epoch is begun. `whole` becomes true once every
    month has been counted in it.
    """

    epoch: int = 0
    whole: bool = False
    litter: list[tuple[bytes, bytes]] = []
    """Prefixes whose keys are to be deleted, each with the last key deleted so far."""


class BookingRecord(msgspec.Struct, array_like=True):
    """One booking of a month, with the partition's totals at the moment that it was made."""

    number: int
    token: str
    at: datetime
    by: str
    epoch: int
    summary: Summary


class MovementRecord(msgspec.Struct, array_like=True):
    """An MPAN's booked figure, and the pence that it has moved by for each cause.

    The record is written when the figure first moves. An MPAN with none is still at its booked
    figure, so making a booking does not have to visit any MPAN.
    """

    booked_pence: int
    booked_customer: str | None
    """The customer that it was booked to, or None if it was not in the booking."""
    causes: dict[MovementCause, int] = {}


def scope_of(customer: str | None) -> str:
    """Return the scope of a customer's totals, or of everyone's for None.

    An empty name stands for the sites that have no customer.
    """
    return EVERYONE if customer is None else f"={customer}"


def epoch_prefix(epoch: int) -> bytes:
    return f"t/{epoch}/".encode()


def summary_key(epoch: int, month: Month, scope: str) -> bytes:
    return f"t/{epoch}/{month_text(month)}/s/{scope}".encode()


def row_key(epoch: int, month: Month, *names: str) -> bytes:
    """Return the key of a row of totals, or a prefix of such keys.

    `names` has a scope, followed by any leading part of distributor, GSP group and tariff.
    """
    return (f"t/{epoch}/{month_text(month)}/r/" + "\0".join(names)).encode()


def attention_key(epoch: int, month: Month, reason: Attention, scope: str, mpan: str = "") -> bytes:
    """Return the key that lists an MPAN as needing attention, or with no MPAN the list's prefix."""
    return f"t/{epoch}/{month_text(month)}/n/{reason}/{scope}\0{mpan}".encode()


def bookings_key(month: Month) -> bytes:
    return f"b/{month}".encode()


def movement_key(month: Month, token: str, mpan: str = "") -> bytes:
    """Return the key of an MPAN's movement since a booking, or with no MPAN the prefix of all."""
    return f"v/{month}/{token}/{mpan}".encode()


_summary = msgspec.msgpack.Decoder(Summary).decode
_row = msgspec.msgpack.Decoder(Row).decode
_movement = msgspec.msgpack.Decoder(MovementRecord).decode


def parse_summary(record: bytes | None) -> Summary:
    return _summary(body(record)) if record else [0] * SUMMARY_WIDTH


def parse_row(record: bytes | None) -> Row:
    return _row(body(record)) if record else {}


def state_of(lookup: Lookup) -> State:
    stored = lookup.get(STATE)
    return msgspec.msgpack.decode(body(stored), type=State) if stored else State()


def bookings_of(lookup: Lookup, month: Month) -> list[BookingRecord]:
    """Return a month's bookings, oldest first."""
    stored = lookup.get(bookings_key(month))
    return msgspec.msgpack.decode(body(stored), type=list[BookingRecord]) if stored else []


def parse_movement(record: bytes | None) -> MovementRecord | None:
    return _movement(body(record)) if record else None


def names_under(store: Store, prefix: bytes, after: str = "") -> Iterator[str]:
    """Yield the rest of each key that has the prefix, starting after the name `after`."""
    return (key[len(prefix) :].decode() for key, _ in store.scan(prefix, prefix + after.encode()))


def count_listed(store: Store, epoch: int, month: Month, reason: Attention, scope: str) -> int:
    """Count the MPANs that need attention for a rare reason, which the summary has no place for."""
    return sum(1 for _ in store.scan(attention_key(epoch, month, reason, scope)))


def key_of(row_key: bytes) -> Key:
    """Return the customer, distributor, GSP group and tariff in the key of a row."""
    scope, distributor, gsp_group, tariff = row_key.decode().split("/r/", 1)[1].split("\0", 3)
    return scope[1:], distributor, gsp_group, tariff
