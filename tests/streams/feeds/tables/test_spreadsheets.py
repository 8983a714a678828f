"""What spreadsheets do to meter data: other measures, damaged dates, pivots and summaries."""

from datetime import date, datetime, timedelta

import pytest

from tests.support.data.feeds import (
    MPAN,
    OTHER_MPAN,
    feed,
    half_hours,
    kwh,
    lines,
    load,
    run_of,
    workbook,
)

TIMES = [each[-5:] for each in half_hours("2026-01-01", 48)]
HH = [f"HH{n}" for n in range(1, 49)]
A, B, C, D = (load(48, seed) for seed in range(4))
ONE_DAY = [["MPAN", "Date", *TIMES], [MPAN, "13/01/2026", *kwh(A)]]
OTHER_FIGURES = [ONE_DAY[0], [MPAN, "13/01/2026", *kwh(B)]]
WANTED = run_of("2026-01-13", A)


@pytest.mark.parametrize(
    "title",
    [
        "Cost",
        "Half-hourly cost (£)",
        "Energy costs Jan 2026",
        "Spend",
        "GBP",
        "Price",
        "DUoS charges",
        "Cost per kWh",
        "kVA",
        "Demand (kVA)",
        "Mill Road 2026 kVA",
        "Apparent power",
        "Power factor",
        "CO2",
    ],
)
def test_a_title_or_sheet_name_can_say_that_the_values_are_not_energy(title):
    assert "not energy" in feed(lines([title], *OTHER_FIGURES)).refusal
    assert "not energy" in feed(workbook(**{title: OTHER_FIGURES})).refusal
    for content in (
        workbook(**{"Data": ONE_DAY, title: OTHER_FIGURES}),
        workbook(**{title: OTHER_FIGURES, "Data": ONE_DAY}),
        workbook(One=ONE_DAY, Two=[[title], *OTHER_FIGURES]),
        lines(*ONE_DAY, [title], *OTHER_FIGURES),
        lines([title], *OTHER_FIGURES, ["Consumption"], *ONE_DAY),
    ):
        assert feed(content).clean == WANTED
    assert feed(lines([title], *ONE_DAY), unit="kwh").clean == WANTED


@pytest.mark.parametrize(
    "title",
    [
        "Cost centre: 4410",
        "Costa Road",
        "Price Street School",
        "Charge point 4",
        "Agreed capacity: 120 kVA",
        "Capacity (kVA),120",
        "Mill Road (500 kVA)",
        "Max demand (kVA): 85.2",
        "Total cost: £1234.50",
        "Consumption and cost report",
        "Cost report\nUnits: kWh",
        "Currency: GBP",
    ],
)
def test_a_title_that_only_mentions_money_or_kva(title):
    assert feed(lines(title, *ONE_DAY)).clean == WANTED


def test_a_heading_in_kwh_outranks_a_title_but_not_a_sheet_that_is_just_called_cost():
    def table(energies):
        return [["Start", "kWh"], *down(half_hours("2026-01-13", 48), kwh(energies))]

    assert feed(lines("Cost report", *table(A)), mpan=MPAN).clean == WANTED
    assert feed(workbook(Data=table(A), Cost=table(B)), mpan=MPAN).clean == WANTED


def test_headings_and_footers_can_say_it_too():
    costs = ["MPAN", "Date", *(f"Cost {time}" for time in TIMES)]
    assert "not energy" in feed(lines(costs, ONE_DAY[1])).refusal
    assert "not energy" in feed(lines(*ONE_DAY, "All values are in kVA")).refusal
    typed = [*ONE_DAY[0], "Type"], [*ONE_DAY[1], "kWh"], [*OTHER_FIGURES[1], "Cost"]
    assert feed(lines(*typed)).clean == WANTED


def as_american_excel_reads(day):
    return date(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"


def as_british_excel_reads(day):
    return date(day.year, day.day, day.month) if day.day <= 12 else f"{day:%m/%d/%Y}"


def as_half_typed(day):
    return day if day.day <= 12 else f"{day:%d/%m/%Y}"


@pytest.mark.parametrize("cell", [as_american_excel_reads, as_british_excel_reads, as_half_typed])
@pytest.mark.parametrize(("first", "count"), [("2026-01-11", 4), ("2025-11-29", 6)])
def test_date_cells_among_text_are_read_so_that_the_days_run_on(cell, first, count):
    days = [date.fromisoformat(first) + timedelta(n) for n in range(count)]
    energies = load(48 * count)
    rows = ([MPAN, cell(day), *kwh(energies[48 * n :][:48])] for n, day in enumerate(days))
    fed = feed(workbook(Data=[ONE_DAY[0], *rows]))
    assert fed.clean == run_of(first, energies)
    assert "swapped day and month" in fed.notes


def test_a_whole_swapped_year_is_put_back(monkeypatch):
    monkeypatch.setattr("streams.feeds.tables.table.MAX_BLOCK_CELLS", 1000)
    days = [date(2025, 1, 1) + timedelta(n) for n in range(365)]
    rows = ([MPAN, as_american_excel_reads(day), *[n] * 48] for n, day in enumerate(days))
    fed = feed(workbook(Data=[ONE_DAY[0], *rows]))
    assert fed.clean == run_of("2025-01-01", [n * 1000 for n in range(365) for _ in range(48)])


def test_swapped_timestamps_and_their_ends():
    def cell(start):
        at = datetime.fromisoformat(start)
        return at.replace(month=at.day, day=at.month) if at.day <= 12 else f"{at:%d/%m/%Y %H:%M}"

    stamps = list(map(cell, half_hours("2026-01-12", 97)))
    rows = zip(stamps, stamps[1:], kwh(A + B), strict=False)
    fed = feed(workbook(Data=[["Start", "End", "kWh"], *rows]), mpan=MPAN)
    assert fed.clean == run_of("2026-01-12", A + B)


def test_date_cells_that_could_be_either_are_refused_until_the_user_says():
    rows = [MPAN, date(2026, 11, 1), *kwh(A)], [MPAN, "20/01/2026", *kwh(B)]
    content = workbook(Data=[ONE_DAY[0], *rows])
    assert "--date-order dmy" in feed(content).refusal
    wanted = run_of("2026-11-01", A) | run_of("2026-01-20", B)
    assert feed(content, date_order="dmy").clean == wanted


@pytest.mark.parametrize(
    "stamp",
    ["2026-07-13 23:00", "2026-07-13T23:00:00Z", "2026-07-14T00:00+01:00", "13/07/26 23:00"],
)
def test_a_day_stamped_at_a_summer_midnight_is_that_clock_day(stamp):
    for content in (
        lines(["Date", *HH], [stamp, *kwh(A)]),
        lines(["Date (UTC)", *TIMES], [stamp, *kwh(A)]),
        lines("Date,Period,kWh", *([stamp, n, each] for n, each in enumerate(kwh(A), 1))),
        lines("Date,Time,kWh", *([stamp, *each] for each in zip(TIMES, kwh(A), strict=True))),
        lines(["Time", stamp], *zip(TIMES, kwh(A), strict=True)),
    ):
        assert feed(content, mpan=MPAN).clean == run_of("2026-07-13T23:00", A)


def test_midnights_in_utc_across_the_end_of_summer():
    rows = ["2026-10-24 23:00", *kwh(A), 1, 2], ["2026-10-26 00:00", *kwh(B)]
    fed = feed(lines(["Date", *HH, "HH49", "HH50"], *rows), mpan=MPAN)
    assert fed.clean == run_of("2026-10-24T23:00", [*A, 1000, 2000, *B])


def test_naming_one_column_leaves_the_others_to_be_found():
    wanted = WANTED | run_of("2026-01-13", B, "AE") | run_of("2026-01-13", C, "RI")
    cells = list(zip(half_hours("2026-01-13", 48), *map(kwh, (A, B, C, D)), strict=True))
    by_read = lines("Start,Import kWh,Export kWh,kVArh,Consumption kWh", *cells)
    assert feed(by_read, mpan=MPAN, columns={"import": "2"}).clean == wanted

    names = (f"{run} {n}" for run in ("Main", "Export", "kVArh", "Check") for n in range(1, 49))
    by_day = lines(["Date", *names], ["13/01/2026", *kwh(A + B + C + D)])
    assert feed(by_day, mpan=MPAN, columns={"import": "2"}).clean == wanted

    by_meter = lines(f"Start,{MPAN},{OTHER_MPAN},{MPAN} check", *(row[:4] for row in cells))
    both = WANTED | run_of("2026-01-13", B, mpan=OTHER_MPAN)
    assert feed(by_meter, columns={"import": "2"}).clean == both
    assert feed(by_meter, columns={"import": "2"}, mpan=MPAN).clean == WANTED


TWO_METERS = run_of("2026-01-13", A + B) | run_of("2026-01-13", C + D, mpan=OTHER_MPAN)
TWO_CHANNELS = run_of("2026-01-13", A + B) | run_of("2026-01-13", C + D, "AE")
FIRST = "13/01/2026"
SECOND = "14/01/2026"


def once(text):
    return [text, *[""] * 47]


def down(*columns):
    return list(zip(*columns, strict=True))


LAYOUTS = {
    "each MPAN once, with subtotals": (
        TWO_METERS,
        ["MPAN", "Date", *HH],
        [MPAN, FIRST, *kwh(A)],
        ["", SECOND, *kwh(B)],
        [f"{MPAN} Total", "", *[99] * 48],
        [OTHER_MPAN, FIRST, *kwh(C)],
        ["", SECOND, *kwh(D)],
        ["Grand Total", "", *[99] * 48],
    ),
    "each MPAN on a row of its own": (
        TWO_METERS,
        ["MPAN", "Date", *HH],
        [MPAN],
        ["", FIRST, *kwh(A)],
        ["", SECOND, *kwh(B)],
        [OTHER_MPAN],
        ["", FIRST, *kwh(C)],
        ["", SECOND, *kwh(D)],
    ),
    "each date once": (
        TWO_METERS,
        ["Date", "MPAN", *HH],
        [FIRST, MPAN, *kwh(A)],
        ["", OTHER_MPAN, *kwh(C)],
        [f"{FIRST} Total", "", *[99] * 48],
        [SECOND, MPAN, *kwh(B)],
        ["", OTHER_MPAN, *kwh(D)],
        ["", "", *[99] * 48],
    ),
    "each channel once": (
        TWO_CHANNELS,
        ["MPAN", "Channel", "Date", *HH],
        [MPAN, "AE", FIRST, *kwh(C)],
        ["", "", SECOND, *kwh(D)],
        ["", "AI", FIRST, *kwh(A)],
        ["", "", SECOND, *kwh(B)],
    ),
    "a date once for its channels": (
        TWO_CHANNELS,
        ["MPAN", "Date", "Type", *HH],
        [MPAN, FIRST, "Import", *kwh(A)],
        ["", "", "Export", *kwh(C)],
        ["", SECOND, "Import", *kwh(B)],
        ["", "", "Export", *kwh(D)],
    ),
    "a date once for its half hours": (
        TWO_METERS,
        ["MPAN", "Date", "Time", "kWh"],
        *down(once(MPAN), once(FIRST), TIMES, kwh(A)),
        ["", FIRST, "Total", 99],
        *down(once(""), once(SECOND), TIMES, kwh(B)),
        *down(once(OTHER_MPAN), once(FIRST), TIMES, kwh(C)),
        *down(once(""), once(SECOND), TIMES, kwh(D)),
        ["", "", "", 99],
    ),
    "days across, under titles": (
        TWO_METERS,
        [f"MPAN {MPAN}"],
        ["Period", FIRST, SECOND, "Average"],
        ["", "Tue", "Wed"],
        *down(range(1, 49), kwh(A), kwh(B), kwh(C)),
        ["Total", 99, 99],
        [f"MPAN {OTHER_MPAN}"],
        ["Period", SECOND, FIRST, "Notes"],
        *down(range(1, 49), kwh(D), kwh(C), once("checked")),
        ["Maximum", 99, 99],
    ),
    "days across, with MPANs down the side": (
        TWO_METERS,
        ["MPAN", "Time", FIRST, SECOND],
        *down(once(MPAN), TIMES, kwh(A), kwh(B)),
        *down([OTHER_MPAN] * 48, TIMES, kwh(C), kwh(D)),
    ),
    "days across, with end times and channels under the dates": (
        TWO_CHANNELS,
        ["MPAN", MPAN],
        ["", FIRST, "", SECOND, ""],
        ["", "Import", "Export", "Import", "Export"],
        *down([*TIMES[1:], "00:00"], *map(kwh, (A, C, B, D))),
    ),
    "days across, with MPANs over the dates": (
        TWO_METERS,
        ["MPAN", MPAN, "", OTHER_MPAN, ""],
        ["Time", FIRST, SECOND, FIRST, SECOND],
        *down(TIMES, *map(kwh, (A, B, C, D))),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_pivot_tables(name, monkeypatch):
    wanted, *rows = LAYOUTS[name]
    assert feed(lines(*rows)).clean == wanted
    assert feed(workbook(Data=rows)).clean == wanted
    monkeypatch.setattr("streams.feeds.tables.table.MAX_BLOCK_CELLS", 100)
    assert feed(workbook(Data=rows)).clean == wanted


def test_a_day_that_has_lost_its_date_does_not_replace_the_one_above():
    fed = feed(lines(*ONE_DAY, [MPAN, "", *kwh(B)]))
    assert fed.values == WANTED and "line 3" in fed.problems[0]


def test_an_mpan_does_not_carry_on_to_another_site():
    shop = (["Shop", "", day, *kwh(B)] for day in (SECOND, "15/01/2026"))
    fed = feed(lines(["Site", *ONE_DAY[0]], ["Mill", *ONE_DAY[1]], *shop))
    assert fed.values == WANTED
    assert ["MPAN is empty" in each for each in fed.problems] == [True, True]


def test_a_new_meter_takes_the_mpan_and_date_of_the_old_one():
    old = [MPAN, FIRST, "K1", *kwh(A[:22]), *[0.0] * 26]
    new = ["", "", "K2", *[0.0] * 22, *kwh(A[22:])]
    assert feed(lines(["MPAN", "Date", "MSN", *TIMES], old, new)).clean == WANTED


@pytest.mark.parametrize("column", [0, 2])
def test_a_new_version_takes_the_mpan_and_date_of_the_old_one(column):
    rows = [["MPAN", "Date", *TIMES], [MPAN, FIRST, *kwh(B)], ["", "", *kwh(A)]]
    for row, version in zip(rows, ("Version", 1, 2), strict=True):
        row.insert(column, version)
    assert feed(lines(*rows)).clean == WANTED


def test_a_total_that_has_a_time_is_not_a_read():
    starts = half_hours("2026-01-13", 48)
    rows = down(["Mill"] * 48, starts, kwh(A))
    foot = ["Total", starts[-1], 900], ["Time of maximum", starts[30]]
    assert feed(lines("Site,Start,kWh", *rows, *foot), mpan=MPAN).clean == WANTED


def test_a_bad_cell_among_days_across_is_named_by_its_column():
    fed = feed(lines(["Time", FIRST, SECOND], *down(TIMES, kwh(A), [*kwh(B[:47]), "x"])), mpan=MPAN)
    assert fed.values == run_of("2026-01-13", A + B[:47])
    assert fed.problems[0].startswith("f column 3: 'x' is not a number")


@pytest.mark.parametrize(
    "foot",
    [
        ["Maximum,18.8", "Minimum,1", "Average,14.2", "Std Dev,3", "Count,48"],
        ["Peak demand (kW),37.6", "Load factor,61%"],
        ["Day units,400", "Night units,295.3", "Printed by Energy Portal"],
        [",695.3"],
    ],
)
def test_summaries_at_the_foot_are_not_errors(foot):
    rows = zip(half_hours("2026-01-13", 48), kwh(A), strict=True)
    assert feed(lines("Start,kWh", *rows, "", *foot), mpan=MPAN).clean == WANTED
    wide = ([row.split(",")[0], "", *row.split(",")[1:] * 48] for row in foot)
    assert feed(lines(*ONE_DAY, *wide)).clean == WANTED
