from datetime import date

import pytest

from tariffs.importer.cells.archive import WorkbookFile
from tariffs.importer.sheets.identity import Stated
from tariffs.importer.workbook import read_workbook
from tests.support.data.workbooks import ANNEX_1, imported, refusal, sheets, xlsx


def titled(*title):
    return xlsx({ANNEX_1: sheets(*title)[ANNEX_1]})


@pytest.mark.parametrize(
    ("publisher", "where"),
    [
        ("Eastern Power Networks", "10_A"),
        ("Western Power Distribution (East Midlands) plc", "11_B"),
        ("UK Power Networks (London)", "12_C"),
        ("SP Manweb plc", "13_D"),
        ("WPD West Midlands", "14_E"),
        ("Northern Powergrid (Northeast) Ltd", "15_F"),
        ("Electricity North West Limited", "16_G"),
        ("SP Electricity North West", "16_G"),
        ("Scottish Hydro Electric Power Distribution plc", "17_P"),
        ("SP Distribution", "18_N"),
        ("South Eastern Power Networks", "19_J"),
        ("Southern Electric Power Distribution plc", "20_H"),
        ("National Grid Electricity Distribution (South Wales) plc", "21_K"),
        ("Western Power Distribution (South West) plc", "22_L"),
        ("Northern Powergrid (Yorkshire) plc", "23_M"),
        ("Last Mile Electricity Ltd - GSP Group C", "26_C"),
        ("Last Mile Electricity in J", "26_J"),
        ("GTC - The Electricity Network Company _F", "27_F"),
        ("Harlaxton Energy Networks - London Power Networks area", "29_C"),
        ("UK Power Distribution Limited (GSP _J)", "31_J"),
    ],
)
def test_publishers(publisher, where):
    assert imported(titled(publisher)).schedule.label == f"{where} 2024/25"


@pytest.mark.parametrize(
    ("title", "flag", "stated", "label"),
    [
        (("New Wires _B",), "--distributor", {"distributor": "44"}, "44_B 2024/25"),
        (
            ("New Wires in London Power Networks",),
            "--distributor",
            {"distributor": "44"},
            "44_C 2024/25",
        ),
        (("GTC _B",), "--distributor", {"distributor": "24"}, "24_B 2024/25"),
        (("ESP Electricity",), "--gsp-group", {"gsp_group": "_K"}, "25_K 2024/25"),
        (("SP Manweb", "[date]"), "--year", {"year": 2023}, "13_D 2023/24"),
    ],
)
def test_what_is_unclear_is_asked_for(title, flag, stated, label):
    assert flag in refusal(titled(*title))
    assert imported(titled(*title), **stated).schedule.label == label


def test_a_flag_cannot_contradict_the_workbook():
    assert "--year is 2025, but the workbook says 2024" in refusal(xlsx(), year=2025)


def test_a_file_s_name_supplies_a_gsp_group_but_cannot_overrule_one():
    assert imported(titled("ESP Electricity"), "GSP_D 2024.xlsx").schedule.gsp_group == "_D"
    assert imported(titled("SP Distribution"), "version_B.xlsx").schedule.gsp_group == "_N"
    assert "both _A and _D" in refusal(titled("ESP Electricity _A"), "GSP D.xlsx")


def test_the_overview_gives_dates_and_status():
    overview = [
        ["Company and Licence name", "Year", "Effective From", "Status"],
        ["SP Manweb", "2024/25", date(2024, 10, 1), "Draft"],
    ]
    rows = {"Overview": overview, ANNEX_1: sheets()[ANNEX_1][1:]}
    schedule = imported(xlsx(rows)).schedule
    assert (schedule.first_day, schedule.last_day) == (date(2024, 10, 1), date(2025, 3, 31))
    assert (schedule.status, len(schedule.warnings)) == ("indicative", 1)
    overview[1][1] = "2023/24"
    assert "both 2023 and 2024" in refusal(xlsx(rows))


def test_one_workbook_may_cover_several_gsp_groups():
    rows = {f"Annex 1_{group}": sheets("SEPD")[ANNEX_1] for group in "AC"}
    content = xlsx(rows, {("Annex 1_C", "G10"): 20})
    results = read_workbook(WorkbookFile("embedded.xlsx", content), Stated())
    found = [(each.schedule.label, str(each.schedule.tariffs[0].fixed_p)) for each in results]
    assert found == [("20_A 2024/25", "14.30"), ("20_C 2024/25", "20.00")]
