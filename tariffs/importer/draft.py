"""A schedule while it is being read, with an account of every row."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from models.errors import InputError
from tariffs.importer.cells.codes import Codes, llfcs_in, mpans_in
from tariffs.importer.cells.sheet import Cell, Sheet
from tariffs.importer.cells.values import differs, number_in, published
from tariffs.importer.sheets.bands import band_tables, read_timetable, same_times
from tariffs.importer.sheets.tables import FLOWS, Flow, Row, Table
from tariffs.schedules.schedule import LossFactors, Omission, Tariff, Timetable

T = TypeVar("T")

DISPENSABLE = "dispensable"
"""The reason on an error that costs Annex 1 one row, rather than the whole schedule."""


@dataclass
class RowCount:
    in_sheet: int = 0
    read: int = 0


@dataclass
class Entry:
    """A tariff, and the cell to blame for it."""

    tariff: Tariff
    cell: Cell

    def change(self, **fields: object) -> None:
        self.tariff = self.tariff.model_copy(update=fields)


@dataclass
class Draft:
    year: int
    timetables: dict[str, Timetable] = field(default_factory=dict)
    timetable_faults: dict[str, str] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    losses: list[LossFactors] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)
    counts: dict[str, RowCount] = field(default_factory=dict)
    """By annex."""
    notes: list[str] = field(default_factory=list)
    """For whoever runs the import. They are not stored."""
    rounded: list[Cell] = field(default_factory=list)

    def read_rows(
        self, annex: str, tables: list[Table], read: Callable[[Row], T], *, priced: bool = True
    ) -> list[T]:
        """Count each row, and leave out those that `read` refuses.

        Annex 1 is the exception: a schedule with holes in it would override a whole one.
        Only rows that are `priced` pass their codes on: the omission then explains why a site
        with that code has no tariff.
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
        codes = codes or Codes()
        self.omissions.append(Omission(what=what, why=why, llfcs=codes.llfcs, mpans=codes.mpans))

    def figure(self, cell: Cell, places: int) -> Decimal | None:
        if (number := number_in(cell)) is None:
            return None
        figure = published(number, places)
        if differs(figure, number):
            self.rounded.append(cell)
        return figure

    def codes(self, row: Row, flow: Flow | None, *roles: str) -> Codes:
        codes = _codes(row, flow, *roles)
        for why in codes.unread:
            self.omit(f"a code of {row.name}", why)
        return codes

    def read_timetables(self, sheets: list[Sheet], *keys: str, variant: str = "") -> None:
        """A `variant` such as "ldno_" prefixes the key, and is kept only if its times differ."""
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
    return _joined([_codes(row, flow, "llfcs", "closed_llfcs", "mpans") for flow in (None, *FLOWS)])


def _joined(found: list[Codes]) -> Codes:
    return Codes(*(tuple(dict.fromkeys(sum(parts, ()))) for parts in zip(*found, strict=True)))
