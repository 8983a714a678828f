"""Loads a workbook's sheets as cells that know their own addresses, for use in error messages."""

import io
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from models.errors import InputError, shown
from tariffs.importer.cells.archive import printable
from tariffs.importer.cells.sheet_xml import LAST_ROW, sanitise_workbook

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
# Sheets with these names repeat the annexes' headings, but hold no charges of their own.
_NOT_CHARGES = re.compile(r"calculator|nodal|lookup|mapping", re.IGNORECASE)


class Cell(NamedTuple):
    """A value, and where it is. Rows and columns are counted from 0."""

    sheet: str
    row: int
    column: int
    value: object = ""

    @property
    def text(self) -> str:
        """The value as one line of text, with plain dashes and no ".0" after a whole number."""
        value = self.value
        if isinstance(value, float):
            return str(int(value) if value.is_integer() else value)
        return _plain(str(value))

    @property
    def is_number(self) -> bool:
        return type(self.value) in (int, float)

    @property
    def has_decimals(self) -> bool:
        """Whether the value is a number with a fractional part.

        Most rates are, while codes, profile classes and residual bands never are.
        """
        return isinstance(self.value, float) and not self.value.is_integer()

    @property
    def address(self) -> str:
        """The address as Excel writes it, such as 'Annex 1'!B12."""
        first, second = divmod(self.column, 26)
        letters = (chr(ord("A") + first - 1) if first else "") + chr(ord("A") + second)
        return f"'{self.sheet}'!{letters}{self.row + 1}"

    def error(self, why: str) -> InputError:
        """Return an error that gives the cell's address and text, followed by `why`."""
        return InputError(f"{self.address}: {shown(self.text)} {why}", "bad_cell")


Line = dict[int, Cell]
"""The cells of a row that hold something, by column."""


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    lines: dict[int, Line]
    """The rows that hold something, in order."""

    def cell(self, row: int, column: int) -> Cell:
        """Return the cell at a position, which is an empty one if nothing is there."""
        return self.lines.get(row, {}).get(column) or Cell(self.name, row, column)


def read_sheets(content: bytes) -> list[Sheet]:
    """Load a workbook's sheets, except for calculators and others that hold no charges."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(sanitise_workbook(content))) as workbook:
            return [
                _sheet(workbook, each.name, hidden=each.visible != SheetVisibleEnum.Visible)
                for each in workbook.sheets_metadata
                if each.typ == SheetTypeEnum.WorkSheet
                and ("annex" in each.name.lower() or not _NOT_CHARGES.search(each.name))
            ]
    except CalamineError as error:
        raise InputError(
            f"it is not a sound .xlsx ({printable(str(error))[:80]}); download it again"
        ) from None


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return printable(text).translate(_DASHES)


def _sheet(workbook: CalamineWorkbook, name: str, *, hidden: bool) -> Sheet:
    """Load the cells of one sheet that hold something."""
    source = workbook.get_sheet_by_name(name)
    name = printable(name)
    lines: dict[int, Line] = {}
    for row, values in enumerate(source.to_python(skip_empty_area=False)):
        if values.count("") == len(values):
            continue
        line = {
            column: Cell(name, row, column, value)
            for column, value in enumerate(values)
            if not isinstance(value, str) or value.strip()
        }
        if line:
            lines[row] = line
    if LAST_ROW - 1 in lines and "annex" in name.lower():
        raise InputError(f"'{name}' runs past row {LAST_ROW}; delete the rows that are not charges")
    # Copy a cell that is merged downwards into each row that it covers, up to 100 rows in all.
    for (top, column), (bottom, _) in source.merged_cell_ranges or ():
        if cell := lines.get(top, {}).get(column):
            for row in lines.keys() & range(top + 1, min(bottom + 1, top + 100)):
                lines[row] = dict(sorted((lines[row] | {column: cell._replace(row=row)}).items()))
    return Sheet(name, hidden, lines)
