"""Finds the columns that say which day or half hour a row is for."""

import re
from functools import partial
from typing import NamedTuple, get_args

from models.errors import InputError, shown
from models.settlement import MAX_PERIODS
from streams.feeds.cells.dates import DAY_S, NONE, PERIOD, parse_moment, parse_time, seconds_of
from streams.feeds.cells.labels import words, zone_of
from streams.feeds.options import DateOrder, Stamps
from streams.feeds.tables.columns.heading import Heading, passes

TEMPORAL = re.compile(
    r"date|time|stamp|\bday\b|start|\bend|\bfrom\b|\bto\b|period|interval|slot|\bhh\b|half ?hour"
    r"|\b(sp|dt|ts|utc|gmt|when)\b"
)
VERSION_TIME = re.compile(
    r"load|receiv|creat|updat|modif|record|\brun|\bfile|extract|generated|export|version|revis"
    r"|amend|correct|publish|issue|\bsent\b|process|\bas (of|at)\b|imported|changed"
)
"""Matches headings of a time at which the data was produced, rather than the energy used."""
_BOOKKEEPING = re.compile(rf"{VERSION_TIME.pattern}|install|contract|zone|offset")


class Times(NamedTuple):
    """The columns that give a row's time, and whether that is its half hour's start or end."""

    date: int
    time: int | None = None
    period: int | None = None
    end_date: int | None = None
    end_time: int | None = None
    stamps: Stamps | None = None


def _stamps_named(name: str) -> Stamps | None:
    """Return whether a heading names a start or an end, or None if it names neither."""
    if re.search(r"start|begin|\bfrom\b|commenc", words(name)):
        return "start"
    return "end" if re.search(r"\bend|end(ing)?\b|\bto\b|until|finish", words(name)) else None


def _is_period(cell: str) -> bool:
    return (match := PERIOD.fullmatch(cell)) is not None and int(match[1]) <= MAX_PERIODS


def counts_from_zero(heading: Heading, column: int) -> bool:
    """Tell whether periods run from 0 to 47. Raise InputError if each day has only 24."""
    periods = [int(match[1]) for match in map(PERIOD.fullmatch, heading.cells(column)) if match]
    if set(periods) in (set(range(24)), set(range(1, 25))) and len(periods) >= 48:
        raise InputError("the days have 24 periods; export half-hourly data", "off_grid")
    return 48 not in periods and (set(periods) >= set(range(48)) or periods.count(0) > 3)


def _best_column(heading: Heading, role: str, columns: list[int]) -> int | None:
    """Choose among the candidates for the date or the time, or return None if there are none.

    In order, it prefers a date that has a time, UTC, a heading about consumption or settlement, and
    a start.
    """

    def merit(column: int) -> tuple[bool, ...]:
        name = heading.names[column]
        timed = role == "date" and heading.share(column, _has_time) > 0.3
        return (
            timed,
            zone_of(name) == "utc",
            bool(re.search("consum|profile|sett", words(name))),
            _stamps_named(name) == "start",
        )

    best = max(map(merit, columns), default=None)
    if not best:
        return None
    rivals = [each for each in columns if merit(each) == best]
    return heading.only(role, _one_if_they_agree(heading, rivals) if role == "date" else rivals)


def _one_if_they_agree(heading: Heading, columns: list[int]) -> list[int]:
    """Reduce columns that write the same times in different ways to one, preferring UTC offsets.

    If they disagree, all of them are returned.
    """
    if len(columns) < 2 or any(heading.share(each, parse_moment) < 0.9 for each in columns):
        return columns
    surest = max(columns, key=lambda at: heading.share(at, _has_offset))
    for row in heading.sample:
        try:
            ours, *others = (parse_moment(row.cells[each]) for each in (surest, *columns))
        except (InputError, IndexError):
            continue
        for other in others:
            on_the_clock = ours.offset_s != NONE and other.offset_s == NONE
            if seconds_of(other) - seconds_of(ours) not in (0, 3600 * on_the_clock):
                return columns
    return [surest]


def _has_offset(cell: str) -> bool:
    return parse_moment(cell).offset_s != NONE


def _is_a_clock_time(cell: str) -> bool:
    return ":" in cell and bool(parse_time(cell))


def is_date(cell: str) -> bool:
    """Tell whether a cell is a valid date in any order of day, month and year."""
    # The list makes midnight, which is 0, count as true.
    return passes(lambda text: [_second_of_day(text)], cell)


def _has_time(cell: str) -> bool:
    """Tell whether a date has a time other than midnight, which may be written as 23:00 UTC."""
    return _second_of_day(cell) not in (NONE, 0, DAY_S - 3600)


def _second_of_day(cell: str) -> int:
    """Return the time of day in a date of any order, or NONE. Raise InputError if it is no date."""
    orders = (
        each for each in get_args(DateOrder) if passes(partial(parse_moment, order=each), cell)
    )
    return parse_moment(cell, next(orders, "dmy")).second


def find_times(heading: Heading, taken: set[int], *, by_day: bool) -> Times:
    """Find the columns that give each row's time, or raise InputError.

    A table that is `by_day` needs only a date. Any other needs a date that includes the time, or a
    date with a column of times or of period numbers. It may also give each half hour's end.
    """
    free = [
        column
        for column, name in enumerate(heading.names)
        if column not in taken and not _BOOKKEEPING.search(words(name))
    ]
    named = [column for column in free if TEMPORAL.search(words(heading.names[column]))]
    dates = [each for each in named if heading.share(each, is_date) > 0.3]
    others = [each for each in range(len(heading.names)) if each not in taken]
    dates = dates or [
        each
        for each in others
        if heading.share(each, lambda cell: len(cell) > 5 and is_date(cell)) > 0.5
    ]
    # With no cell that is a date, the heading decides, and each row then says what is wrong.
    dates = (
        dates
        or [
            each for each in named if re.search("date|day|stamp|start", words(heading.names[each]))
        ][:1]
    )
    date, end_date = _start_and_end(heading, "date", dates)
    if date is None:
        raise InputError("no column holds the date; name it with --column date=HEADING")
    if by_day:
        return Times(date)
    others = [each for each in named if each not in dates and each != date]
    periods = [each for each in others if heading.share(each, _is_period) > 0.6]
    clocks = [
        each for each in others if each not in periods and heading.share(each, parse_time) > 0.3
    ]
    if (period := heading.chosen_for("period")) is not None:
        return Times(date, period=period)
    time, end_time = _start_and_end(heading, "time", clocks)
    if heading.share(date, _has_time) > 0.3 and "time" not in heading.chosen:
        return Times(date, end_date=end_date, stamps=_stamps(heading, date, end_date))
    if time is not None:
        stamps = _stamps(heading, time, end_time) or _stamps_named(heading.names[date])
        return Times(
            date,
            time=time,
            end_date=end_date if end_time is not None else None,
            end_time=end_time,
            stamps=stamps,
        )
    if periods:
        return Times(date, period=heading.only("period", periods))
    if heading.share(date, lambda cell: _second_of_day(cell) == NONE) == 1:
        if clocks := [each for each in free if heading.share(each, _is_a_clock_time) > 0.9]:
            return Times(date, heading.only("time", clocks))
        raise InputError(
            f"{shown(heading.names[date])} has dates but no times; export half-hourly data, or "
            "name the column with --column time=HEADING or --column period=HEADING"
        )
    return Times(date, end_date=end_date, stamps=_stamps(heading, date, end_date))


def _stamps(heading: Heading, column: int, end: int | None) -> Stamps | None:
    return "start" if end is not None else _stamps_named(heading.names[column])


def _start_and_end(heading: Heading, role: str, columns: list[int]) -> tuple[int | None, ...]:
    """Return the main column for a role, and the column of matching ends, if there is one.

    Where there is only a column of ends, it is the main one. Ends that are headed with a different
    time zone from the starts are ignored.
    """
    ends = [column for column in columns if _stamps_named(heading.names[column]) == "end"]
    if (chosen := heading.chosen_for(role)) is None:
        start = _best_column(heading, role, [column for column in columns if column not in ends])
    elif _stamps_named(heading.names[chosen]) == "start" and len(ends) == 1:
        start = chosen
    else:
        return chosen, None
    end = _best_column(heading, role, ends)
    if start is None or end is None:
        return end if start is None else start, None
    same_clock = zone_of(heading.names[start]) == zone_of(heading.names[end])
    return start, end if same_clock else None
