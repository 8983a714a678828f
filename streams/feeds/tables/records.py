"""Reads small tables with named columns, such as lists of sites and invoice lines."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice, zip_longest

from models.errors import InputError, shown
from streams.feeds.cells.labels import squashed
from streams.feeds.cells.text import Text
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.header import MAX_COLUMNS, MAX_TITLE_ROWS
from streams.feeds.tables.table import DelimitedTable, InputTable, Row

MAX_RECORDS = 1_000_000
MPAN_PATTERN = r"(full|core)?(mpan|msid|mpxn)(core|mprn|msid)?(number|no|id)?|supply(number|no)"
_NO_BREAK_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u202f", " "))


@dataclass
class Record:
    """One row of a table.

    `cells` has those that are not empty, by field name. A row with an `error` may still have some.
    """

    line: int
    cells: dict[str, str]
    error: InputError | None = None
    text: str = ""
    """The whole row, if it has so few cells that it may be a title."""
    others: dict[str, str] = field(default_factory=dict)
    """The cells that are not empty in the columns that no field takes, by heading."""


@dataclass
class Records:
    """A table's rows, with its headings and the titles above them."""

    headings: dict[str, str]
    """Each field's heading, as the file wrote it."""
    rows: list[Record]
    titles: list[str] = field(default_factory=list)
    """The sheet's name, if there is one, and then the text of each row above the header."""

    def texts(self, *fields: str) -> Iterator[str]:
        """Yield every cell of these fields that is not empty."""
        return (row.cells[name] for row in self.rows for name in fields if name in row.cells)


def read_records(
    part: Text | InputTable,
    patterns: Mapping[str, str],
    lacking: Callable[[set[str]], list[str]],
    example: str,
    report: FileReport,
    *,
    keep_others: bool = False,
) -> Records:
    """Find a table's header, and read the rows under it into fields.

    `patterns` has a regular expression for each field, which matches its headings once they are
    squashed to lower-case letters and digits. `lacking` is given the fields that a row names, and
    returns those that it still needs to be the header. `example` is a header to suggest if none is
    found. With `keep_others`, each record's `others` is filled in.
    """
    rows = (part if isinstance(part, InputTable) else DelimitedTable(part)).rows()
    # For the error, remember the row that named the most fields: how many, and what it lacked.
    nearest: tuple[int, str] = (0, "the header is missing or lacks a column")
    titles = [part.title] if isinstance(part, InputTable) else []
    for header in islice(rows, MAX_TITLE_ROWS + 1):
        fields = [_field(cell, patterns) for cell in header.cells[:MAX_COLUMNS]]
        found = {name for name in fields if name}
        if not (missing := lacking(found)):
            break
        title = " ".join(filter(None, header.cells[:MAX_COLUMNS]))
        titles.append(title.translate(_NO_BREAK_SPACES))
        if len(found) > nearest[0]:
            cause = f"the header on line {header.line} lacks a column for {' and '.join(missing)}"
            nearest = (len(found), cause)
    else:
        raise InputError(f"{nearest[1]}; write it like {example}", "no_header")
    columns = _columns(header, fields, report)
    records: list[Record] = []
    headings = header.cells
    others = [at for at in range(len(fields)) if keep_others and at not in columns.values()]
    for row in rows:
        if len(records) == MAX_RECORDS:
            raise InputError(f"there are over {MAX_RECORDS:,} rows; split the file", "oversized")
        if not records and _is_units(row):
            headings = [
                f"{a} {b}".strip() for a, b in zip_longest(headings, row.cells, fillvalue="")
            ]
            report.note(f"took line {row.line}, which has no digits, as part of the header")
        elif row.cells != header.cells:
            records.append(_record(row, columns, header))
            records[-1].others = {
                header.cells[at]: row.cells[at]
                for at in others
                if at < len(row.cells) and row.cells[at]
            }
    if not records:
        raise InputError("the file has a header but no rows; export it again", "empty")
    return Records({name: headings[at] for name, at in columns.items()}, records, titles)


def _field(heading: str, patterns: Mapping[str, str]) -> str | None:
    key = squashed(heading)
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, key)), None)


def _columns(header: Row, fields: list[str | None], report: FileReport) -> dict[str, int]:
    """Return each field's column, and note the columns that are left out.

    If two headings match one field, the one that is the field's own name wins. If neither or both
    are, InputError is raised.
    """
    columns: dict[str, int] = {}
    for at, name in enumerate(fields):
        if name and (first := columns.setdefault(name, at)) != at:
            exact = [each for each in (first, at) if squashed(header.cells[each]) == squashed(name)]
            if len(exact) != 1:
                raise InputError(
                    f"both {shown(header.cells[first])} and {shown(header.cells[at])} could be "
                    f"{name}; head the right one {name}, and no other"
                )
            columns[name] = exact[0]
    if unused := [
        cell for at, cell in enumerate(header.cells) if cell and at not in columns.values()
    ]:
        report.note(f"left out the columns {', '.join(map(shown, unused[:20]))}")
    return columns


def _is_units(row: Row) -> bool:
    """Tell whether a row continues the header, as units do. Real rows have an MPAN's digits."""
    return bool(row.cells) and not re.search(r"\d", "".join(row.cells))


def _record(row: Row, columns: dict[str, int], header: Row) -> Record:
    """Make a row's record, with an error if the row has text beyond the last heading."""
    # No-break spaces become ordinary ones, unless a leading apostrophe marks the cell as literal.
    texts = [
        cell if cell.isascii() or cell[0] == "'" else cell.translate(_NO_BREAK_SPACES)
        for cell in row.cells
    ]
    cells = {name: texts[at] for name, at in columns.items() if at < len(texts) and texts[at]}
    error = row.error
    width = len(header.cells)
    while not header.cells[width - 1]:
        width -= 1
    if any(row.cells[width:]):
        error = InputError(
            f"the row has {len(row.cells)} cells, but the header has {width}; "
            "put quotation marks round any cell that holds the separator"
        )
    few = len(row.cells) - row.cells.count("") <= 4
    return Record(row.line, cells, error, " ".join(filter(None, texts)) if few else "")
