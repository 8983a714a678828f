"""Works out the order of day, month and year in a meter's dates, whose days should run on."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import get_args

from models.errors import InputError, shown
from streams.feeds.cells.dates import date_order, day_of, numeric_date, parse_moment
from streams.feeds.options import DateOrder
from streams.feeds.report import FileReport

_ENOUGH_DATES = 8
_FIRST_PART = {"mdy": "month", "ymd": "year"}


def order_of_days(texts: Iterable[str], report: FileReport) -> DateOrder:
    """Return the order in which the most dates are valid, and then the most days are consecutive.

    Only the first few different dates are compared. If they do not point away from day first,
    `date_order` decides. Use this only for meter data: an invoice's 01/04, 01/05 and 01/06 are not
    three days in January.
    """
    rest = iter(texts)
    dates = dict[str, None]()
    for date in filter(None, map(numeric_date, rest)):
        dates[date] = None
        if len(dates) == _ENOUGH_DATES or _is_plainly_day_first(date):
            break
    days = {order: set(_days(dates, order)) for order in get_args(DateOrder)}
    # Score each order by its number of valid days, and how many of those have the next day too.
    merit = {
        order: (len(found), sum(day + 1 in found for day in found)) for order, found in days.items()
    }
    best: DateOrder = max(merit, key=merit.__getitem__)
    count, following = merit[best]
    if best != "dmy" and (following * 2 >= count or not (days["dmy"] or days["mdy"])):
        report.note(
            f"inferred that the {_FIRST_PART[best]} comes first, as the days then follow one "
            f"another from {day_of(min(days[best]))}; --date-order changes that"
        )
        return best
    order = date_order(chain(dates, rest), report)
    if days["ymd"] and days[order] and not merit[order][1]:
        report.note(
            f"assumed that dates such as {shown(next(iter(dates)))} end with the year; "
            "--date-order ymd changes that"
        )
    return order


def _days(dates: Iterable[str], order: DateOrder) -> Iterator[int]:
    """Yield the day number of each date that is valid in this order."""
    for date in dates:
        with suppress(InputError):
            yield parse_moment(date, order).day


def _is_plainly_day_first(date: str) -> bool:
    return [order for order in get_args(DateOrder) if list(_days([date], order))] == ["dmy"]
