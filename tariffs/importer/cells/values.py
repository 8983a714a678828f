"""Parses rates and dates, whether a cell holds them as numbers or as text."""

import re
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache

from models.settlement import FIRST_YEAR, LAST_YEAR
from tariffs.importer.cells.day_phrases import MONTH, month_number
from tariffs.importer.cells.sheet import Cell

_NUMBER = re.compile(r"[-+]?(?:(?:\d{1,3}(?:,\d{3})+(?=\.)|\d+)(?:\.\d+)?|\.\d+)", re.ASCII)
_NO_CHARGE = re.compile(r"-*|n/a", re.IGNORECASE)
_THREE_PLACES = Decimal("0.001")
_FLOAT_ERROR = Decimal("1e-9")
_MAX_RATE = 10**9
_EXCEL_EPOCH = date(1899, 12, 30)
_DATE = re.compile(
    r"(?P<iso>\d{4})-(\d\d)-(\d\d)"
    r"|(?P<day>\d\d?)[/.-](?P<month>\d\d?)[/.-](?P<year>\d{4}|\d\d)\b"
    rf"|(?:(?P<nth>\d\d?)(?:st|nd|rd|th)?[ -]*(?:of )?)?(?P<name>{MONTH})"
    r"(?: (?P<after>\d\d?)(?:st|nd|rd|th)?)?[ ,-]+(?P<full>\d{4})",
    re.IGNORECASE | re.ASCII,
)


def number_in(cell: Cell) -> Decimal | None:
    """Return a cell's number, or None for a blank, a dash or "n/a". Brackets mean negative."""
    if cell.is_number:
        number = Decimal(f"{cell.value:.15g}")  # All the digits that Excel keeps.
    elif _NO_CHARGE.fullmatch(cell.text):
        return None
    else:
        text = re.sub(r"^\( ?(.*?) ?\)$", r"-\1", cell.text)
        if not _NUMBER.fullmatch(text):
            raise cell.error("is not a number")
        number = Decimal(text.replace(",", ""))
    if not number.is_finite() or abs(number) > _MAX_RATE:
        raise cell.error("is too large for a rate")
    return number


@lru_cache(maxsize=4096)
def published(number: Decimal, places: int) -> Decimal:
    """Round a number to the figure that the sheet prints, which has `places` decimals.

    A cell may hold a formula's unrounded result. But a number with exactly three decimals was typed
    on purpose, so it keeps them even where two are usual.
    """
    rounded = number.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    typed = number.quantize(_THREE_PLACES, ROUND_HALF_UP)
    kept = typed if typed != rounded and not differs(typed, number) else rounded
    return kept if kept else abs(kept)  # A zero is never written as -0.00.


def differs(one: Decimal, other: Decimal) -> bool:
    """Return whether two numbers differ by more than the error of a binary float."""
    return abs(one - other) > _FLOAT_ERROR


def date_in(cell: Cell) -> date:
    """Return the date that a cell holds as a date, as Excel's count of days or as text."""
    day = None
    if isinstance(cell.value, datetime):
        day = cell.value.date()
    elif isinstance(cell.value, date):
        day = cell.value
    elif isinstance(cell.value, float | int):
        day = _EXCEL_EPOCH + timedelta(days=cell.value) if 0 < cell.value < 10**5 else None
    else:
        day = leading_date(cell.text)
    if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise cell.error("is not a date")
    return day


def leading_date(text: str) -> date | None:
    """Return the date that `text` starts with, or None.

    The day comes before the month, as in 01/04/2026. A month with no day means its first day.
    """
    if not (match := _DATE.match(text)):
        return None
    if match["iso"]:
        year, month, day = map(int, match.groups()[:3])
    elif match["day"]:
        year, month, day = map(int, match.group("year", "month", "day"))
        year += 2000 if year < 100 else 0
    else:
        year = int(match["full"])
        month = month_number(match["name"])
        day = int(match["nth"] or match["after"] or 1)
    try:
        return date(year, month, day) if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None
