"""Parses billing periods in the many ways that invoices write them."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache

from models.errors import InputError, shown
from models.reports.billing_period import Period
from streams.feeds.cells.dates import parse_date
from streams.feeds.options import DateOrder
from streams.feeds.report import FileReport
from streams.invoices.names import parse_month

_BETWEEN_DATES = re.compile(r" (?:to|until|-) |-")
_IN_TITLE = re.compile(r"\b(?:period|month)\b(?: from)?\W*(.+)", re.IGNORECASE)


@lru_cache(maxsize=4096)
def parse_period(first: str, last: str | None, order: DateOrder) -> Period:
    """Read a period from a pair of cells, or from one that has a month or a range of dates.

    One date alone stands for its whole month, since a spreadsheet turns "Oct-26" into a date.
    """
    if last is None:
        return _range(first, order) or _month(first, order)
    try:
        first_day = parse_date(first, order)
    except InputError:
        first_day = parse_period(first, None, order).first_day
    return Period.checked(first_day, parse_date(last, order))


def period_in_title(text: str, order: DateOrder) -> Period | None:
    """Find the period in a title such as "Billing period: 15/10/2026 to 14/11/2026"."""
    if match := _IN_TITLE.search(text[:200]):
        with suppress(InputError):
            return parse_period(match[1], None, order)
    return None


def days_billed(period: Period, report: FileReport) -> Period:
    """Return the days that a stated period charges for.

    A period includes both of its dates, unless they are the same day of different months. "1 June
    to 1 July" ends on 30 June, because 1 July begins the next bill.
    """
    first_day, last_day = period
    if first_day == last_day or first_day.day != last_day.day:
        return period
    if first_day.day != 1:
        report.note(
            "took a period that begins and ends on the same day of the month, such as "
            "15 October to 15 November, to stop before its last date"
        )
    return Period(first_day, last_day - timedelta(days=1))


def _month(text: str, order: DateOrder) -> Period:
    try:
        return Period.of(parse_month(text, order))
    except InputError:
        raise InputError(
            f"{shown(text)} is not one month or a range of dates; write it like 2026-10, or "
            "15/10/2026 to 14/11/2026",
            "bad_time",
        ) from None


def _range(text: str, order: DateOrder) -> Period | None:
    """Parse a range of dates, or return None if the text is not one.

    A date may have hyphens of its own, so every possible separator is tried in turn.
    """
    plain = " ".join(text[:80].lower().replace("–", "-").replace("—", "-").split())
    for cut in _BETWEEN_DATES.finditer(plain):
        try:
            last_day = parse_date(plain[cut.end() :], order)
            first_day = _first_day(plain[: cut.start()], last_day, order)
        except (InputError, ValueError):
            continue
        return Period.checked(first_day, last_day)
    return None


def _first_day(text: str, last_day: date, order: DateOrder) -> date:
    """Parse a range's first date, taking any missing month or year from its last day.

    In "1-31 Oct 2026" and "15 Dec - 14 Jan 2027", only the last day is written in full.
    """
    if re.fullmatch(r"\d\d?", text):
        return last_day.replace(day=int(text))
    if not re.fullmatch(r"\d\d?(st|nd|rd|th)? [a-z]+", text):
        return parse_date(text, order)
    day = parse_date(f"{text} {last_day.year}", order)
    return day if day <= last_day else day.replace(year=day.year - 1)
