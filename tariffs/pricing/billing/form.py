"""An accrual's JSON with its numbers left blank, which every month in the same words shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, lru_cache, partial
from hashlib import blake2b
from itertools import chain
from typing import Any, Literal

import msgspec
import numpy as np

from models.settlement import Ints, start_of
from tariffs.pricing.share import Share

Style = Literal["whole", "2", "3", "5", "mpan", "month", "day", "instant"]
"""A digit is a number of decimal places."""
_FEW = 16
"""Fewer months than this are quicker to write one at a time."""
_TABLED = 10_000


def _decimal(places: int, scale: int, count: int) -> bytes:
    whole, part = divmod(abs(count), scale)
    return b"%b%d.%0*d" % (b"-" * (count < 0), whole, places, part)


_cached = lru_cache(maxsize=4096)
_WRITERS: dict[Style, Callable[[int], bytes]] = {
    "whole": b"%d".__mod__,
    "2": _cached(partial(_decimal, 2, 100)),
    "3": _cached(partial(_decimal, 3, 1000)),
    "5": _cached(partial(_decimal, 5, 100_000)),
    "mpan": b"%04d".__mod__,
    "month": _cached(lambda number: b"%d-%02d" % divmod(number, 100)),
    "day": _cached(lambda ordinal: date.fromordinal(ordinal).isoformat().encode()),
    "instant": _cached(lambda half_hour: f"{start_of(half_hour):%Y-%m-%dT%H:%M:%SZ}".encode()),
}


@dataclass(frozen=True, eq=False)
class Form:
    pieces: list[bytes]
    """What comes before, between and after the blanks, with each % doubled."""
    blanks: list[tuple[int, Style]]
    """Each one's figure, and how it is written."""
    place: tuple[str, str, str]
    """The distributor, GSP group and tariff that it is counted under."""
    status: str
    amounts: list[tuple[str, str, int, int, int]]
    """Each charge's tariff and name, and the figures of its total, estimate and forecast."""
    is_common: bool
    """It says nothing of any one site."""

    @cached_property
    def id(self) -> int:
        digest = blake2b(msgspec.msgpack.encode(self), digest_size=8).digest()
        return int.from_bytes(digest, signed=True)

    @cached_property
    def _filling(self) -> tuple[bytes, list[tuple[int, Callable[[int], bytes]]]]:
        return b"%b".join(self.pieces), [(n, _WRITERS[style]) for n, style in self.blanks]

    def fill(self, figures: Sequence[int]) -> bytes:
        text, writers = self._filling
        return text % tuple([write(figures[n]) for n, write in writers])

    def fill_all(self, figures: Ints) -> list[bytes]:
        """`fill` for each column. A figure that they all share is written once."""
        if figures.shape[1] < _FEW:
            return list(map(self.fill, figures.T.tolist()))
        lows, highs = figures.min(axis=1).tolist(), figures.max(axis=1).tolist()
        codes, columns = [], []
        for n, style in self.blanks:
            code, values = _column(figures[n], lows[n], highs[n], style)
            codes.append(code)
            columns += values
        text = b"".join(chain(*zip(self.pieces, [*codes, b""], strict=True)))
        if not columns:
            return [text % ()] * figures.shape[1]
        return list(map(text.__mod__, zip(*columns, strict=True)))

    def share(self, figures: Sequence[int], customer: str) -> Share:
        amounts = [(t, c, figures[a], figures[b], figures[d]) for t, c, a, b, d in self.amounts]
        return Share(customer, *self.place, self.status, amounts)


def _column(values: Ints, low: int, high: int, style: Style) -> tuple[bytes, list[list[Any]]]:
    """A format, and its arguments. Looking text up is several times quicker than making it."""
    write = _WRITERS[style]
    if low == high:
        return write(low), []
    if (high - low) * 8 < len(values):
        texts = np.array(list(map(write, range(low, high + 1))), object)
        return b"%b", [texts[values - low].tolist()]
    if style == "whole" or (style == "mpan" and low >= 1000):
        return b"%d", [values.tolist()]
    if not style.isdigit() or low < 0:
        return b"%b", [list(map(write, values.tolist()))]
    scale = 10 ** int(style)
    wholes = values // scale
    parts = _texts(b".%%0%bd" % style.encode(), scale)[values - wholes * scale].tolist()
    if high < _TABLED * scale:
        return b"%b%b", [_texts(b"%d", _TABLED)[wholes].tolist(), parts]
    return b"%d%b", [wholes.tolist(), parts]


@cache
def _texts(code: bytes, count: int) -> np.typing.NDArray[np.object_]:
    return np.array(list(map(code.__mod__, range(count))), object)
