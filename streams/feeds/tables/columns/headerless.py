"""Makes up a header for a table that has none."""

import re
from collections.abc import Mapping

from models.errors import InputError
from streams.feeds.cells.labels import UNCLEAR, quality_of
from streams.feeds.cells.mpans import mpan_or_none
from streams.feeds.cells.numbers import NO_VALUE
from streams.feeds.options import CHANNEL_NAMES
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.heading import Heading, find_column
from streams.feeds.tables.columns.times import is_date
from streams.feeds.tables.table import Row

_SHORTEST_DAY = 46
_EXCEL_SERIAL_DATE = re.compile(r"\d{5}([.,]\d+)?")
_VALUE = re.compile(r"[-+\d.,]+(e[-+]?\d+)?|nan|#.*", re.IGNORECASE)


def made_up_names(rows: list[Row], chosen: Mapping[str, str], report: FileReport) -> list[str]:
    """Return headings for rows that have none, or an empty list if they do not look like reads.

    The columns of a table with a day on each row can be recognised. In any other table, the user
    must have named the values' column with `--column`.
    """
    heading, dates = _numbered_heading(rows, chosen)
    names = heading.names
    if not dates or any(find_column(names, each) is None for each in chosen.values()):
        return []
    date = dates[0] if "date" not in chosen else heading.chosen_for("date") or 0
    values = [at for at in range(len(names)) if at != date and _holds_values(heading, at)]
    firsts = [at for role in CHANNEL_NAMES if (at := heading.chosen_for(role)) is not None]
    if len(values) >= _SHORTEST_DAY:
        _name_days(heading, values=[at for at in values if at > date], firsts=firsts, report=report)
    elif not firsts:
        return []
    names[date] = "date"
    return names


def likely_options(rows: list[Row]) -> str:
    """Return the `--column` options that would probably work, to suggest in an error."""
    heading, dates = _numbered_heading(rows, {})
    others = (at for at in range(len(heading.names)) if at not in dates and heading.cells(at))
    values = [at for at in others if _holds_values(heading, at)]
    date, energy = (dates[0] + 1, values[-1] + 1) if dates and values else ("HEADING", "HEADING")
    return f"--column date={date} --column import={energy}"


def _numbered_heading(rows: list[Row], chosen: Mapping[str, str]) -> tuple[Heading, list[int]]:
    """Return a heading whose names are "column 1" and so on, and the columns that hold dates."""
    width = max((len(row.cells) for row in rows), default=0)
    heading = Heading([f"column {at + 1}" for at in range(width)], rows, chosen)
    dates = [at for at in range(width) if heading.share(at, is_date) > 0.5]
    # A number that a spreadsheet could mean as a date may be a reading, so it comes last.
    return heading, [
        at for at in dates if heading.share(at, _EXCEL_SERIAL_DATE.fullmatch) < 0.5
    ] or dates[:1]


def _holds_values(heading: Heading, column: int) -> bool:
    cells = [cell for cell in heading.cells(column) if cell.lower() not in NO_VALUE]
    numbers = sum(bool(_VALUE.fullmatch(cell)) for cell in cells)
    return numbers * 2 >= len(cells) and not any(map(mpan_or_none, cells[:3]))


def _name_days(heading: Heading, values: list[int], firsts: list[int], report: FileReport) -> None:
    """Rename a day's value columns HH1, HH2 and so on, and any flags beside them "flag".

    `firsts` has the column at which each channel starts, if the user has said.
    """
    while len(values) > 48 and not heading.cells(values[-1]):
        values.pop()
    if not firsts and len(values) not in (_SHORTEST_DAY, 48, 50):
        choices = " or ".join(f"--column import={at + 1}" for at in values[:2])
        raise InputError(
            f"no header names the columns, and {len(values)} numbers follow the date, not a day's "
            f"48 or 50; name the first half hour's column, such as {choices or 'by a header'}",
            "no_header",
        )
    for first in firsts or values[:1]:
        run = [at for at in values if at >= first]
        run = run if len(run) in (_SHORTEST_DAY, 50) else run[:48]
        for period, at in enumerate(run, 1):
            heading.names[at] = f"HH{period}"
            beside = at + 1 < len(heading.names) and at + 1 not in values
            if beside and heading.share(at + 1, lambda cell: quality_of(cell) != UNCLEAR) > 0.5:
                heading.names[at + 1] = "flag"
        report.note(f"found no header, and took a day's half hours to start in column {first + 1}")
