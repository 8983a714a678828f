"""Collects the parts of a schedule while its workbook is read, and accounts for every row."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from models.errors import InputError
from tariffs.importer.cells.codes import Codes, llfcs_in, mpans_in
from tariffs.importer.cells.sheet import Cell, Sheet
from tariffs.importer.cells.values import differs, number_in, published
from tariffs.importer.sheets.bands import band_tables, read_timetable, same_times
from tariffs.importer.sheets.tables import FLOWS, ChargesTable, Flow, Row
from tariffs.schedules.schedule import LossFactors, Omission, Tariff, Timetable

T = TypeVar("T")

DISPENSABLE = "dispensable"
"""The `reason` of an error that leaves one row out of Annex 1, instead of refusing the workbook."""


@dataclass
class RowCount:
    """How many rows of figures an annex has, and how many of them could be read."""

    in_sheet: int = 0
    read: int = 0


@dataclass
class DraftTariff:
    """A tariff that has been read, with the cell that messages about it should point to."""

    tariff: Tariff
    cell: Cell

    def change(self, **fields: object) -> None:
        """Replace the tariff, which is immutable, with a copy that has these fields."""
        self.tariff = self.tariff.model_copy(update=fields)


@dataclass
class Draft:
    """A schedule that is still being read. The reader of each annex adds to it.

    `year` is the year in whose April the charging year starts.
    """

    year: int
    timetables: dict[str, Timetable] = field(default_factory=dict)
    timetable_faults: dict[str, str] = field(default_factory=dict)
    """Why each unreadable timetable was refused. It is raised when a row needs that timetable."""
    entries: list[DraftTariff] = field(default_factory=list)
    losses: list[LossFactors] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)
    counts: dict[str, RowCount] = field(default_factory=dict)
    """The row counts of each annex, by its number."""
    notes: list[str] = field(default_factory=list)
    """Remarks for whoever runs the import. They are not stored with the schedule."""
    rounded: list[Cell] = field(default_factory=list)
    """The cells whose figures had to be rounded."""

    def read_rows(
        self,
        annex: str,
        tables: list[ChargesTable],
        read: Callable[[Row], T],
        *,
        priced: bool = True,
    ) -> list[T]:
        """Call `read` on each row of the tables, count the rows, and return the results.

        A row that raises `InputError` is left out and recorded as an omission. In Annex 1 the error
        is raised instead, unless it is `DISPENSABLE`, because a schedule with holes in it would
        override a whole one.

        Pass `priced=False` unless sites are priced from these rows. The omission of a priced row
        keeps its codes, so that it can explain why a site with one of them has no tariff.
        """
        count = self.counts.setdefault(annex, RowCount())
        results = []
        for row in (row for table in tables for row in table.rows):
            count.in_sheet += 1
            try:
                row.check()
                results.append(read(row))
                count.read += 1
            except InputError as error:
                if annex == "1" and error.reason != DISPENSABLE:
                    raise
                named = row.name and not row.cell("name").is_number
                codes = _all_codes(row) if named and priced else Codes()
                what = row.name if named else f"row {row.number + 1}"
                self.omit(f"{what} (Annex {annex})", str(error), codes)
        return results

    def omit(self, what: str, why: str, codes: Codes | None = None) -> None:
        """Record that something was left out of the schedule, and which codes that affects."""
        codes = codes or Codes()
        self.omissions.append(Omission(what=what, why=why, llfcs=codes.llfcs, mpans=codes.mpans))

    def figure(self, cell: Cell, places: int) -> Decimal | None:
        """Return a cell's number rounded as it is published, or None if the cell is blank."""
        if (number := number_in(cell)) is None:
            return None
        figure = published(number, places)
        if differs(figure, number):
            self.rounded.append(cell)
        return figure

    def codes(self, row: Row, flow: Flow | None, *roles: str) -> Codes:
        """Return the codes in some columns of a row, and record each unreadable one as omitted."""
        codes = _codes(row, flow, *roles)
        for why in codes.unread:
            self.omit(f"a code of {row.name}", why)
        return codes

    def read_timetables(self, sheets: list[Sheet], *keys: str, variant: str = "") -> None:
        """Read the timetables with these keys, such as "metered", from the sheets that have them.

        A `variant`, such as "ldno_", is put before each key. Such a timetable is kept only if its
        times differ from those of the plain key.
        """
        tables = [table for sheet in sheets for table in band_tables(sheet)]
        for key in keys:
            if not (own := [table for table in tables if table.key == key]):
                continue
            try:
                timetable = read_timetable(own, self.year)
            except InputError as error:
                self.timetable_faults[variant + key] = str(error)
                continue
            self.notes += [note for table in own for note in table.notes]
            usual = self.timetables.get(key)
            if not usual or not same_times(usual, timetable, self.year):
                self.timetables[variant + key] = timetable

    def timetable_key(self, key: str, needed_by: Cell, variant: str = "") -> str:
        """Return the key of the timetable that a row should use, preferring its `variant`.

        Raise `InputError` if that timetable is missing or could not be read.
        """
        for each in (variant + key, key):
            if each in self.timetables:
                return each
            if each in self.timetable_faults:
                raise InputError(self.timetable_faults[each], "no_timetable")
        raise InputError(
            f"{needed_by.address} needs a table of {key} time bands, and none was found",
            "no_timetable",
        )


def _codes(row: Row, flow: Flow | None, *roles: str) -> Codes:
    found = [(mpans_in if role == "mpans" else llfcs_in)(row.cell(role, flow)) for role in roles]
    return _joined(found)


def _all_codes(row: Row) -> Codes:
    """Return the codes in every column of the row that can hold any."""
    return _joined([_codes(row, flow, "llfcs", "closed_llfcs", "mpans") for flow in (None, *FLOWS)])


def _joined(found: list[Codes]) -> Codes:
    """Merge several `Codes` field by field, without repeats."""
    return Codes(*(tuple(dict.fromkeys(sum(parts, ()))) for parts in zip(*found, strict=True)))
