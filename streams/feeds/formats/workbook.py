"""Reads the sheets of a .xlsx workbook as tables of text, using the calamine library."""

import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime, time, timedelta
from functools import partial
from typing import IO, TYPE_CHECKING, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from models.errors import InputError, shown
from streams.feeds.report import FileReport
from streams.feeds.tables.table import LAST_ROWS, InputTable, Row, Sheet

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Contents = Mapping[str, Callable[[], Iterable[bytes]]]

MAX_CELLS = 20_000_000
MAX_EMPTY_CELLS = 2_000_000
"""The most cells that almost empty sheets may span. Those have under one cell in twenty filled."""
MAX_XML_BYTES = 1024**3
_ERROR_TYPE = b' t="e"'  # The attribute of a cell that holds an error, such as #REF!.
# Matches the tag of a cell or row that has contents, and captures its column and row.
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>]*(?<!/)>""")


def sheets(file: IO[bytes], contents: Contents, report: FileReport) -> Iterator[InputTable]:
    """Yield each visible sheet that has cells. Refuse a workbook that is damaged or too large.

    A workbook is a zip of XML parts. `contents` maps each part's name to a function that yields its
    bytes.
    """
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    sizes = (_measure_part(part()) for part in contents.values())
    shared, longest, errors, empty, corners = zip(*sizes, strict=True)
    if sum(empty) > MAX_EMPTY_CELLS:
        raise InputError(
            f"a sheet is almost empty but reaches to cell {corners[empty.index(max(empty))]}; "
            "delete the stray rows and columns outside the table, or save it as CSV",
            "oversized",
        )
    # A shared string is copied into each cell that uses it.
    if max(shared) * max(longest) > 2 * MAX_XML_BYTES:
        raise _too_large()
    if any(errors):
        file = _with_errors_as_text(contents)
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        loaded = (
            (each, book.get_sheet_by_name(each.name) if visible else None)
            for each in book.sheets_metadata
            for visible in [each.visible == SheetVisibleEnum.Visible]
        )
        for metadata, sheet in loaded:
            if sheet is None:
                report.note(f"left out the hidden sheet {shown(metadata.name)}")
            elif sheet.start is not None:
                table = Sheet(
                    partial(_rows, sheet), metadata.name, partial(_rows, sheet, LAST_ROWS)
                )
                table.has_siblings = len(book.sheets_metadata) > 1
                yield table
    except (GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A panic in the library is not an Exception.
        raise _unreadable() from None


def _unreadable() -> InputError:
    return InputError("the workbook is damaged; open it and save it again", "damaged")


class _PartSize(NamedTuple):
    """The measurements of one XML part, which show whether the workbook is safe to load."""

    shared_strings_used: int
    longest_text: int
    has_errors: bool
    empty_cells: int
    """The area of a sheet that is almost empty. It is 0 for any other part."""
    corner: str
    """The reference of the bottom right cell, such as "AX366"."""


def _measure_part(part: Iterable[bytes]) -> _PartSize:
    """Measure one XML part of the workbook without parsing it, and refuse one that is too large.

    Calamine allocates memory for a sheet's whole rectangle, so one far-off cell could exhaust it.
    """
    rows = columns = size = shared = longest = run = filled = 0
    tail = b""  # The end of the previous piece, in case a tag is split between two.
    has_errors = False
    widest = b""
    for data in part:
        cells = _CELL.findall(tail + data)
        has_errors |= _ERROR_TYPE in tail + data
        tail = data[-200:]
        size += len(data)
        shared += data.count(b'"s"')  # A cell that uses a shared string has t="s".
        if size == len(data):
            # The first piece shows whether this part is the table of shared strings, <sst>.
            is_strings = b"sst" in data[:200]
        if is_strings:
            lengths = [len(each) for each in data.split(b"si>")]
            lengths[0] += run
            longest = max(longest, *lengths)
            run = lengths[-1]  # The last string may carry on in the next piece.
        filled += len(cells)
        widest = max({widest} | {letters[:9].upper() for letters, _ in cells}, key=_column_number)
        columns = _column_number(widest)
        rows = max([rows, *(int(row[:12]) for row in {row for _, row in cells})])
        if rows * columns > MAX_CELLS or size > MAX_XML_BYTES:
            raise _too_large()
    empty = rows * columns if rows * columns > filled * 20 else 0
    return _PartSize(
        shared_strings_used=shared,
        longest_text=longest,
        has_errors=has_errors,
        empty_cells=empty,
        corner=f"{widest.decode()}{rows}",
    )


def _column_number(letters: bytes) -> int:
    """Convert a column's capital letters to its number: A is 1, and AA is 27."""
    # In ASCII, A is 65.
    return int(sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))


def _too_large() -> InputError:
    return InputError(
        f"a sheet is over the limit of {MAX_CELLS:,} cells or 1 GB; save it as CSV", "oversized"
    )


def _with_errors_as_text(contents: Contents) -> IO[bytes]:
    """Return a copy of the workbook in which cells that hold errors, such as #REF!, hold text.

    Calamine gives an error as an empty cell, which would pass for a value that was left out.
    """
    copy = io.BytesIO()
    with ZipFile(copy, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, part in contents.items():
            archive.writestr(name or "_", b"".join(part()).replace(_ERROR_TYPE, b' t="str"'))
    return copy


def _rows(sheet: "CalamineSheet", last: int | None = None) -> Iterator[Row]:
    """Yield a sheet's rows that are not empty. With `last`, yield only that many from the end."""
    try:
        rows = (row for row in enumerate(sheet.iter_rows(), 1) if row[1].count("") < len(row[1]))
        for line, cells in deque(rows, last) if last else rows:
            yield Row(line, [_text(cell) for cell in cells])
    except (GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:
        raise _unreadable() from None


def _text(cell: object) -> str:
    """Write a cell's value as text, much as it would appear in a CSV file."""
    if isinstance(cell, float):
        # Excel shows 15 digits; the rest is binary noise that could round a value the wrong way.
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        # Times that were filled down a column drift by a few milliseconds.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        # Excel stores a bare 24:00 as one whole day, which comes back as a date in 1900 or before.
        return "24:00" if cell.year <= 1900 and cell.time() == time() else cell.isoformat(" ")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second) + timedelta(
            microseconds=cell.microsecond
        )
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")
    return str(cell)
