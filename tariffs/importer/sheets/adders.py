"""Reads Annex 7, which lists the pass-through costs (adders) that each fixed charge includes."""

from collections import defaultdict

from tariffs.importer.cells.codes import llfcs_in
from tariffs.importer.draft import Draft, DraftTariff
from tariffs.importer.sheets.tables import ChargesTable, Row
from tariffs.schedules.index import plain_name


def read_adders(draft: Draft, tables: list[ChargesTable]) -> None:
    """Attach each row's adders to the tariffs with its name or, failing that, with its LLFCs."""
    named: dict[str, list[DraftTariff]] = defaultdict(list)
    for entry in draft.entries:
        if entry.tariff.annex in ("1", "4"):
            named[plain_name(entry.tariff.name)].append(entry)

    def attach(row: Row) -> None:
        entries = named.get(plain_name(row.name)) or _with_same_codes(draft, row)
        if not entries:
            raise row.cell("name").error("matches no tariff in Annex 1 or Annex 4")
        adders = {role: draft.figure(cell, 2) for role, cell in row.figures(None).items()}
        for entry in entries:
            entry.change(adders_p={role: rate for role, rate in adders.items() if rate is not None})

    draft.read_rows("7", tables, attach, priced=False)


def _with_same_codes(draft: Draft, row: Row) -> list[DraftTariff]:
    """Return the Annex 1 tariffs whose open LLFCs are exactly those of the row."""
    codes = set(llfcs_in(row.cell("llfcs")).llfcs)
    return [
        entry
        for entry in draft.entries
        if codes and entry.tariff.annex == "1" and set(entry.tariff.llfcs) == codes
    ]
