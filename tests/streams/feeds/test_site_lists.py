"""Lists of sites as suppliers and brokers keep them."""

from datetime import date

import pytest

from tests.streams.feeds.test_sites import sites
from tests.support.data.feeds import MPAN, OTHER_MPAN, lines, workbook


def terms(content, **options):
    (site,), problems = sites(content, **options)
    assert not problems
    return site["terms"]


@pytest.mark.parametrize(
    ("heading", "cell", "fields"),
    [
        ("Supply Start Date", "01/04/2026", {"from": "2026-04-01"}),
        ("SSD", "2026-10-09T23:00:00Z", {"from": "2026-10-10"}),
        ("On Supply From", "2026-10-09 23:00", {"from": "2026-10-10"}),
        ("Supply End Date", "20/10/2026", {"to": "2026-10-20"}),
        ("Supplied Until", "2026-12-31T23:00:00Z", {"to": "2026-12-31"}),
        ("Date Off Supply", "20/10/2026", {"to": "2026-10-20"}),
        ("Last year kWh", "45000", {}),
        ("Supply End", "Ongoing", {}),
        ("Available Capacity", "120", {"mic_kva": "120"}),
        ("Authorised Supply Capacity (ASC)", "120", {"mic_kva": "120"}),
        ("Maximum Import Capacity (MIC) kVA", "120", {"mic_kva": "120"}),
        ("Agreed kVA", "120", {"mic_kva": "120"}),
        ("Capacity (kVA)", "120", {"mic_kva": "120"}),
        ("kVA", "120", {"mic_kva": "120"}),
        ("Agreed Export Capacity", "50", {"mec_kva": "50"}),
        ("Charges", "Units only", {"charges": "units"}),
        ("charges", "NONE", {"charges": "none"}),
        ("Charges", "£412.50", {}),
        ("Status", "Live", {}),
        ("Meter install date", "01/02/2020", {}),
        ("Last updated", "01/02/2026", {}),
        ("Max demand (kVA)", "85", {}),
        ("Contract End Date", "", {}),
        ("Contract End Date (note)", "20/10/2026", {}),
    ],
)
def test_usual_headings(heading, cell, fields):
    assert terms(lines(["MPAN", "LLFC", heading], [MPAN, 72, cell])) == [{"llfc": "072", **fields}]


@pytest.mark.parametrize("top_line", ["00845072", "00 845 072", 845072, "S 00 0393 072"])
def test_the_top_line_gives_the_llfc(top_line):
    content = workbook(Sites=[["Top Line", "Bottom Line"], [top_line, int(MPAN)]])
    assert terms(content) == [{"llfc": "072"}]


def test_supply_dates_cut_the_terms_short():
    content = lines(
        "MPAN,LLFC,From,To,Supply Start,Supply End",
        f"{MPAN},001,,31/03/2025,01/05/2025,20/10/2026",
        f"{MPAN},002,01/04/2025,31/03/2026,01/05/2025,20/10/2026",
        f"{MPAN},003,01/04/2026,,01/05/2025,20/10/2026",
    )
    assert terms(content) == [
        {"llfc": "002", "from": "2025-05-01", "to": "2026-03-31"},
        {"llfc": "003", "from": "2026-04-01", "to": "2026-10-20"},
    ]


@pytest.mark.parametrize(
    ("heading", "cell", "fix"),
    [
        ("Contract End Date", "20/10/2026", "head it to"),
        ("Date lost", "20/10/2026", "head it to"),
        ("Disconnection date", "20/10/2026", "head it to"),
        ("Go-live", "20/10/2026", "head it from"),
        ("Export limit (MVA)", "2", "head it mec_kva"),
        ("Status", "De-energised", "head it energised"),
        ("Disconnected?", "Yes", "head it energised"),
        ("Lead MPAN", OTHER_MPAN, "head it billed_with"),
        ("Private network", "Yes", "head it charges"),
        ("New MIC", "200", "a row of its own"),
    ],
)
def test_a_column_that_would_change_the_charges_is_never_only_noted(heading, cell, fix):
    rows = [MPAN, 72, 100, cell], [OTHER_MPAN, 72, 100, ""]
    found, (problem,) = sites(lines(["MPAN", "LLFC", "MIC", heading], *rows))
    assert [site["mpan"] for site in found] == [OTHER_MPAN]
    assert heading in problem and fix in problem and MPAN in problem


def test_a_column_is_no_rival_to_one_that_is_read():
    content = lines("MPAN,LLFC,MIC,Capacity,To,Contract End", f"{MPAN},72,100,350,,31/03/2027")
    assert terms(content) == [{"llfc": "072", "mic_kva": "100"}]


@pytest.mark.parametrize("foot", ["Average,,100", "Maximum,,100", ",,100", ",,100,Total"])
def test_summaries_at_the_foot(foot):
    content = lines("MPAN,LLFC,MIC,Address", f"{MPAN},72,100,Mill Road", foot)
    assert terms(content) == [{"llfc": "072", "mic_kva": "100"}]


def test_a_row_of_totals_that_adds_up_the_mpans():
    content = lines("Site,MPAN,LLFC", f"Mill,{MPAN},72", "Total,2580000000338,144")
    assert terms(content) == [{"llfc": "072"}]


def test_date_cells_among_text_are_refused_until_the_user_says():
    rows = [MPAN, 72, date(2026, 1, 4)], [OTHER_MPAN, 72, "20/04/2026"]
    content = workbook(Sites=[["MPAN", "LLFC", "From"], *rows])
    found, (problem,) = sites(content)
    assert not found and "swapped day and month" in problem and "--date-order dmy" in problem
    assert sites(content, date_order="dmy")[0][0]["terms"][0]["from"] == "2026-01-04"
