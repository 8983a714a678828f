"""Decodes many read messages at once.

Ordinary messages are checked together, as arrays. Any that leaves the least doubt goes to
`ReadDecoder`, which alone decides what is refused and why.
"""

import re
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
from models.mpan import WEIGHTS
from models.read_decoder import ReadDecoder, rows_of_runs
from models.read_message import MAX_MESSAGE_BYTES, MAX_RUN
from models.reads import CHANNEL_FIELDS, Channel, Reads, rank_of
from models.settlement import FIRST_YEAR, Ints, half_hour_of
from tariffs.pricing.account import joined

_Energy = float | Annotated[list[float], msgspec.Meta(min_length=1, max_length=MAX_RUN)] | None
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d:[0-5]\d)", re.ASCII)
_PLACES = 10 ** np.arange(12, -1, -1)


class _Ordinary(msgspec.Struct, forbid_unknown_fields=True, gc=False):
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
_ABSENT, _DOUBTFUL = -1, -2


def decode_reads(
    payloads: list[bytes], ranks: Ints, horizon: datetime
) -> tuple[Reads, Ints, dict[int, Exception]]:
    """The rows in order, the index of each one's message, and the refused messages' errors."""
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
    more_rows, more_tags = decoder.take()
    tags = np.concatenate([tags, more_tags])
    order = np.argsort(tags, kind="stable")
    return joined([rows, more_rows]).take(order), tags[order], errors


def _ordinary_rows(payloads: list[bytes], ranks: Ints, horizon: datetime) -> tuple[Reads, Ints]:
    messages = _decode_all(payloads)
    first = _by_text(_half_hour, [m.start for m in messages])
    recorded = _by_text(_rank, [m.recorded_at for m in messages])
    ranks = np.where(recorded == _ABSENT, ranks, recorded)
    ranks -= np.fromiter([m.quality != "actual" for m in messages], bool, len(messages))
    numbers, valid = _checked([m.mpan for m in messages])
    valid &= (first != _DOUBTFUL) & (recorded != _DOUBTFUL) & (ranks <= rank_of(horizon))

    kwhs, lengths = _values(list(chain.from_iterable(map(_channels, messages))))
    tag, channel = np.divmod(given := np.flatnonzero(lengths), len(Channel))
    runs = np.stack([numbers[tag], first[tag], channel, ranks[tag], tag, lengths[given]], axis=1)
    energies = np.rint(kwhs.clip(0, 1e9) * 1000).astype(np.int64)
    rows, tags = rows_of_runs(runs, energies)
    # A float that is exactly some count of Wh needs no rounding, so its text would say no more.
    valid[tags[(energies / 1000 != kwhs) | (rows["half_hour"] > half_hour_of(horizon))]] = False
    return (rows, tags) if valid.all() else (rows.compress(valid[tags]), tags[valid[tags]])


def _decode_all(payloads: list[bytes]) -> list[_Ordinary]:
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
    def number(text: str | None) -> int:
        try:
            return _ABSENT if text is None else parse(text)
        except (ValueError, OverflowError):
            return _DOUBTFUL

    distinct, which = numbered(texts)
    numbers: Ints = np.array(list(map(number, distinct)), np.int64)[which]
    return numbers


def _values(fields: list[Any]) -> tuple[np.typing.NDArray[np.float64], Ints]:
    """All the numbers in order, and how many each field has."""
    if list not in map(type, fields):
        kwhs = np.array([-inf if each is None else each for each in fields], np.float64)
        return kwhs[given := kwhs > -inf], given.astype(np.int64)
    runs = [each if type(each) is list else () if each is None else (each,) for each in fields]
    lengths = np.fromiter(map(len, runs), np.int64, len(runs))
    return np.fromiter(chain.from_iterable(runs), np.float64, lengths.sum()), lengths


def _checked(mpans: list[str]) -> tuple[Ints, np.typing.NDArray[np.bool_]]:
    text = np.frombuffer("".join(mpans).encode("ascii", "replace"), np.uint8)
    digits = (text - ord("0")).reshape(-1, 13).astype(np.int64)
    valid = (digits <= 9).all(axis=1) & (digits[:, 0] > 0)
    return digits @ _PLACES, valid & (digits[:, :12] @ WEIGHTS % 11 % 10 == digits[:, 12])


def _instant(text: str) -> datetime:
    if not _INSTANT.fullmatch(text) or int(text[:4]) < FIRST_YEAR:
        raise ValueError(text)
    return datetime.fromisoformat(text)


@lru_cache(maxsize=65536)
def _half_hour(text: str) -> int:
    half_hour, past = divmod(_instant(text).timestamp(), 1800)
    if past:
        raise ValueError(text)
    return int(half_hour)


@lru_cache(maxsize=1024)
def _rank(text: str) -> int:
    return rank_of(_instant(text))
