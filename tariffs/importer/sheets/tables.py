"""Finds the tables of charges on a sheet by their headings, in whatever order those come.

Each heading is given a role, such as "fixed" or "llfcs", by which its column is then looked up.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

from models.errors import InputError
from tariffs.importer.cells.sheet import Cell, Line, Sheet
from tariffs.importer.sheets.bands import band_headings

Kind = Literal["lv_hv", "ehv", "losses", "adders"]
Flow = Literal["import", "export"]
FLOWS: tuple[Flow, ...] = ("import", "export")

# A heading takes the role of the first pattern that matches it, so their order matters.
_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "excess_supplier_of_last_resort": r"excess (?:supplier of last resort|solr)",
        "supplier_of_last_resort": r"supplier of last resort|solr",
        "eligible_bad_debt": r"bad debt",
        "period": r"^(?:(?:im|ex)port )?(?:llf )?period (\d)",
        "super_red": r"super.?red.*(?:charge|rate|kwh)",
        "unit_1": r"unit (?:charge|rate) 1|\b(?:red|black)\b.*(?:charge|rate|kwh)",
        "unit_2": r"unit (?:charge|rate) 2|\b(?:amber|yellow)\b.*(?:charge|rate|kwh)",
        "unit_3": r"unit (?:charge|rate) 3|\bgreen\b.*(?:charge|rate|kwh)",
        "reactive": r"reactive.*(?:charge|rate|kva)",
        "exceeded_capacity": r"(?:exceeded|excess) (?:(?:im|ex)port )?capacity",
        "capacity": r"capacity.*(?:charge|rate|kva)",
        "fixed": r"(?:fixed|standing).*(?:charge|rate|day)",
        "unknown_charge": r"\bp ?/ ?(?:k|day|mpan)",
        "closed_llfcs": r"closed.*(?:llf|tariff id|dtid)",
        "llfcs": r"llfc|line loss factor class|tariff id|dtid",
        "billing_id": r"billing identifier",
        "mpans": r"mpan|msid",
        "site_id": r"unique identifier",
        "first_day": r"^effective (?:from|date)",
        "name": r"^(?:(?:tariff|site)(?: name| description)?|name|metered voltage.{0,10})$",
    }.items()
}
_ADDERS = ("supplier_of_last_resort", "excess_supplier_of_last_resort", "eligible_bad_debt")
_CHARGES = ("reactive", "exceeded_capacity", "capacity", "fixed")
_FIGURES_OF: dict[Kind, tuple[str, ...]] = {
    "lv_hv": ("unit_", *_CHARGES),
    "ehv": ("super_red", *_CHARGES),
    "losses": ("period",),
    "adders": _ADDERS,
}
_FIGURES = (*sum(_FIGURES_OF.values(), ()), "unknown_charge")
_MAX_HEADING = 130
"""Text of more characters than this is taken for a note, not a heading."""


@dataclass
class ChargesTable:
    """A row of headings on a sheet, and the rows of charges under it."""

    kind: Kind
    sheet: Sheet
    headings: dict[tuple[Flow | None, str], Cell]
    """The headings, keyed by the direction that the column is for, if any, and by its role."""
    caption: str
    """The first cell of the row above the headings, in lower case."""
    faults: list[str]
    """Errors about headings that make every row unsafe to read."""
    rows: list["Row"] = field(default_factory=list)

    @property
    def corner(self) -> Cell:
        """The leftmost heading that was recognised."""
        return next(iter(self.headings.values()))

    @cached_property
    def figure_columns(self) -> dict[Flow | None, dict[str, int]]:
        """The columns that hold rates or loss factors, by direction and then by role."""
        columns: dict[Flow | None, dict[str, int]] = {flow: {} for flow in (None, *FLOWS)}
        for (flow, role), heading in self.headings.items():
            if role.startswith(_FIGURES):
                columns[flow][role] = heading.column
        return columns

    def has(self, role: str) -> bool:
        return any(each == role for _, each in self.headings)


@dataclass(frozen=True)
class Row:
    """One row of a table. `number` is its row on the sheet, counted from 0."""

    table: ChargesTable
    number: int

    def cell(self, role: str, flow: Flow | None = None) -> Cell:
        """Return the row's cell with this role, or an empty cell if there is no such column."""
        sheet = self.table.sheet
        if heading := self.table.headings.get((flow, role)):
            return sheet.cell(self.number, heading.column)
        return Cell(sheet.name, self.number, self.table.corner.column)

    def figures(self, flow: Flow | None) -> dict[str, Cell]:
        """Return the cells that hold the row's rates or factors for one direction, by role."""
        sheet = self.table.sheet
        columns = self.table.figure_columns[flow]
        return {role: sheet.cell(self.number, column) for role, column in columns.items()}

    def check(self) -> None:
        """Raise if the row may hold a charge that would be lost or misread."""
        if self.table.faults:
            raise InputError(self.table.faults[0])
        known = {heading.column for heading in self.table.headings.values()}
        for column, cell in self.table.sheet.lines[self.number].items():
            if cell.has_decimals and min(known) < column < max(known) and column not in known:
                raise cell.error("is under no known heading")

    @property
    def name(self) -> str:
        """The name of the row's tariff or site, without any asterisks that mark a footnote."""
        return self.cell("name").text.strip("* ")


def tables_on(sheet: Sheet) -> Iterator[ChargesTable]:
    """Yield each table of charges on a sheet.

    A table is yielded as soon as its headings are found, and its rows are added afterwards, so
    finish iterating before you use them.
    """
    table = None
    caption = ""
    in_notes = False
    for number, line in sheet.lines.items():
        headed = _table_headed_by(sheet, line, caption)
        if headed or band_headings(line):
            table = headed
            in_notes = False
            if table:
                yield table
        elif table:
            first = next(iter(line.values()))
            in_notes |= bool(re.match(r"notes?\b", first.text, re.IGNORECASE))
            if _holds_charges(row := Row(table, number), in_notes):
                table.rows.append(row)
        caption = next(iter(line.values())).text.lower()


def _holds_charges(row: Row, in_notes: bool) -> bool:
    """Return whether a row is part of its table, and not a note, a title or a spare row."""
    figures = [cell for flow in (None, *FLOWS) for cell in row.figures(flow).values()]
    if any(cell.is_number and cell.value for cell in figures):
        return True
    if in_notes or row.name in ("", "0"):
        return any(re.fullmatch(r"\(?-?\d+\.\d+\)?", cell.text) for cell in figures)
    if any(cell.text for cell in figures):
        return True
    # A tariff with codes but no rates has to be reported. Blank loss factors are usual.
    return row.table.kind in ("lv_hv", "ehv") and any(
        row.cell(role, flow).text
        for flow, role in row.table.headings
        if role in ("llfcs", "closed_llfcs", "mpans")
    )


def _table_headed_by(sheet: Sheet, line: Line, caption: str) -> ChargesTable | None:
    """Return a new table with no rows if this line is a row of headings, and otherwise None."""
    texts = [cell for cell in line.values() if isinstance(cell.value, str)]
    if len(texts) < 3:
        return None
    found = [(role, cell) for cell in texts if (role := _role(cell.text.lower()))]
    if not (kind := _kind({role for role, _ in found})):
        return None
    table = ChargesTable(kind=kind, sheet=sheet, headings={}, caption=caption, faults=[])
    # Some tables have one set of columns for import and another for export.
    sided = kind == "ehv" or (
        kind == "losses" and any(_flow(cell) for role, cell in found if role.startswith("period"))
    )
    for position, (role, cell) in enumerate(found):
        flow = _side(found, position) if sided and role not in ("name", "first_day") else None
        expected = role.startswith(_FIGURES_OF[kind]) and "£" not in cell.text
        if role.startswith(_FIGURES) and not expected:
            table.faults.append(str(cell.error("is not a known charge in pence")))
        elif table.headings.setdefault((flow, role), cell) != cell and role != "name":
            table.faults.append(str(cell.error("repeats an earlier heading")))
    # Some templates leave the names without a heading, just left of the codes.
    if not table.has("name") and not sided and table.corner.column:
        table.headings[None, "name"] = sheet.cell(table.corner.row, table.corner.column - 1)
    return table


@lru_cache(maxsize=4096)
def _role(text: str) -> str | None:
    """Return the role of the column with this lower-case heading, or None if it is unknown."""
    if len(text) <= _MAX_HEADING:
        for role, pattern in _ROLES.items():
            if match := pattern.search(text):
                return f"period_{match[1]}" if role == "period" else role
    return None


def _kind(roles: set[str]) -> Kind | None:
    """Return the kind of table that has columns with these roles, or None if no kind does."""
    if not roles & {"llfcs", "closed_llfcs", "billing_id", "mpans", "name"}:
        return None
    if {"unit_1", "fixed"} <= roles or {"unit_1", "unit_2"} <= roles:
        return "lv_hv"
    if {"fixed", "capacity"} <= roles and roles & {"super_red", "mpans"}:
        return "ehv"
    if "period_1" in roles and roles & {"llfcs", "mpans"}:
        return "losses"
    return "adders" if roles.intersection(_ADDERS) else None


def _flow(cell: Cell) -> Flow | None:
    return next((flow for flow in FLOWS if flow in cell.text.lower()), None)


def _side(found: list[tuple[str, Cell]], position: int) -> Flow:
    """Return whether the heading at `position` is for import or for export.

    A heading that does not say takes after the nearest one before it that does. The exception is an
    "LLFC" just before a column of MPANs, which belongs with those MPANs.
    """
    role, cell = found[position]
    after = found[position + 1 :]
    before = found[:position][::-1]
    near = after[:1] + before if role == "llfcs" and after and after[0][0] == "mpans" else before
    return _flow(cell) or next((flow for _, each in near if (flow := _flow(each))), "import")
