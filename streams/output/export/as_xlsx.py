"""Writes an export as an Excel workbook. Text stays text, so an MPAN is never rounded."""

from collections.abc import Iterable
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from models.errors import InputError
from models.reads import thousandths
from models.reports.export import NO_VALUE
from streams.output.export.tables import Column, Kind
from streams.output.spreadsheet import plain

MAX_ROWS = 1_048_575
"""What a sheet holds below its header."""
_NUMBER_FORMATS: dict[Kind, str] = {"date": "yyyy-mm-dd", "money": "#,##0.00"}
_MIN_COLUMN_WIDTH = 14


def write(file: IO[bytes], kinds: dict[str, Kind], batches: Iterable[list[Column]]) -> int:
    """Write the workbook, and return the number of rows. Rows wait on disk, not in memory."""
    with TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        try:
            with Workbook(file, options) as workbook:
                return _fill(workbook, kinds, batches)
        except FileCreateError as error:
            raise OSError(str(error)) from None


def _fill(workbook: Any, kinds: dict[str, Kind], batches: Iterable[list[Column]]) -> int:
    """Add one sheet with a header and all the rows. Return the number of rows."""
    sheet = workbook.add_worksheet("Export")
    sheet.freeze_panes(1, 0)
    bold = workbook.add_format({"bold": True})
    # Excel has no time zones, so an instant is written as text that says it is UTC.
    special = {
        "text": sheet.write_string,
        "instant": sheet.write_string,
        "flag": sheet.write_boolean,
        "date": sheet.write_datetime,
    }
    writers = []
    for place, (name, kind) in enumerate(kinds.items()):
        style = workbook.add_format({"num_format": _NUMBER_FORMATS.get(kind, "General")})
        writers.append((special.get(kind, sheet.write_number), style))
        sheet.set_column(place, place, max(len(name) + 2, _MIN_COLUMN_WIDTH))
        sheet.write_string(0, place, name, bold)
    count = 0
    for columns in batches:
        for row in zip(*map(_values, columns, kinds.values()), strict=True):
            count += 1
            if count > MAX_ROWS:
                raise InputError(
                    f"there are over {MAX_ROWS:,} rows, which is all that a sheet holds; export "
                    "fewer months or one customer, or use csv or parquet"
                )
            for place, (value, (write_cell, style)) in enumerate(zip(row, writers, strict=True)):
                if value is not None:
                    write_cell(count, place, value, style)
    return count


def _values(column: Column, kind: Kind) -> list[Any]:
    """Return a column's value for each row, in a type that the sheet can take."""
    values: list[Any]
    if kind == "wh":
        all_wh = np.asarray(column.values).tolist()
        values = [None if wh == NO_VALUE else thousandths(wh) for wh in all_wh]
    else:
        values = list(map(plain, column.values) if kind == "instant" else column.values)
    return values if column.indexes is None else [values[n] for n in column.indexes.tolist()]
