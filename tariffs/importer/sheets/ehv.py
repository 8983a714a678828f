"""Reads Annexes 2 and 6, which give each extra high voltage (EHV) site tariffs of its own.

A row of Annex 2 has one site's import and export rates. Annex 6 adds sites, or amends their rates,
during the year.
"""

from datetime import date

from models.errors import InputError
from tariffs.importer.cells.values import date_in
from tariffs.importer.draft import Draft, DraftTariff
from tariffs.importer.sheets.tables import FLOWS, ChargesTable, Flow, Row
from tariffs.schedules.schedule import Tariff

_UNDATED = (
    "Annex 6 gives no date for this amendment, so it is applied to the whole year; if a bill shows "
    "a later start, add the date to the workbook and import it"
)


def read_ehv(draft: Draft, annex: str, tables: list[ChargesTable]) -> None:
    """Add the tariffs of Annex 2 or Annex 6 to the draft.

    If a row of Annex 6 cannot be read, the tariffs that share its codes are given a warning.
    """
    omitted_before = len(draft.omissions)
    for entries in draft.read_rows(annex, tables, lambda row: _entries(draft, annex, row)):
        draft.entries += entries
    if annex != "6":
        return
    for omission in draft.omissions[omitted_before:]:
        codes = {*omission.llfcs, *omission.mpans}
        amended = [
            each for each in draft.entries if codes & {*each.tariff.llfcs, *each.tariff.mpans}
        ]
        warn_of_lost_amendment(amended, omission.why)


def warn_of_lost_amendment(entries: list[DraftTariff], why: str) -> None:
    """Add a warning to each Annex 2 tariff among `entries` that an amendment was unreadable.

    Their sites are still priced from Annex 2, which may be out of date.
    """
    for entry in entries:
        if entry.tariff.annex == "2":
            warning = (
                f"Annex 6 may amend this tariff, but could not be read ({why}); correct the "
                "workbook and import it again"
            )
            entry.change(warnings=(*entry.tariff.warnings, warning))


def _entries(draft: Draft, annex: str, row: Row) -> list[DraftTariff]:
    """Return a row's import and export tariffs, with the day from which they apply."""
    cell = row.cell("name")
    dated = row.cell("first_day")
    first_day = date_in(dated) if dated.text else None
    if first_day and first_day >= date(draft.year + 1, 4, 1):
        raise dated.error("is after the charging year")
    if not any(each.text for flow in FLOWS for each in row.figures(flow).values()):
        raise InputError(f"{cell.address}: the row has no rates")
    entries = [
        DraftTariff(tariff, cell) for flow in FLOWS if (tariff := _tariff(draft, annex, row, flow))
    ]
    for entry in entries:
        if first_day:
            entry.change(first_day=max(first_day, date(draft.year, 4, 1)))
        elif annex == "6":
            entry.change(first_day=date(draft.year, 4, 1), warnings=(_UNDATED,))
    return entries


def _tariff(draft: Draft, annex: str, row: Row, flow: Flow) -> Tariff | None:
    """Return a row's tariff for one direction, or None if that has no codes and no charges."""
    rates = {
        role: draft.figure(cell, 3 if role in ("super_red", "reactive") else 2)
        for role, cell in row.figures(flow).items()
    }
    codes = draft.codes(row, flow, "llfcs", "mpans")
    if not (codes.llfcs or codes.mpans or any(rates.values())):
        return None
    name = row.name or row.cell("site_id", flow).text or " ".join(codes.llfcs + codes.mpans)
    if not name:
        raise row.cell("name").error("names no site, and its row has no codes")
    super_red = rates.get("super_red")
    # A super red rate of zero needs no time bands, so it is kept only if the workbook has them.
    banded = super_red or (super_red is not None and "ehv" in draft.timetables)
    return Tariff(
        name=name,
        annex=annex,
        flow=flow,
        llfcs=codes.llfcs,
        mpans=codes.mpans,
        timetable=draft.timetable_key("ehv", row.cell("super_red", flow)) if banded else None,
        unit_p={"super_red": super_red} if banded and super_red is not None else {},
        fixed_p=rates.get("fixed"),
        capacity_p=rates.get("capacity"),
        exceeded_capacity_p=rates.get("exceeded_capacity"),
        reactive_p=rates.get("reactive"),
    )
