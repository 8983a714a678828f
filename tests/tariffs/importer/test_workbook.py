import random
from datetime import date
from decimal import Decimal

import pytest

from tariffs.schedules.timetable import names_on
from tests.support.data.workbooks import (
    ANNEX_1,
    ANNEX_2,
    ANNEX_5,
    ANNEX_6,
    MILL,
    MILL_EXPORT,
    as_text,
    imported,
    refusal,
    sheets,
    tariff,
    xlsx,
)


@pytest.fixture(scope="module")
def schedule():
    return imported(xlsx()).schedule


def test_every_row_is_counted():
    result = imported(xlsx())
    counts = {annex: (each.read, each.in_sheet) for annex, each in result.counts.items()}
    rows = {"1": 4, "2": 2, "3": 2, "4": 1, "5": 3, "6": 1, "7": 1}
    assert counts == {annex: (n, n) for annex, n in rows.items()}
    assert not result.schedule.omissions


def test_lv_and_hv_tariffs(schedule):
    site = tariff(schedule, "LV Site Specific Band 1")
    assert site.llfcs == ("P08", "P09", "P10", "P11")
    assert as_text(site.unit_p) == {"red": "9.075", "amber": "0.000", "green": "0.000"}
    rates = (site.fixed_p, site.capacity_p, site.exceeded_capacity_p, site.reactive_p)
    assert list(map(str, rates)) == ["120.50", "3.10", "5.20", "0.250"]
    lamps = tariff(schedule, "Unmetered Supplies")
    assert (lamps.timetable, lamps.fixed_p) == ("unmetered", None)
    assert list(lamps.unit_p) == ["black", "yellow", "green"]
    generator = tariff(schedule, "LV Generation Site Specific")
    assert (generator.flow, generator.unit_p["amber"]) == ("export", Decimal("-0.8"))


def test_time_bands(schedule):
    def at_five(key, day):
        return names_on(schedule.timetables[key], day)[34]

    assert at_five("metered", date(2024, 12, 23)) == "red"
    assert at_five("metered", date(2024, 12, 21)) == "green"
    assert at_five("unmetered", date(2024, 12, 20)) == "black"
    assert at_five("unmetered", date(2024, 12, 23)) == "yellow"
    assert at_five("ehv", date(2024, 12, 20)) == "super_red"
    assert at_five("ehv", date(2024, 12, 23)) is None
    assert [at_five("losses", date(2024, month, 20)) for month in (11, 6)] == ["1", "2"]


def test_an_ehv_row_gives_a_tariff_for_each_direction(schedule):
    inward, outward = (tariff(schedule, "Mill", flow, "2") for flow in ("import", "export"))
    assert (inward.llfcs, inward.mpans, str(inward.fixed_p)) == (("560",), (MILL,), "225.86")
    assert (outward.llfcs, outward.mpans) == (("570",), (MILL_EXPORT,))
    assert as_text(outward.unit_p) == {"super_red": "-0.300"}
    dam = tariff(schedule, "Dam")
    assert (dam.llfcs, dam.mpans, dam.unit_p, dam.timetable) == ((), ("7382", "7383"), {}, None)
    amended = tariff(schedule, "Mill", annex="6")
    assert (amended.first_day, amended.fixed_p) == (date(2024, 7, 1), 300)


def test_preserved_codes_join_the_tariff_that_they_repeat(schedule):
    assert tariff(schedule, "Domestic Aggregated").closed_llfcs == ("009", "010")
    medium = tariff(schedule, "HV Medium Non-Domestic")
    assert (medium.annex, medium.closed_llfcs) == ("3", ("405",))


def test_ldno_tariffs_have_no_codes_and_share_bands_unless_they_differ(schedule):
    name = "LDNO LV: Domestic Aggregated"
    annex = "Annex 4 LDNO charges"
    assert (tariff(schedule, name).llfcs, tariff(schedule, name).timetable) == ((), "metered")
    moved = {(annex, "B3"): "16:00 - 23:00", (annex, "C3"): "07:00 - 16:00"}
    assert tariff(imported(xlsx(cells=moved)).schedule, name).timetable == "ldno_metered"


def test_adders_are_shown_and_not_added(schedule):
    domestic = tariff(schedule, "Domestic Aggregated")
    adders = {"supplier_of_last_resort": "0.04", "eligible_bad_debt": "-0.02"}
    assert (as_text(domestic.adders_p), str(domestic.fixed_p)) == (adders, "14.30")


def test_a_site_s_loss_factors_beat_a_generic_range(schedule):
    _, substation, mill = schedule.losses
    assert (substation.llfcs, substation.flow) == (("559", "561"), None)
    assert (mill.llfcs, mill.flow) == (("560",), "import")
    assert as_text(mill.factors) == {"1": "1.011", "2": "1.009"}


@pytest.mark.parametrize(
    ("name", "rates", "expected"),
    [
        ("Domestic Unrestricted", [3.356, None, None], {"unit": "3.356"}),
        ("Domestic Unrestricted", [3.356, 0, 0], {"unit": "3.356"}),
        ("NHH UMS category A", [2.707, None, None], {"unit": "2.707"}),
        ("LV Generation Intermittent", [-1.228, None, None], {"unit": "-1.228"}),
        ("Domestic Two Rate", [3.686, 1.545, None], {"day": "3.686", "night": "1.545"}),
        ("Domestic Two Rate", [3.686, None, None], {"day": "3.686", "night": "0.000"}),
        ("Something new", [2, None, None], {"unit": "2.000"}),
        ("Something new", [2, 1, None], {"day": "2.000", "night": "1.000"}),
        ("Something new", [2, 0, 0], {"red": "2.000", "amber": "0.000", "green": "0.000"}),
        ("HV HH Metered", [2, None, None], {"red": "2.000", "amber": "0.000", "green": "0.000"}),
        ("LV UMS (Pseudo HH)", [3, 2, 1], {"black": "3.000", "yellow": "2.000", "green": "1.000"}),
    ],
)
def test_the_layout_of_earlier_years(name, rates, expected):
    rows = sheets(start="April 2017")[ANNEX_1][:8]
    rows += [
        [
            *(None, "Open LLFCs", "PCs"),
            "Unit charge 1 (NHH)\nor red/black charge (HH)\np/kWh",
            "Unit charge 2 (NHH)\nor amber/yellow charge (HH)\np/kWh",
            *("Green charge(HH)\np/kWh", "Fixed charge p/MPAN/day", "Capacity charge p/kVA/day"),
            *("Reactive power charge p/kVArh", "Excess capacity charge (p/kVA)", "Closed LLFCs"),
        ],
        [f"{name}*", 101, 1, *rates, 3.68, 2.5, 0.367, 4.46],
        ["* Supplier of Last Resort costs are in the fixed charge."],
    ]
    found = tariff(imported(xlsx({"Annex 1 LV and HV charges": rows})).schedule, name)
    assert as_text(found.unit_p) == expected
    assert (found.timetable is None) == (len(expected) < 3)
    assert (str(found.reactive_p), str(found.exceeded_capacity_p)) == ("0.367", "4.46")


@pytest.mark.parametrize("seed", range(5))
def test_order_position_and_names_of_sheets_do_not_matter(schedule, seed):
    chance = random.Random(seed)
    moved = sheets()
    order = chance.sample(range(11), 11)
    moved[ANNEX_1][8:] = [[(row + [None] * 11)[n] for n in order] for row in moved[ANNEX_1][8:]]
    down = [[]] * chance.randrange(4)
    right = [None] * chance.randrange(4)
    renamed = {
        f"Sheet {n}": down + [right + row for row in rows]
        for n, rows in enumerate(chance.sample(list(moved.values()), len(moved)))
    }
    assert imported(xlsx(renamed)).schedule == schedule


def test_times_in_gmt_and_times_merged_down():
    def edit(book):
        book[ANNEX_2].insert_rows(4)
        book[ANNEX_2]["A4"] = "Weekends in June"
        book[ANNEX_2].merge_cells("C3:C4")
        book[ANNEX_2]["C5"] = "All times are GMT"

    names = names_on(imported(xlsx(edit=edit)).schedule.timetables["ehv"], date(2024, 6, 1))
    assert names.index("super_red") == 34  # 16:00 GMT is 17:00 on the clock.


@pytest.mark.parametrize(
    ("address", "value", "expected"),
    [
        ("D11", "nine", "D11: 'nine' is not a number"),
        ("G11", "#REF!", "G11: '#REF!' is not a number"),
        ("G11", "=1+1", "G11: '#NO RESULT' is not a number"),
        ("B4", "16:00 - 18:30", "18:30 on Monday 01 April is in no band"),
        ("B4", "15:00 - 19:00", "15:00 on Monday 01 April is in both red and amber"),
        ("A5", "High days", "A5: 'High days' cannot be read"),
        ("H9", "Capacity charge £/kVA/month", "H9"),
        ("H9", "Levy p/kWh", "H9"),
        ("H9", None, "H11: '3.1' is under no known heading"),
        ("H9", "Fixed charge p/MPAN/day", "repeats an earlier heading"),
    ],
)
def test_a_fault_in_annex_1_refuses_the_schedule(address, value, expected):
    why = refusal(xlsx(cells={(ANNEX_1, address): value}))
    assert why.startswith(f"'{ANNEX_1}'!")
    assert expected in why


@pytest.mark.parametrize(
    ("sheet", "address", "value", "what", "llfcs"),
    [
        (ANNEX_2, "G6", "TBC", "Mill (Annex 2)", ("560", "570")),
        (ANNEX_2, "C3", "[Start] - [End]", "Mill (Annex 2)", ("560", "570")),
        (ANNEX_2, "B6", "1790000000012", "a code of Mill", ()),
        (ANNEX_1, "G4", "dusk", "Unmetered Supplies (Annex 1)", ("800",)),
        (ANNEX_5, "C7", 108, "Low-voltage network (Annex 5)", ()),
        (ANNEX_6, "A3", "01/07/2025", "Mill (Annex 6)", ("560",)),
    ],
)
def test_any_other_fault_is_recorded_by_sheet_and_cell(sheet, address, value, what, llfcs):
    schedule = imported(xlsx(cells={(sheet, address): value})).schedule
    omission = schedule.omissions[0]
    assert (omission.what, omission.llfcs) == (what, llfcs)
    assert omission.why.startswith(f"'{sheet}'!{address}")
    assert tariff(schedule, "LV Site Specific Band 1").fixed_p == Decimal("120.5")


def test_a_lost_amendment_warns_on_the_tariff_that_it_would_replace():
    result = imported(xlsx(cells={(ANNEX_6, "A3"): "soon"}))
    assert (result.counts["6"].read, result.counts["6"].in_sheet) == (0, 1)
    assert "could not be read" in tariff(result.schedule, "Mill", "import").warnings[0]


def test_rows_under_unknown_headings_are_counted_and_reported():
    rows = sheets()
    rows[ANNEX_2][4] = ["one", "two", "three"]
    result = imported(xlsx(rows))
    assert result.counts["2"].read < result.counts["2"].in_sheet
    assert "no known headings" in result.schedule.omissions[0].why


def test_a_code_on_two_tariffs_prices_neither():
    schedule = imported(xlsx(cells={(ANNEX_1, "B11"): "100, P08"})).schedule
    assert not [each for each in schedule.tariffs if "100" in each.llfcs]
    (omission,) = schedule.omissions
    assert omission.llfcs == ("100",)
    assert "!A10" in omission.why
    assert "!A11" in omission.why


def test_an_ehv_site_with_meters_yields_a_code_to_annex_1():
    schedule = imported(xlsx(cells={(ANNEX_2, "A7"): "P08"})).schedule
    assert [each.name for each in schedule.tariffs if "P08" in each.llfcs] == [
        "LV Site Specific Band 1"
    ]


def test_a_hidden_copy_of_an_annex_is_passed_over(schedule):
    def edit(book):
        stale = book.create_sheet("Annex 1 old")
        for row in sheets()[ANNEX_1]:
            stale.append(row)
        stale.sheet_state = "hidden"
        stale["D10"] = 99

    assert imported(xlsx(edit=edit)).schedule == schedule


def test_the_templates_placeholder_for_times_is_no_times(schedule):
    found = imported(xlsx(cells={(ANNEX_1, "B5"): "[Start] – [End]"})).schedule
    assert found.timetables == schedule.timetables
