"""Reads one workbook into a schedule, or into one for each area (GSP group) that it covers."""

from dataclasses import dataclass

from models.errors import InputError
from models.settlement import charging_year
from tariffs.importer.cells.archive import WorkbookFile
from tariffs.importer.cells.sheet import Sheet, read_sheets
from tariffs.importer.clashes import resolve_clashes
from tariffs.importer.draft import Draft, RowCount
from tariffs.importer.sheets.adders import read_adders
from tariffs.importer.sheets.annexes import Page, pages_of
from tariffs.importer.sheets.ehv import read_ehv, warn_of_lost_amendment
from tariffs.importer.sheets.identity import Identity, Stated, identify
from tariffs.importer.sheets.losses import read_losses
from tariffs.importer.sheets.lv_hv import read_lv_hv
from tariffs.importer.sheets.tables import ChargesTable, Kind
from tariffs.schedules.schedule import Schedule

_NOT_FINAL = (
    "the distributor marked these charges as draft or indicative; check them against a bill, or "
    "import its final workbook with `duos tariffs import`"
)


@dataclass(frozen=True)
class Imported:
    """A schedule that was read, with each annex's row counts and any notes for the user."""

    file_name: str
    schedule: Schedule
    counts: dict[str, RowCount]
    notes: list[str]


@dataclass(frozen=True)
class Refused:
    """A file, or one schedule within it, that could not be imported, and the reason."""

    file_name: str
    why: str


def read_workbook(file: WorkbookFile, stated: Stated) -> list[Imported | Refused]:
    """Return a result for each Annex 1 in the workbook. Bad input gives `Refused`, not an error.

    If `stated` names the GSP group of one Annex 1 among several, only that one is read.
    """
    try:
        sheets = read_sheets(file.content)
        pages = pages_of(sheets)
        annex_1_pages = _annex_1_pages(pages)
    except InputError as error:
        return [Refused(file.name, str(error))]
    alone = len(annex_1_pages) == 1
    chosen = [
        page for page in annex_1_pages if page.gsp_groups == {stated.gsp_group}
    ] or annex_1_pages
    results: list[Imported | Refused] = []
    for annex_1 in chosen:
        try:
            identity = identify(annex_1.sheet, sheets, file.name, stated, alone=alone)
            own = [
                page
                for page in pages
                if alone or not page.gsp_groups or identity.gsp_group in page.gsp_groups
            ]
            results.append(_build_schedule(file.name, identity, own))
        except InputError as error:
            results.append(Refused(file.name, str(error)))
    return results


def _annex_1_pages(pages: list[Page]) -> list[Page]:
    """Return the sheets that hold an Annex 1, the table of low and high voltage tariffs.

    Raise if there is none, or if there are several and they are not each for a different GSP group.
    """
    annex_1_pages = [
        page
        for page in pages
        if page.annex == "1" and any(table.kind == "lv_hv" and table.rows for table in page.tables)
    ]
    if not annex_1_pages:
        raise InputError(
            "no sheet has Annex 1's tariffs, under headings such as 'Open LLFCs' and 'Fixed "
            "charge'; give the distributor's 'Schedule of charges and other tables'"
        )
    groups = [group for page in annex_1_pages for group in page.gsp_groups]
    if len(annex_1_pages) > 1 and not len(annex_1_pages) == len(groups) == len(set(groups)):
        names = " and ".join(f"'{page.sheet.name}'" for page in annex_1_pages[:5])
        raise InputError(f"{names} are each an Annex 1; keep one, or name each for its GSP group")
    return annex_1_pages


def _build_schedule(file_name: str, identity: Identity, pages: list[Page]) -> Imported:
    """Build one schedule from the sheets that belong to it."""
    draft = Draft(charging_year(identity.first_day))
    _read_annexes(draft, pages)
    for page in pages:
        _report_strays(draft, page)
    used = {entry.tariff.timetable for entry in draft.entries} | (
        {"losses"} if draft.losses else set()
    )
    schedule = Schedule(
        distributor=identity.distributor,
        distributor_name=identity.name,
        gsp_group=identity.gsp_group,
        first_day=identity.first_day,
        last_day=identity.last_day,
        source=f"{identity.name}, Schedule of charges and other tables: {file_name}",
        status="final" if identity.final else "indicative",
        warnings=() if identity.final else (_NOT_FINAL,),
        timetables={key: each for key, each in draft.timetables.items() if key in used},
        tariffs=tuple(entry.tariff for entry in draft.entries),
        losses=tuple(draft.losses),
        omissions=tuple(dict.fromkeys(draft.omissions)),
    )
    if draft.rounded:
        draft.notes.append(
            f"{len(draft.rounded)} unrounded figures, from {draft.rounded[0].address} on, "
            "were rounded to their published decimals"
        )
    if (identity.first_day.month, identity.first_day.day) != (4, 1):
        draft.notes.append(f"it starts on {identity.first_day}, so prices nothing before that day")
    return Imported(file_name, schedule, dict(sorted(draft.counts.items())), draft.notes)


def _read_annexes(draft: Draft, pages: list[Page]) -> None:
    """Read every annex into the draft, starting with the time bands, which the tariffs refer to."""

    def sheets(*annexes: str) -> list[Sheet]:
        return [page.sheet for page in pages if page.annex in annexes]

    def tables(annex: str, kind: Kind) -> list[ChargesTable]:
        found = (table for page in pages if page.annex == annex for table in page.tables)
        return [table for table in found if table.kind == kind]

    draft.read_timetables(sheets("1"), "metered", "unmetered")
    draft.read_timetables(sheets("4"), "metered", "unmetered", variant="ldno_")
    draft.read_timetables(sheets("2", "6"), "ehv")
    draft.read_timetables(sheets("5"), "losses")
    for annex in ("1", "3", "4"):
        read_lv_hv(draft, annex, tables(annex, "lv_hv"))
    if not draft.counts["1"].read:
        raise InputError(draft.omissions[0].why)
    for annex in ("2", "6"):
        read_ehv(draft, annex, tables(annex, "ehv"))
    read_losses(draft, tables("5", "losses"), tables("6", "losses"))
    read_adders(draft, tables("7", "adders"))
    resolve_clashes(draft)


def _report_strays(draft: Draft, page: Page) -> None:
    """Record an omission for the rows of figures on a sheet that are in no table.

    In Annex 1 such rows refuse the whole schedule.
    """
    if strays := page.strays():
        why = f"{strays[0].address}: {len(strays)} rows of figures are under no known headings"
        if page.annex == "1":
            raise InputError(why)
        draft.counts[page.annex].in_sheet += len(strays)
        draft.omit(f"part of Annex {page.annex}", why)
        if page.annex == "6":
            warn_of_lost_amendment(draft.entries, why)
