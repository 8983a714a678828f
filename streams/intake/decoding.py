"""Decodes many read messages at once.

Ordinary messages are checked together, as arrays. Any that leaves the least doubt goes to
`ReadDecoder`, which alone decides what is refused and why.
"""

import re
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal

import msgspec
import numpy as np

from models.mpan import WEIGHTS
from models.read_decoder import ReadDecoder, rows_of_runs
from models.read_message import MAX_MESSAGE_BYTES, MAX_RUN
from models.reads import Reads, rank_of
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


def decode_reads(
    payloads: list[bytes], ranks: Ints, horizon: datetime
) -> tuple[Reads, Ints, dict[int, Exception]]:
    """The rows in order, the index of each one's message, and the refused messages' errors."""
    rows, tags = _ordinary_rows(payloads, ranks, horizon)
    doubtful = np.flatnonzero(np.bincount(tags, minlength=len(payloads)) == 0).tolist()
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
    mpans = ["0" * 13] * len(payloads)
    runs: list[int] = []
    values: list[float] = []
    for n, (payload, rank) in enumerate(zip(payloads, ranks.tolist(), strict=True)):
        try:
            m = _decode(payload)
            first = _half_hour(m.start)
            if m.recorded_at is not None:
                rank = _rank(m.recorded_at)
        except (ValueError, OverflowError, RecursionError):
            continue
        if len(payload) > MAX_MESSAGE_BYTES:
            continue
        mpans[n] = m.mpan
        rank -= m.quality != "actual"
        channels = m.active_import_kwh, m.active_export_kwh
        for channel, kwh in enumerate(
            (*channels, m.reactive_import_kvarh, m.reactive_export_kvarh)
        ):
            if type(kwh) is float:
                runs += (0, first, channel, rank, n, 1)
                values.append(kwh)
            elif type(kwh) is list:
                runs += (0, first, channel, rank, n, len(kwh))
                values += kwh

    kwhs = np.array(values, np.float64)
    energies = np.rint(kwhs.clip(0, 1e9) * 1000).astype(np.int64)
    rows, tags = rows_of_runs(np.array(runs, np.int64), energies)
    numbers, valid = _checked(mpans)
    rows["mpan"] = numbers[tags]
    # A float that is exactly some count of Wh needs no rounding, so its text would say no more.
    doubt = (energies / 1000 != kwhs) | (rows["half_hour"] > half_hour_of(horizon))
    valid[tags[doubt | (rows["rank"] > rank_of(horizon))]] = False
    return (rows, tags) if valid.all() else (rows.compress(valid[tags]), tags[valid[tags]])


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
