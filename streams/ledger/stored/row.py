"""An ordinary month's numbers at fixed places, so that thousands can be changed at once."""

import struct
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from models.columns import Mask
from models.settlement import Ints
from streams.alerts.quiet import Quiet
from tariffs.pricing.day_table import MAX_BANDS

T = TypeVar("T")


class Progress(NamedTuple, Generic[T]):
    """As in `MonthRecord`. `first_read` is -1 for none."""

    form: T
    last_read_at: T
    advanced_at: T
    loading_at: T
    days: T
    first_read: T
    last_row: T
    holes: T
    revision: T
    attention: T
    epoch: T


class Setting(NamedTuple, Generic[T]):
    """All that the month needs from its meter's record."""

    plan_key: T
    heard_s: T
    """When the meter was registered or, if later, last advanced in the month before."""
    open_after: T
    """No open data_gap alert covers a day after this half hour."""
    first_due: T
    """A first read up to here leaves no gap, or -1 if only the meter's other months can say."""
    gap_half_hours: T
    budget_pence: T


class Envelope(NamedTuple, Generic[T]):
    version: T
    has_row: T
    """1, where a record with no row has the start of a MessagePack array."""
    size: T
    """Of the MessagePack that follows the row. After that come the recent rows."""
    customer: T
    """A digest of the name."""


class Row(NamedTuple, Generic[T]):
    envelope: T
    progress: T
    received: T
    """`MonthRecord.received`, eight days to a number."""
    last_day: T
    usage: T
    figures: T
    history: T
    setting: T
    quiet: T


_CODES = Row(
    envelope="".join(Envelope("b", "b", "H", "q")),
    progress="".join(Progress("q", "I", "I", "I", "I", "i", "i", "h", "i", "b", "h")),
    received="qqqq",
    last_day="i" * MAX_BANDS + "b" * MAX_BANDS,
    usage="iii hhh iiii qq hhhh qii",
    figures="iiib iiiii iii iii iiii ii hhhhhh" + "iiiqqii" + "i" * 21,
    history="ih iiiqi hhhhh",
    setting="".join(Setting("q", "I", "i", "i", "h", "q")),
    quiet="i" * Quiet.WIDTH,
)
"""As `struct` has them. A month with a number too large for its place is not stored as a row."""
_CODES = Row(*(codes.replace(" ", "") for codes in _CODES))
_ALL = "".join(_CODES)
_ENDS = np.cumsum(list(map(len, _CODES))).tolist()
_PARTS = list(map(slice, [0, *_ENDS], _ENDS))
_STRUCT = struct.Struct(f"<{_ALL}")
_DTYPE = np.dtype(",".join(f"<{code}" for code in _ALL))
_LEAST, _MOST = np.array([[np.iinfo(code).min, np.iinfo(code).max] for code in _ALL]).T
_DAYS = 32
ROW_BYTES = _STRUCT.size
ROW_BEGINS = b"\x02\x01"


def pack_row(row: Row[list[int]]) -> bytes | None:
    try:
        return _STRUCT.pack(*(number for part in row for number in part))
    except struct.error:
        return None


def parse_row(data: bytes) -> Row[list[int]]:
    return Row(*map(list(_STRUCT.unpack_from(data)).__getitem__, _PARTS))


def received_numbers(received: bytearray) -> list[int]:
    return list(struct.unpack("<4q", received.ljust(_DAYS, b"\0")))


def received_counts(numbers: list[int], days: int) -> bytearray:
    return bytearray(struct.pack("<4q", *numbers)[:days])


def parse_table(records: list[bytes]) -> Ints:
    """A column for the row at the start of each record."""
    stored = np.array(records, f"S{ROW_BYTES}").view(_DTYPE)
    table = np.empty((len(_ALL), len(records)), np.int64)
    for n, name in enumerate(_DTYPE.names or ()):
        table[n] = stored[name]
    return table


def parts_of(table: Ints) -> Row[Ints]:
    return Row(*map(table.__getitem__, _PARTS))


def fits(table: Ints) -> Mask:
    fitting = np.ones(table.shape[1], bool)
    for n in np.flatnonzero((table.min(axis=1) < _LEAST) | (table.max(axis=1) > _MOST)):
        fitting &= (table[n] >= _LEAST[n]) & (table[n] <= _MOST[n])
    return fitting


def pack_table(table: Ints, columns: Ints) -> list[bytes]:
    stored = np.empty(table.shape[1], _DTYPE)
    for n, name in enumerate(_DTYPE.names or ()):
        stored[name] = table[n]
    rows: list[bytes] = stored.view(f"V{_DTYPE.itemsize}").take(columns).tolist()
    return rows
