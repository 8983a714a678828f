"""Parses dates and times, in the forms that people, programs and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from models.errors import InputError, shown
from models.settlement import FIRST_YEAR, LAST_YEAR, half_hours_of
from streams.feeds.options import DateOrder
from streams.feeds.report import FileReport

NONE = -(10**9)
"""Stands for a part of a `Moment` that was not given. Unlike None, it fits in an integer array."""
DAY_S = 86_400
EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
PERIOD = re.compile(r"(?:hh|sp|p|period)? ?(\d{1,2})(?:[.,]0+)?", re.ASCII | re.IGNORECASE)
"""Matches a half hour's number within its day, such as "7", "HH07" or "Period 7"."""
_EXCEL_EPOCH_DAY = -25_569
"""The day from which Excel counts its serial dates, 30 December 1899, in days since 1970."""
_NUMERIC = r"(\d{1,2})[-/. _](\d{1,2})[-/. _](\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = [
    (re.compile(_WEEKDAY + pattern + r"(?:$|(?:t|,? |:|_)(.+))", re.ASCII), order)
    for pattern, order in (
        (r"(\d{4})[-/. _](\d{1,2})[-/. _](\d{1,2})", "ymd"),
        (r"(\d\d)(\d\d)((?:19|20)\d\d)", "dmy"),
        (r"(\d{4})(\d\d)(\d\d)", "ymd"),
        (_NUMERIC, None),
        (r"(\d{1,2})(?:st|nd|rd|th)?[-/ ]?([a-z]{3,9})\.?[-/, ]*(\d{4}|\d\d)", "dmy"),
        (r"([a-z]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})", "mdy"),
    )
]
"""Each form of date, with the order of its parts, or None if the text does not show the order.

A pattern's fourth group is whatever follows the date, which should be a time.
"""
_TIME = re.compile(
    r"(\d{1,2})[:.]?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([ap]m)?"
    r" ?(?:(z|utc|gmt|bst)|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_RANGE = re.compile(r"(\d{1,2}:\d\d)(?::00)? ?(?:-|–|to) ?(\d{1,2}:\d\d)(?::\d\d)?", re.ASCII)


class Moment(NamedTuple):
    """A date, a time of day, or both. Any part that the text does not give is NONE."""

    day: int = NONE
    """Days since 1970."""
    second: int = NONE
    """Seconds since midnight."""
    offset_s: int = NONE
    """How far the stated time zone is ahead of UTC."""
    length_s: int = NONE
    """The length of a range such as 16:00-16:30."""


def day_of(number: int) -> date:
    """Return the date that is so many days after 1 January 1970."""
    return date.fromordinal(number + EPOCH_ORDINAL)


def seconds_of(moment: Moment) -> int:
    """Return the seconds since 1970. A time with no offset is taken as UTC."""
    offset_s = 0 if moment.offset_s == NONE else moment.offset_s
    return moment.day * DAY_S + max(moment.second, 0) - offset_s


def _normalised(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text[:80]).lower().split())


@lru_cache(maxsize=40_000)
def parse_moment(text: str, order: DateOrder = "dmy") -> Moment:
    """Parse a date, with or without a time, or raise InputError.

    Excel's serial numbers and Unix timestamps are accepted too. `order` applies only to dates such
    as 01/02/2026, which do not show their own.
    """
    plain = _normalised(text)
    if re.fullmatch(r"(19|20)\d{10}(\d\d)?", plain):
        plain = f"{plain[:8]} {plain[8:]}"  # Such as 202610281630.
    for pattern, fixed_order in _DATES:
        if match := pattern.fullmatch(plain):
            parts = dict(zip(fixed_order or order, match.groups(), strict=False))
            day = _day_number(text, year=parts["y"], month=parts["m"], day=parts["d"])
            return Moment(day, *(_time_of_day(match[4], text)[1:] if match[4] else ()))
    # An Excel serial number counts days, and its fraction is the time.
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", plain, re.ASCII):
        day, second = divmod(round(Decimal(plain.replace(",", ".")) * DAY_S), DAY_S)
        return Moment(day + _EXCEL_EPOCH_DAY, second if len(plain) > 5 else NONE)
    # A Unix timestamp is in seconds or milliseconds, and always in UTC.
    if re.fullmatch(r"[1-3]\d{9}(000|\.0+)?", plain, re.ASCII):
        return Moment(*divmod(int(plain[:10]), DAY_S), 0)
    raise InputError(
        f"{shown(text)} is not a date; write it like 2026-10-28 or 28/10/2026", "bad_time"
    )


def parse_date(text: str, order: DateOrder) -> date:
    """Return the day that a cell names. In summer, 23:00 UTC is the start of the next one."""
    moment = parse_moment(text, order)
    return day_of(moment.day + is_midnight_in_utc(moment))


def is_midnight_in_utc(moment: Moment) -> bool:
    """Tell whether a time is a British Summer Time midnight, written as 23:00 on the day before."""
    if moment.second != DAY_S - 3600 or moment.offset_s not in (0, NONE):
        return False
    return half_hours_of(day_of(moment.day + 1)).start % 48 != 0


@lru_cache(maxsize=4096)
def parse_time(text: str) -> Moment:
    """Parse a time of day, or a range such as 16:00-16:30, or raise InputError."""
    plain = _normalised(text)
    # A spreadsheet holds a time as a fraction of a day.
    if re.fullmatch(r"0|0[.,]\d{3,}|0[.,](25|5|75)|1", plain, re.ASCII):
        return Moment(second=round(Decimal(plain.replace(",", ".")) * DAY_S))
    # A spreadsheet writes 24:00 as a time on its first day.
    plain = re.sub(r"^(01/01/1900|1900-01-01) 00:00(:00)?$", "24:00", plain)
    if span := _RANGE.fullmatch(plain):
        start, end = (_time_of_day(each, text).second for each in span.groups())
        return Moment(second=start, length_s=(end - start) % DAY_S)
    # "30" is 0030, after a spreadsheet has dropped its leading zeros.
    return _time_of_day(plain.zfill(4) if plain == "30" else plain, text)


def parse_offset(text: str) -> tuple[int]:
    """Return the seconds by which a zone such as BST or +01:00 is ahead of UTC.

    The result is a tuple because `Block.parse` expects a sequence of fields.
    """
    match = _TIME.fullmatch(plain := f"00:00 {_normalised(text)}")
    if not match or (offset_s := _time_of_day(plain, text).offset_s) == NONE:
        raise InputError(f"{shown(text)} is not GMT, BST or a UTC offset; correct it", "bad_time")
    return (offset_s,)


def _day_number(text: str, year: str, month: str, day: str) -> int:
    """Return the days since 1970 of a date's parts. `text` is the cell, to quote in an error."""
    number = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 90 else 2000)
    try:
        found = date(number, int(month) if month.isdigit() else month_number(month), int(day))
    except ValueError:
        raise InputError(
            f"{shown(text)} is not a real date; correct it, or check --date-order", "bad_time"
        ) from None
    if not FIRST_YEAR <= number <= LAST_YEAR:
        raise InputError(
            f"{shown(text)} is not in {FIRST_YEAR} to {LAST_YEAR}; correct it", "bad_time"
        )
    return found.toordinal() - EPOCH_ORDINAL


def month_number(name: str) -> int:
    """Return 1 to 12 for a month's English name, or raise ValueError."""
    return MONTHS.index(name[:3].lower()) + 1


def _time_of_day(plain: str, text: str) -> Moment:
    """Parse a normalised time and its zone, if any. `text` is the cell, to quote in an error."""
    if match := _TIME.fullmatch(plain):
        hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
        fraction, half_day, zone, sign, offset_hours, offset_minutes = match.groups()[3:]
        valid = minute < 60 and second < 60 and not (half_day and hour > 12)
        if half_day:
            hour = hour % 12 + 12 * (half_day == "pm")
        # A fraction of a second is rounded to the nearest second.
        seconds = hour * 3600 + minute * 60 + second + ((fraction or "0") >= "5")
        offset = NONE if not zone else 3600 if zone == "bst" else 0
        if sign:
            offset = int(f"{sign}1") * (int(offset_hours) * 3600 + int(offset_minutes or 0) * 60)
            valid &= abs(offset) <= 14 * 3600
        if valid and seconds <= DAY_S:
            return Moment(second=seconds, offset_s=offset)
    raise InputError(f"{shown(text)} has no valid time; write it like 16:30", "bad_time")


def is_numeric_date(text: str) -> bool:
    """Tell whether the text starts with a date that depends on the order of day and month."""
    return numeric_date(text) is not None


def numeric_date(text: str) -> str | None:
    """Return the date at the start of the text, if it depends on the order of day and month."""
    if text[:3].isdigit():
        return None  # This is a fast path for ISO dates, which are the most common.
    match = re.match(_WEEKDAY + _NUMERIC + r"(?!\d)", _normalised(text))
    return match[0] if match else None


def date_order(texts: Iterable[str], report: FileReport) -> DateOrder:
    """Work out whether dates have the day or the month first, from numbers that are over 12.

    The day comes first, as in the UK, unless the dates show otherwise. `texts` is read only as far
    as is needed.
    """
    unclear: set[tuple[int, int, int]] = set()
    month_first: set[str] = set()
    for text in texts:
        if not (match := re.match(_WEEKDAY + _NUMERIC + r"(?!\d)", _normalised(text))):
            continue
        first, second, year = map(int, match.groups())
        if second <= 12 < first <= 31:
            return "dmy"
        if first <= 12 < second <= 31:
            month_first.add(match[0])
        elif first <= 12 and second <= 12:
            unclear.add((year, first, second))
        if len(month_first) > 3:
            break
    if month_first:
        report.note(f"inferred that the month comes first, from {shown(min(month_first))}")
        return "mdy"
    if any(first != second for _, first, second in unclear):
        report.note("assumed that dates are day first; --date-order mdy changes that")
    return "dmy"
