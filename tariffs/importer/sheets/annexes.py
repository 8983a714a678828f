"""Works out which annex each sheet of a workbook is.

Annex 1 has the low and high voltage tariffs, 2 those of extra high voltage sites, 3 preserved
tariffs, and 4 the tariffs for embedded networks. Annex 5 has loss factors, 6 amends Annexes 2 and
5, and 7 has pass-through costs.
"""

import re
from dataclasses import dataclass

from tariffs.importer.cells.sheet import Cell, Sheet
from tariffs.importer.sheets.identity import groups_of
from tariffs.importer.sheets.tables import ChargesTable, Kind, tables_on

_NAMED = re.compile(r"annex[ _-]*([1-7])(?!\d) ?(\(?[ab]\b)?", re.IGNORECASE)
_KINDS: dict[str, tuple[Kind, ...]] = {
    "1": ("lv_hv",),
    "2": ("ehv",),
    "3": ("lv_hv",),
    "4": ("lv_hv",),
    "5": ("losses",),
    "6": ("ehv", "losses"),
    "7": ("adders",),
}
"""The kinds of table that each annex may hold."""
_USUAL: dict[Kind, str] = {"ehv": "2", "losses": "5", "adders": "7"}


@dataclass(frozen=True)
class Page:
    """A sheet with its annex's number, its tables, and any GSP groups that it says it is for."""

    annex: str
    sheet: Sheet
    tables: list[ChargesTable]
    gsp_groups: set[str]

    def strays(self) -> list[Cell]:
        """Return a cell from each row of figures that is in no table, for reporting."""
        tables = [table for table in self.tables if table.kind in _KINDS[self.annex]]
        known = {row.number for table in tables for row in table.rows}
        return [
            figures[0]
            for number, line in self.sheet.lines.items()
            if number not in known
            and len(line) > 2
            and (figures := [cell for cell in line.values() if cell.has_decimals])
        ]


def pages_of(sheets: list[Sheet]) -> list[Page]:
    """Return the sheets that should be read, each with its annex.

    A sheet's name gives its annex. If no sheet with tables is named for an annex, other sheets are
    recognised by their headings.
    """
    named: list[Page] = []
    split: list[Page] = []
    unnamed: list[Page] = []
    for sheet in sheets:
        match = _NAMED.search(sheet.name)
        tables = list(tables_on(sheet))
        if match:
            page = Page(match[1], sheet, tables, groups_of(sheet))
            (split if match[1] == "2" and match[2] else named).append(page)
        elif tables:
            unnamed.append(Page(_annex_of(sheet, tables[0]), sheet, tables, groups_of(sheet)))
    pages: list[Page] = []
    # Annexes 2a and 2b reprint Annex 2, and a hidden sheet may be a stale copy.
    for candidates in (named, unnamed, split):
        for hidden in (False, True):
            taken = {page.annex for page in pages if page.tables}
            pages += [
                page
                for page in candidates
                if page.sheet.hidden == hidden and page.annex not in taken
            ]
    return pages


def _annex_of(sheet: Sheet, table: ChargesTable) -> str:
    """Work out the annex of a sheet whose name does not give it, from its first table."""
    if table.kind == "ehv" and (table.has("first_day") or re.search("(?i)new|amend", sheet.name)):
        return "6"
    if table.kind != "lv_hv":
        return _USUAL[table.kind]
    if table.has("billing_id") or any(row.name.startswith("LDNO") for row in table.rows):
        return "4"
    return "1" if table.has("llfcs") else "3"
