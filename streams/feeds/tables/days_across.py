"""Turns a table that has a day in each column into tables that have a day on each row.

Such a table has dates across its header and a day's half hours down the side. It may have several
sets of half hours, one under another, for different meters or channels.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from models.errors import InputError, shown
from streams.feeds.cells.dates import PERIOD, parse_time
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.days import find_runs
from streams.feeds.tables.columns.footer import filled, find_footer, is_summary, names_a_summary
from streams.feeds.tables.columns.header import MAX_COLUMNS, MAX_TITLE_ROWS
from streams.feeds.tables.columns.heading import passes
from streams.feeds.tables.columns.times import is_date
from streams.feeds.tables.table import InputTable, Row, Sheet

_MAX_SIDE_COLUMNS = 12
_MAX_ROWS_UNDER_HEADER = 3
_MAX_HALF_HOURS = 50
_MIN_HALF_HOURS = 24


class _Axes(NamedTuple):
    """The column that names the half hours, and the column of the first date."""

    time: int
    first_day: int


def _cell(row: Row, column: int) -> str:
    return "".join(row.cells[column : column + 1])


def _is_a_day(cell: str) -> bool:
    return len(cell) >= 5 and is_date(cell)


def _names_a_half_hour(cell: str) -> bool:
    return bool(PERIOD.fullmatch(cell)) or passes(parse_time, cell)


def _find_axes(table: InputTable) -> _Axes | None:
    """Look for a row of dates with half hours down a column to its left, or return None."""
    rows = list(islice(table.rows(), MAX_TITLE_ROWS + _MAX_HALF_HOURS))
    for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]):
        days = (n for n, cell in enumerate(row.cells[:_MAX_SIDE_COLUMNS]) if _is_a_day(cell))
        if not (first_day := next(days, 0)):
            continue
        below = rows[at + 1 : at + 1 + _MIN_HALF_HOURS]
        # In an ordinary table, dates go down the page.
        if any(_is_a_day(cell) for each in below for cell in _non_numbers(each, first_day)):
            continue
        for column in reversed(range(first_day)):
            labels = [_cell(each, column) for each in below]
            timed = sum(map(_names_a_half_hour, labels))
            if (
                not _names_a_half_hour(_cell(row, column))
                and timed >= _MIN_HALF_HOURS - _MAX_ROWS_UNDER_HEADER
                and len(set(labels)) > len(labels) / 2
                and find_runs(labels)
            ):
                return _Axes(column, first_day)
    return None


def _non_numbers(row: Row, last_column: int) -> list[str]:
    """Return a row's cells up to a column, but not readings such as 45000 that pass for dates."""
    cells = row.cells[: last_column + 1]
    return [cell for cell in cells if not re.fullmatch(r"\d{5}([.,]\d+)?", cell)]


def has_days_across(table: InputTable) -> bool:
    return _find_axes(table) is not None


@dataclass
class _Section:
    """One set of a day's half hours, and what the rows above it say."""

    header: Row
    titles: list[Row]
    by_column: list[Row]
    """Further rows of the header, which give each column its MPAN, channel or weekday."""
    side: list[str]
    """The cells beside the first half hour, such as the MPAN."""
    half_hours: list[Row] = field(default_factory=list)


def turned_tables(table: InputTable, report: FileReport) -> Iterator[InputTable]:
    """Yield a transposed table, with a day on each row, for each set of half hours.

    Its line numbers are the original's column numbers, so that errors point to the right place.
    """
    if not (axes := _find_axes(table)):
        return
    footer = find_footer(table.last_rows())
    for section in _sections(table, axes, footer, report):
        rows = list(_transposed_rows(section, axes, report))
        last_rows = [rows[-1], *(Row(rows[-1].line, cells) for cells in footer)]
        turned = (Sheet if isinstance(table, Sheet) else InputTable)(
            rows.__iter__, table.title, last_rows.__iter__
        )
        turned.has_siblings = table.has_siblings
        yield turned


def _sections(
    table: InputTable, axes: _Axes, footer: list[list[str]], report: FileReport
) -> Iterator[_Section]:
    """Split the table into sets of half hours, leaving out summaries and reporting stray rows.

    A new set starts after any row that is not a half hour, or when the first half hour comes again.
    """
    section: _Section | None = None
    between: list[Row] = []
    for row in table.rows():
        label = _cell(row, axes.time)
        if row.error:
            report.refuse(row.line, row.error)
        elif is_summary(row.cells[: axes.first_day + 1]):
            report.tally("left out rows of totals and other summaries", 1)
        elif not _names_a_half_hour(label):
            between.append(row)
        elif section and not between and not _is_next_day(section, label, axes):
            section.half_hours.append(row)
        else:
            if section:
                yield section
            section = _next_section(last=section, above=between, first=row, axes=axes)
            between = []
        if len(between) > 2 * MAX_TITLE_ROWS or (section and len(section.half_hours) > MAX_COLUMNS):
            raise InputError(
                f"the rows up to line {row.line} are not a day's half hours, so the file was not "
                "read to its end; correct them, or split the file",
                "bad_time",
            )
    if section:
        yield section
    for row in between:
        if filled(row.cells) not in footer:
            cause = f"{shown(_cell(row, axes.time))} is not a half hour, and none follows"
            report.refuse(row.line, InputError(f"{cause}; correct it or remove it", "bad_time"))


def _is_next_day(section: _Section, label: str, axes: _Axes) -> bool:
    return label == _cell(section.half_hours[0], axes.time)


def _next_section(last: _Section | None, above: list[Row], first: Row, axes: _Axes) -> _Section:
    """Start a section. What the rows above it do not say carries on from the last one."""
    headers = [row for row in above if _is_a_day(_cell(row, axes.first_day))]
    if headers:
        # A title such as "From, 13/01/2026" has a date too.
        header = max(reversed(headers), key=lambda row: len(filled(row.cells)))
    elif last:
        header = last.header
    else:
        raise InputError(f"the half hour on line {first.line} has no dates above it; remove it")
    others = [row for row in above if row is not header]
    by_column = [row for row in others if _describes_columns(row, header, axes)]
    titles = [row for row in others if row not in by_column]
    side = [_cell(first, column) for column in range(axes.first_day)]
    if last:
        has_mpan = any(mpans_in(" ".join(row.cells)) for row in titles)
        kept = [row for row in last.titles if not (has_mpan and mpans_in(" ".join(row.cells)))]
        titles = (kept + titles)[-MAX_TITLE_ROWS:]
        by_column = by_column if headers else last.by_column
        side = [own or earlier for own, earlier in zip(side, last.side, strict=True)]
    return _Section(
        header=header, titles=titles, by_column=by_column, side=side, half_hours=[first]
    )


def _describes_columns(row: Row, header: Row, axes: _Axes) -> bool:
    """Tell whether a row says something about each column, rather than being a title."""
    cells = filled(row.cells[axes.first_day :])
    if not _cell(row, axes.first_day) or any(map(_is_a_day, cells)):
        return False
    is_under_the_dates = 0 < row.line - header.line <= _MAX_ROWS_UNDER_HEADER
    return is_under_the_dates or (len(cells) > 1 and not filled(row.cells[1 : axes.first_day]))


def _transposed_rows(section: _Section, axes: _Axes, report: FileReport) -> Iterator[Row]:
    """Yield a section's titles, then a header, then a row for each of its days."""
    header = section.header
    side = [column for column in range(axes.first_day) if column != axes.time]
    yield from (Row(1, title.cells) for title in section.titles)
    time_heading = _cell(header, axes.time)
    # The heading of the times becomes a title, as it may name their time zone.
    yield Row(1, [time_heading])
    yield Row(
        1,
        [
            *(_cell(header, column) for column in side),
            *(" ".join(filled(row.cells[: axes.first_day])) for row in section.by_column),
            "Date",
            *(_cell(row, axes.time) for row in section.half_hours),
        ],
    )
    day = ""
    for column in range(axes.first_day, max(len(row.cells) for row in section.half_hours)):
        values = [_cell(row, column) for row in section.half_hours]
        described = [_cell(row, column) for row in section.by_column]
        # A date may span several columns, such as one for each channel, and be only in the first.
        day = _cell(header, column) or (day if any(described) else "")
        if names_a_summary(day) or (day and not re.search(r"\d|#", day)):
            report.note(f"left out the column {shown(day)}, which is not a day")
        elif any(values):
            yield Row(
                column + 1, [*(section.side[each] for each in side), *described, day, *values]
            )
