"""Small made-up workbooks, laid out as distributors lay theirs out."""

import io
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook

from tariffs.importer.cells.archive import WorkbookFile
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import Imported, Refused, read_workbook

ANNEX_1 = "Annex 1 LV, HV and UMS charges"
ANNEX_2 = "Annex 2 EHV charges"
ANNEX_5 = "Annex 5 LLFs"
ANNEX_6 = "Annex 6 New or Amended EHV"
_ = None  # an empty cell
WINTER = "Monday to Friday\nNov to Feb (excluding 22nd Dec to 4th Jan inclusive)"
SUMMER = "Monday to Friday\nMar to Oct (plus 22nd Dec to 4th Jan inclusive)"
RATES = [
    "Red/black unit charge\np/kWh",
    "Amber/yellow unit charge\np/kWh",
    "Green unit charge\np/kWh",
    "Fixed charge p/MPAN/day",
    "Capacity charge p/kVA/day",
    "Exceeded capacity charge\np/kVA/day",
    "Reactive power charge\np/kVArh",
]
SITES = ["LLFC", "Import MPANs/MSIDs", "LLFC", "Export MPANs/MSIDs", "Name"]
EHV_RATES = [
    f"{flow}\n{charge}"
    for flow in ("Import", "Export")
    for charge in (
        "Super Red unit charge (p/kWh)",
        "fixed charge (p/day)",
        "capacity charge (p/kVA/day)",
        "exceeded capacity charge (p/kVA/day)",
    )
]
MILL = "1790000000011"
MILL_EXPORT = "1790000000020"


# fmt: off
def sheets(publisher="Scottish Hydro Electric Power Distribution plc", start="1 April 2024"):
    """Return the rows of each sheet of a valid workbook, by the sheet's name.

    In Annex 1, row 9 has the headings and rows 10 to 13 have the tariffs.
    """
    title = [f"{publisher} - Effective from {start} - Final charges"]
    bands = [
        ["Time periods", "Red Time Band", "Amber Time Band", "Green Time Band", _,
         _, "Black Time Band", "Yellow Time Band", "Green Time Band"],
        ["Monday to Friday\n(Including Bank Holidays)\nAll Year", "16:00 - 19:00",
         "07:00 - 16:00\n19:00 - 23:00", "23.00 to 07.00", _,
         WINTER, "16:00 - 19:00", "07:00 - 16:00", "19:00 - 07:00"],
        ["Weekends", _, _, "00:00 - 24:00", _, SUMMER, _, "07:00 - 19:00", "19:00 - 07:00"],
        ["Notes", "All the above times are in UK Clock time", _, _, _,
         "Saturday and Sunday", _, _, "00:00 - 24:00"],
    ]
    return {
        ANNEX_1: [
            title, [], *map(list, bands), [], [],
            ["Tariff name", "Open LLFCs", "PCs", *RATES, "Closed LLFCs"],
            ["Domestic Aggregated", "1, 100-102", "0, 1", 11.5, 1.25, 0.1, 14.3, _, _, _, 9],
            ["LV Site Specific Band 1", "P08-P11", 0, 9.075, 0, 0, 120.5, 3.1, 5.2, 0.25],
            ["Unmetered Supplies", 800, 0, 30.001, 3.002, 1.003],
            ["LV Generation Site Specific", 5, 0, -7, "(0.800)", -0.05, 0, _, _, 0.2],
        ],
        ANNEX_2: [
            title,
            ["Time periods", _, "Super Red Time Band"],
            [WINTER, _, "1600 - 1930"],
            ["Notes", _, "All the above times are in UK Clock time"],
            [*SITES, *EHV_RATES],
            [560, int(MILL), 570, MILL_EXPORT, "Mill", 1.5, 225.86225413146144, 2, 2,
             -0.3, 3169.8399999999997, 0.05, 0.05],
            ["MSID 7382/3", "MSID 7382/3", _, _, "Dam", "-", 90, "-", "-"],
        ],
        "Annex 3 Preserved charges": [
            title,
            [_, "Closed LLFCs", "PCs", *RATES[:4]],
            ["Domestic Aggregated", "9, 10", 1, 11.5, 1.25, 0.1, 14.3],
            ["HV Medium Non-Domestic", 405, "5-8", 2.533, 1.378, _, 190.08],
            ["Notes:", "Unit time periods are as specified in the SSC."],
        ],
        "Annex 4 LDNO charges": [
            title, *map(list, bands),
            ["Tariff name", "Unique billing identifier", "PCs", *RATES],
            ["LDNO LV: Domestic Aggregated", 1, 1, 7.842, 0.853, 0.022, 10.55],
        ],
        ANNEX_5: [
            ["Time periods", "Period 1", "Period 2"],
            [_, "Winter Peak", "Other"],
            ["Monday – Friday (Nov – Feb)", "16:00 – 19:00"],
            ["All Year", _, "All Other Times"],
            ["Notes", "All the above times are in UK Clock time"],
            ["Metered voltage", "Period 1", "Period 2", "Associated LLFC"],
            ["Low-voltage network", 1.1, 1.08, "1, 5"],
            ["High-voltage substation", 1.03, 1.02, "559 - 561 inclusive"],
            ["Demand"],
            ["Site", "Period 1", "Period 2", "Associated LLFC"],
            ["Mill", 1.011, 1.009, 560],
            ["Not yet audited", _, _, 562],
        ],
        ANNEX_6: [
            title,
            ["Effective from date", "Import Unique Identifier", *SITES, *EHV_RATES],
            ["01/07/2024", "EDCM import 1", 560, MILL, _, _, "Mill", 1.6, 300, 2.5, 2.5],
            [_, "EDCM import 2"],
        ],
        "Annex 7 Pass-Through Costs": [
            ["Tariff name", "Open LLFCs", "Supplier of Last Resort Fixed charge adder* p/MPAN/day",
             "Eligible Bad Debt Fixed charge adder** p/MPAN/day"],
            ["Domestic Aggregated with Residual", 1, 0.04, -0.021087248388479703],
        ],
    }
# fmt: on


def xlsx(rows_by_sheet=None, cells=None, edit=None):
    """Return the bytes of a workbook with these rows, or by default those of `sheets`.

    `cells` maps (sheet, address) to a value that replaces the one in the rows. `edit` is called
    with the openpyxl workbook before it is saved.
    """
    book = Workbook()
    book.remove(book.active)
    for name, rows in (rows_by_sheet or sheets()).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for (name, address), value in (cells or {}).items():
        book[name][address] = value
    if edit:
        edit(book)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def zipped(members):
    saved = io.BytesIO()
    with ZipFile(saved, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return saved.getvalue()


def parts_of(content):
    """Return the files in a zip archive, such as a workbook, by name."""
    with ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def imported(content, name="charges.xlsx", **stated):
    """Read a workbook that must give one schedule, and return the `Imported` result."""
    (result,) = read_workbook(WorkbookFile(name, content), Stated(**stated))
    assert isinstance(result, Imported), result
    return result


def refusal(content, name="charges.xlsx", **stated):
    """Read a workbook that must be refused, and return the reason."""
    (result,) = read_workbook(WorkbookFile(name, content), Stated(**stated))
    assert isinstance(result, Refused)
    return result.why


def tariff(schedule, name, flow=None, annex=None):
    """Return the schedule's only tariff with this name, and with this flow and annex if given."""
    (found,) = (
        each
        for each in schedule.tariffs
        if each.name == name and flow in (None, each.flow) and annex in (None, each.annex)
    )
    return found


def as_text(rates):
    return {name: str(rate) for name, rate in rates.items()}
