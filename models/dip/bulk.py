"""Checks and converts many ordinary IF-021 messages at once, as arrays. This is the fast path.

IF-021 is the message in which Elexon's Data Integration Platform sends half-hourly reads. Any
message that is in the least doubt gives no rows here. It is left to `models.dip.if021`, which
accepts it or says what is wrong.
"""

from collections.abc import Callable
from datetime import datetime
from itertools import chain
from typing import Annotated, Literal

import msgspec
import numpy as np

from models.dip.if021 import DAY_HALF_HOURS, PRODUCTION, first_half_hour_of, is_estimate
from models.fast_path import mpan_numbers, plain_half_hour, plain_instant, whole_wh
from models.reads import ROW, Channel, Reads, rank_of
from models.settlement import Ints, half_hour_of

_DOUBTFUL = -(2**40)
"""Stands in for the number of a text that could not be parsed."""
_NOT_EMPTY = msgspec.Meta(min_length=1)
_CHANNELS = {channel.name: channel.value for channel in Channel}


# These structs have only the fields that are needed. A field called `older_name` can only be None,
# so that a message in Elexon's older layout fails to decode here.
class _Period(msgspec.Struct, gc=False):
    """One half hour, which ends at `sp`. `v` is its kWh or kVArh, and `q` is its quality."""

    sp: str
    v: float
    q: str


class _SettlementDay(msgspec.Struct, gc=False):
    date: str = msgspec.field(name="settlementDayDate")
    minutes: Literal[30] = msgspec.field(name="periodDuration")


class _Day(msgspec.Struct, gc=False):
    day: _SettlementDay = msgspec.field(name="settlementDay")
    periods: Annotated[list[_Period], _NOT_EMPTY] = msgspec.field(name="consumptionPeriods")


class _Quantity(msgspec.Struct, gc=False):
    channel: Literal["AI", "AE", "RI", "RE"] = msgspec.field(name="measurementQuantityID")


class _Consumption(msgspec.Struct, gc=False):
    quantity: _Quantity = msgspec.field(name="MQID")
    days: Annotated[list[_Day], _NOT_EMPTY] = msgspec.field(name="settlementDayConsumptionPeriods")


class _CustomBlock(msgspec.Struct, gc=False):
    consumption: _Consumption = msgspec.field(name="B900")
    older_name: None = msgspec.field(name="B900List", default=None)


class _Interface(msgspec.Struct, gc=False):
    name: Literal["IF-021"] = msgspec.field(name="interfaceID")
    older_name: None = msgspec.field(name="interfaceId", default=None)


class _Sender(msgspec.Struct, gc=False):
    environment: Annotated[str, _NOT_EMPTY] = msgspec.field(name="environmentTag")
    sent_at: str = msgspec.field(name="senderTimestamp")


class _Meter(msgspec.Struct, gc=False):
    mpan: Annotated[str, msgspec.Meta(min_length=13, max_length=13)] = msgspec.field(
        name="MPANCore"
    )


class _CommonBlock(msgspec.Struct, gc=False):
    interface: _Interface = msgspec.field(name="S0")
    sender: _Sender = msgspec.field(name="S1")
    meter: _Meter = msgspec.field(name="M0")


class _Message(msgspec.Struct, gc=False):
    """A message, which has either the two blocks or a `payload` that holds them."""

    common: _CommonBlock | None = msgspec.field(name="CommonBlock", default=None)
    custom: _CustomBlock | None = msgspec.field(name="CustomBlock", default=None)
    payload: "_Message | None" = None


# Without `strict`, msgspec parses the string in `v` straight to a float.
_decode = msgspec.json.Decoder(_Message, strict=False).decode


class _ParsedTexts(dict[str, int]):
    """A cache of the number that each text stands for.

    It pays because a feed has few distinct times and flags. Its size is bounded.
    """

    _MAX_ENTRIES = 65536
    _MAX_TEXT_LENGTH = 40

    def __init__(self, parse: Callable[[str], int]) -> None:
        self._parse = parse

    def __missing__(self, text: str) -> int:
        if len(text) > self._MAX_TEXT_LENGTH:
            return _DOUBTFUL
        if len(self) >= self._MAX_ENTRIES:
            self.clear()
        try:
            self[text] = int(self._parse(text))
        except (ValueError, OverflowError):
            self[text] = _DOUBTFUL
        return self[text]

    def numbers(self, texts: list[str]) -> Ints:
        """Return each text's number, which is _DOUBTFUL if it could not be parsed."""
        return np.fromiter(map(self.__getitem__, texts), np.int64, len(texts))


_HALF_HOURS_ENDING = _ParsedTexts(lambda text: plain_half_hour(text) - 1)
_MIDNIGHTS = _ParsedTexts(first_half_hour_of)
_RANKS = _ParsedTexts(lambda text: rank_of(plain_instant(text)))
_ESTIMATES = _ParsedTexts(is_estimate)


def ordinary_rows(
    messages: list[bytes], *, horizon: datetime | None, price_test_data: bool
) -> tuple[Reads, Ints, int]:
    """Decode those of the messages that are IF-021 and have no fault.

    Return their rows in order, the index of each row's message, and how many of those messages were
    test data.
    """
    indexes, commons, blocks = _decode_all(messages)
    days = list(chain.from_iterable([block.days for block in blocks]))
    periods = list(chain.from_iterable([day.periods for day in days]))
    day_lengths = np.array([len(day.periods) for day in days], np.int64)
    # `owners` has the index of each period's message.
    owners = np.arange(len(blocks)).repeat([len(block.days) for block in blocks])
    owners = owners.repeat(day_lengths)

    # `valid` marks the messages that have no fault, and `good` marks the periods.
    mpans, valid = mpan_numbers([common.meter.mpan for common in commons])
    ranks = _RANKS.numbers([common.sender.sent_at for common in commons])
    channels = np.array([_CHANNELS[block.quantity.channel] for block in blocks], np.uint8)
    is_test = np.array([common.sender.environment != PRODUCTION for common in commons], bool)
    valid &= (ranks != _DOUBTFUL) & (~is_test | price_test_data)

    half_hours = _HALF_HOURS_ENDING.numbers([period.sp for period in periods])
    estimates = _ESTIMATES.numbers([period.q for period in periods])
    kwhs = np.fromiter([period.v for period in periods], np.float64, len(periods))
    energies, good = whole_wh(kwhs)
    into_day = half_hours - _MIDNIGHTS.numbers([day.day.date for day in days]).repeat(day_lengths)
    good &= (half_hours != _DOUBTFUL) & (estimates != _DOUBTFUL)
    good &= (into_day >= 0) & (into_day < DAY_HALF_HOURS)
    if horizon:
        valid &= ranks <= rank_of(horizon)
        good &= half_hours <= half_hour_of(horizon)
    valid[owners[~good]] = False

    rows = np.empty(len(periods), ROW)
    rows["mpan"] = mpans[owners]
    rows["half_hour"] = half_hours
    rows["channel"] = channels[owners]
    rows["energy"] = energies
    rows["rank"] = ranks[owners] - estimates  # An estimate ranks 1 below an actual.
    if not valid.all():
        rows = rows.compress(valid[owners])
        owners = owners[valid[owners]]
    return rows, np.array(indexes, np.int64)[owners], int((is_test & valid).sum())


def _decode_all(messages: list[bytes]) -> tuple[list[int], list[_CommonBlock], list[_Consumption]]:
    """Return the indexes and the blocks of the messages that have IF-021's fields and types."""
    indexes = []
    commons = []
    blocks = []
    for index, data in enumerate(messages):
        try:
            message = _decode(data)
        except (ValueError, OverflowError, RecursionError):
            continue
        if message.payload and not message.common:
            message = message.payload
        if message.common and message.custom:
            indexes.append(index)
            commons.append(message.common)
            blocks.append(message.custom.consumption)
    return indexes, commons, blocks
