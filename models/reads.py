"""Reads in bulk: an array with a row for each value of one channel in one half hour.

Files, topics, the ledger and pricing all exchange this form, so no step loops over single reads.
"""

from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from models.columns import begins_run
from models.errors import InputError, shown
from models.settlement import EPOCH, Ints


class Channel(IntEnum):
    """What a meter records: active (A) and reactive (R) energy, imported (I) or exported (E)."""

    AI = 0
    AE = 1
    RI = 2
    RE = 3


CHANNEL_FIELDS = (
    "active_import_kwh",
    "active_export_kwh",
    "reactive_import_kvarh",
    "reactive_export_kvarh",
)
"""The name of each `Channel` in a read message."""

ROW = np.dtype(
    [
        ("mpan", "<i8"),
        ("half_hour", "<i8"),
        ("channel", "u1"),
        ("energy", "<i8"),  # Wh or varh
        ("rank", "<i8"),  # see rank_of
    ]
)
Reads = NDArray[np.void]

_THOUSANDTH = Decimal("0.001")
MAX_KWH = 10**10
"""Larger values are refused. Smaller impossible ones are kept, and held back by pricing."""


def rank_of(recorded_at: datetime, *, actual: bool = True) -> int:
    """Return the number that orders revisions of a value, of which the highest wins.

    A later `recorded_at` ranks higher, and at the same time an actual beats an estimate. The rank
    is twice the microseconds since 1970, plus 1 for an actual, so `rank & 1` says which a read is.
    """
    return (recorded_at - EPOCH) // timedelta(microseconds=1) * 2 + actual


def recorded_at_of(rank: int) -> datetime:
    """Return the time in a rank, by dropping the bit that marks an actual."""
    return EPOCH + timedelta(microseconds=rank >> 1)


def to_wh(kwh: Decimal) -> int:
    """Convert kWh or kVArh to whole Wh or varh, rounding half up.

    Raise InputError if the value is negative, is not finite or is over `MAX_KWH`.
    """
    if not kwh.is_finite():
        raise InputError(
            f"{kwh} is not a number; leave the value out if it is missing", "bad_value"
        )
    if kwh < 0:
        raise InputError(
            f"{shown(str(kwh))} is negative; send export as a positive value on its own channel",
            "bad_value",
        )
    if kwh > MAX_KWH:
        raise InputError(
            f"{shown(str(kwh))} is over the limit of {MAX_KWH:,} in a half hour; check the unit",
            "bad_value",
        )
    return int(kwh.quantize(_THOUSANDTH, ROUND_HALF_UP).scaleb(3))


def thousandths(count: int) -> Decimal:
    """Convert Wh to kWh, varh to kVArh, or VA to kVA."""
    return _THOUSANDTH * count


def run_ends(*columns: Ints) -> NDArray[np.bool_]:
    """Mark the last row of each run of rows that agree in every one of the sorted `columns`."""
    begins = begins_run(*columns)
    # A run ends where the next begins. The first row's mark moves round to the last row.
    return np.concatenate([begins[1:], begins[:1]])


def in_tag_order(*pieces: tuple[Reads, Ints]) -> tuple[Reads, Ints]:
    """Merge several arrays of reads into the order of their tags, and return the reads and tags.

    A tag numbers the message that a read came from. Each piece is an array of reads with their
    tags, which must be ascending.
    """
    filled = [piece for piece in pieces if len(piece[1])]
    if len(filled) <= 1:
        return filled[0] if filled else pieces[0]
    tags = np.concatenate([tags for _, tags in filled])
    order = np.argsort(tags, kind="stable")
    return np.concatenate([rows for rows, _ in filled]).take(order), tags[order]


def arrived_by(ranks: Ints, arrival: datetime) -> Ints:
    """Cap each rank's time at `arrival`, keeping the bit that marks an actual.

    No value can have been recorded after it arrived. If a later time were believed, no correction
    could beat it.
    """
    return np.minimum(ranks, rank_of(arrival, actual=False) + (ranks & 1))
