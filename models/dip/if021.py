"""Reads one IF-021 message field by field, and says what is wrong with it.

IF-021 is the message in which Elexon's Data Integration Platform (DIP) sends half-hourly reads.
This module defines what is accepted, and `models.dip.bulk` is a fast path for ordinary messages.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from typing import Any

from models.dip.envelope import find, required_text
from models.errors import InputError, shown
from models.fast_path import plain_half_hour
from models.mpan import parse_mpan
from models.read_decoder import exact_wh, half_hour_starting, refuse_future, revision_rank
from models.reads import Channel
from models.settlement import half_hour_of

PRODUCTION = "PRD"
DAY_HALF_HOURS = 48
"""IF-021's days are UTC days, so the clocks never change in one."""
_ACTUAL_FLAGS = frozenset({"A", "A1", "A2", "A3", "AAE1", "AAE2", "AAE3"})
_DAYS = "CustomBlock.B900.settlementDayConsumptionPeriods"


@dataclass
class MessageReads:
    """The reads that one message gave, and the errors for any half hours that it could not."""

    is_test_data: bool
    rows: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    """The reads, in the layout of `models.reads.ROW`."""
    errors: list[InputError] = field(default_factory=list)
    """One error for each half hour that was left out."""


def read_if021(message: Any, *, horizon: datetime | None, price_test_data: bool) -> MessageReads:
    """Read a parsed IF-021, or raise InputError if none of it can be used.

    A half hour that is bad, or starts after `horizon`, is left out and the others are kept.
    """
    if find(message, "CommonBlock.S0.interfaceId") or find(message, "CustomBlock.B900List"):
        raise _older_layout("it has interfaceId or B900List")
    environment = required_text(message, "CommonBlock.S1.environmentTag")
    if environment != PRODUCTION and not price_test_data:
        raise InputError(
            f"environmentTag is {shown(environment)}, not {PRODUCTION}, so this IF-021 is test "
            "data; to price it, the operator sets DUOS_PRICE_TEST_DATA=true",
            "test_data",
        )
    mpan = int(parse_mpan(required_text(message, "CommonBlock.M0.MPANCore")))
    sent_at = _instant("senderTimestamp", required_text(message, "CommonBlock.S1.senderTimestamp"))
    actual_rank = revision_rank("senderTimestamp", sent_at, horizon)
    channel = _channel(required_text(message, "CustomBlock.B900.MQID.measurementQuantityID"))

    reads = MessageReads(is_test_data=environment != PRODUCTION)
    for day in _required_list(message, _DAYS):
        midnight = _midnight(day)
        half_hours = []
        for period in _required_list(day, "consumptionPeriods"):
            try:
                half_hours.append(half_hour := _half_hour(period))
                _check_day(half_hour, midnight)
                refuse_future(half_hour, horizon)
                energy = exact_wh(required_text(period, "v"), fix="write v like 41.200")
                # An estimate ranks 1 below an actual that was sent at the same time.
                rank = actual_rank - is_estimate(required_text(period, "q"))
            except InputError as error:
                where = f"MPAN {mpan} {channel.name} at sp {shown(find(period, 'sp'))}"
                reads.errors.append(InputError(f"{where}: {error}", error.reason))
            else:
                reads.rows.append((mpan, half_hour, channel, energy, rank))
        # If the times are starts, every value would be priced half an hour early.
        if min(half_hours, default=None) == midnight - 1:
            raise _older_layout(
                "a day's first sp is 00:00, where its first half hour ends at 00:30"
            )
    return reads


def is_estimate(flag: str) -> bool:
    """Return whether a half hour's `q` marks an estimate. Raise InputError for an unknown flag."""
    if flag in _ACTUAL_FLAGS:
        return False
    if flag.startswith(("E", "Z")):
        return True
    raise InputError(
        f"q is {shown(flag)}, which is not a known quality; use A for an actual, or a flag that "
        "begins with E or Z for an estimate",
        "bad_value",
    )


def first_half_hour_of(day_text: str) -> int:
    """Return the first half hour of the UTC day that a `settlementDayDate` names.

    That is the date as written, unless the time is a UTC midnight written in another zone.
    """
    with suppress(ValueError):
        if (half_hour := plain_half_hour(day_text)) % DAY_HALF_HOURS == 0:
            return half_hour
    try:
        day = date.fromisoformat(day_text[:10])
    except ValueError:
        raise InputError(
            f"settlementDayDate {shown(day_text)} is not a date; "
            "write it like 2026-10-28T00:00:00+00:00",
            "bad_time",
        ) from None
    return half_hour_of(datetime.combine(day, time(), UTC))


def _older_layout(evidence: str) -> InputError:
    return InputError(
        f"the IF-021 is in the layout of Elexon's older example ({evidence}), whose times may be "
        "starts; send the layout of version 2.1.0, with interfaceID, B900 and each sp as an end",
        "older_layout",
    )


def _required_list(parsed: Any, path: str) -> list[Any]:
    items = find(parsed, path)
    if not isinstance(items, list) or not items:
        raise InputError(f"{path} is missing or empty; send the message as it came from the DIP")
    return items


def _channel(name: str) -> Channel:
    if name not in Channel.__members__:
        raise InputError(f"measurementQuantityID is {shown(name)}; use AI, AE, RI or RE")
    return Channel[name]


def _midnight(day: Any) -> int:
    """Check that a day has 30-minute periods, and return its first half hour."""
    minutes = required_text(day, "settlementDay.periodDuration")
    if minutes not in ("30", "30.0"):
        raise InputError(f"periodDuration is {shown(minutes)}; send periods of 30 minutes")
    return first_half_hour_of(required_text(day, "settlementDay.settlementDayDate"))


def _half_hour(period: Any) -> int:
    """Return the half hour that ends at the period's `sp`."""
    return half_hour_starting("sp", _instant("sp", required_text(period, "sp"))) - 1


def _check_day(half_hour: int, midnight: int) -> None:
    if not midnight <= half_hour < midnight + DAY_HALF_HOURS:
        raise InputError(
            "it is not in the UTC day of its settlementDayDate; a day's sp run from 00:30 to the "
            "next 00:00",
            "bad_time",
        )


def _instant(name: str, text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{name} {shown(text)} is not a time; write it like 2026-10-28T16:00:00+00:00",
            "bad_time",
        ) from None
