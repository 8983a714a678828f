"""Decodes many read messages at once.

Ordinary messages take a fast path, on which they are checked together as arrays. Any that leaves
the least doubt goes to `ReadDecoder`, which alone decides what is refused and why.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import chain
from math import inf
from operator import attrgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from models.columns import numbered
from models.fast_path import mpan_numbers, plain_half_hour, plain_instant, whole_wh
from models.read_decoder import ReadDecoder, rows_of_runs
from models.read_message import MAX_MESSAGE_BYTES, MAX_RUN
from models.reads import CHANNEL_FIELDS, Channel, Reads, in_tag_order, rank_of
from models.settlement import Ints, half_hour_of

_Energy = float | Annotated[list[float], msgspec.Meta(min_length=1, max_length=MAX_RUN)] | None


class _Ordinary(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The strict shape of a read message that can take the fast path."""

    mpan: Annotated[str, msgspec.Meta(min_length=13, max_length=13)]
    start: str
    active_import_kwh: _Energy = None
    active_export_kwh: _Energy = None
    reactive_import_kvarh: _Energy = None
    reactive_export_kvarh: _Energy = None
    quality: Literal["actual", "estimated"] = "actual"
    recorded_at: str | None = None


_decode = msgspec.json.Decoder(_Ordinary).decode
_channels = attrgetter(*CHANNEL_FIELDS)
_UNREAD = _Ordinary("0" * 13, "")
"""Stands in for a message that does not have that shape. Its MPAN fails the later checks."""
_ABSENT = -1
_DOUBTFUL = -2


def decode_reads(
    payloads: list[bytes], ranks: Ints, horizon: datetime
) -> tuple[Reads, Ints, dict[int, Exception]]:
    """Return the messages' reads in order, the index of each read's message, and errors by index.

    `ranks` has the rank to use for each message if it has no `recorded_at`. A message with a time
    after `horizon` is refused.
    """
    rows, tags = _ordinary_rows(payloads, ranks, horizon)
    taken = np.zeros(len(payloads), bool)
    taken[tags] = True
    doubtful = np.flatnonzero(~taken).tolist()
    errors: dict[int, Exception] = {}
    if not doubtful:
        return rows, tags, errors
    decoder = ReadDecoder(horizon)
    for n in doubtful:
        try:
            decoder.add(payloads[n], int(ranks[n]), n)
        except Exception as error:
            errors[n] = error
    return *in_tag_order((rows, tags), decoder.take()), errors


def _ordinary_rows(payloads: list[bytes], ranks: Ints, horizon: datetime) -> tuple[Reads, Ints]:
    """Return the reads that pass the fast path, and the index of each one's message."""
    messages = _decode_all(payloads)
    first = _by_text(_half_hour, [m.start for m in messages])
    recorded = _by_text(_rank, [m.recorded_at for m in messages])
    ranks = np.where(recorded == _ABSENT, ranks, recorded)
    # Every rank so far is that of an actual, and an estimate's is one less.
    ranks -= np.fromiter([m.quality != "actual" for m in messages], bool, len(messages))
    numbers, valid = mpan_numbers([m.mpan for m in messages])
    valid &= (first != _DOUBTFUL) & (recorded != _DOUBTFUL) & (ranks <= rank_of(horizon))

    kwhs, lengths = _values(list(chain.from_iterable(map(_channels, messages))))
    # `lengths` has an entry for each channel of each message, so its index gives both.
    given = np.flatnonzero(lengths)
    tag, channel = np.divmod(given, len(Channel))
    runs = np.stack([numbers[tag], first[tag], channel, ranks[tag], tag, lengths[given]], axis=1)
    energies, exact = whole_wh(kwhs)
    rows, tags = rows_of_runs(runs, energies)
    valid[tags[~exact | (rows["half_hour"] > half_hour_of(horizon))]] = False
    return (rows, tags) if valid.all() else (rows.compress(valid[tags]), tags[valid[tags]])


def _decode_all(payloads: list[bytes]) -> list[_Ordinary]:
    """Parse every payload, giving `_UNREAD` for any that is too large or is not ordinary."""

    def decode(payload: bytes) -> _Ordinary:
        try:
            return _decode(payload) if len(payload) <= MAX_MESSAGE_BYTES else _UNREAD
        except (ValueError, OverflowError, RecursionError):
            return _UNREAD

    if max(map(len, payloads), default=0) <= MAX_MESSAGE_BYTES:
        with suppress(ValueError, OverflowError, RecursionError):
            return list(map(_decode, payloads))
    return list(map(decode, payloads))


def _by_text(parse: Callable[[str], int], texts: list[str | None]) -> Ints:
    """Parse each distinct text once. None gives `_ABSENT`, and a failure gives `_DOUBTFUL`."""

    def number(text: str | None) -> int:
        try:
            return _ABSENT if text is None else parse(text)
        except (ValueError, OverflowError):
            return _DOUBTFUL

    distinct, which = numbered(texts)
    numbers: Ints = np.array(list(map(number, distinct)), np.int64)[which]
    return numbers


def _values(fields: list[Any]) -> tuple[np.typing.NDArray[np.float64], Ints]:
    """Flatten fields that hold a number, a list or None, and return the numbers and each count."""
    if list not in map(type, fields):
        kwhs = np.array([-inf if each is None else each for each in fields], np.float64)
        return kwhs[given := kwhs > -inf], given.astype(np.int64)
    runs = [each if type(each) is list else () if each is None else (each,) for each in fields]
    lengths = np.fromiter(map(len, runs), np.int64, len(runs))
    return np.fromiter(chain.from_iterable(runs), np.float64, lengths.sum()), lengths


_half_hour = lru_cache(maxsize=65536)(plain_half_hour)


@lru_cache(maxsize=1024)
def _rank(text: str) -> int:
    return rank_of(plain_instant(text))
