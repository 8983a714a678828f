import json
from datetime import date
from decimal import Decimal

import pytest

from streams.feeds import FeedOptions, Report
from streams.feeds.sites import read_sites
from tests.support.data.feeds import MPAN, OTHER_MPAN, as_file, lines, workbook

WANTED = {
    "mpan": MPAN,
    "name": "Café",
    "terms": [
        {
            "llfc": "005",
            "gsp_group": "_P",
            "mic_kva": "1200",
            "from": "2021-04-01",
            "to": "2021-11-13",
        },
        {"llfc": "P81", "from": "2021-11-14"},
    ],
}
HEADER = "mpan,name,llfc,gsp_group,mic_kva,from,to"
ROWS = [f"{MPAN},Café,005,_P,1200,2021-04-01,2021-11-13", f"{MPAN},,P81,,,2021-11-14,"]


def sites(content, **options):
    found = read_sites(as_file(content), "f", FeedOptions(**options), report := Report())
    dumped = [site.model_dump(mode="json", exclude_defaults=True) for site in found]
    return dumped, [str(problem) for problem in report.problems]


@pytest.mark.parametrize(
    "content",
    [
        lines(HEADER, *ROWS),
        lines("Our sites", "", HEADER.upper(), *ROWS, ",,,,,,").encode("cp1252"),
        lines(
            "MPAN;Site Name;LLFC;GSP Group;MIC (kVA);Valid From;Valid To;Notes",
            "17 9000 0000 011;Café;5;p;1.200,0;01/04/2021;13/11/2021;x",
            f"00845P81{MPAN};Café;;;;14/11/21;31/12/9999;",
        ),
        lines(HEADER, f'845005{MPAN},Café,,P,"1,200 kVA",44287,13 Nov 2021', ROWS[1].lower()),
        workbook(
            Sites=[
                HEADER.split(","),
                [int(MPAN), "Café", 5, "_P", 1200.0, date(2021, 4, 1), date(2021, 11, 13)],
                [int(MPAN), None, "P81", None, None, date(2021, 11, 14)],
            ]
        ),
        lines(
            "MPAN Number,Site,LLFC,GSP,Agreed Capacity (kVA),Start Date,End Date",
            ROWS[0],
            ROWS[1] + "Ongoing",
        ),
        json.dumps(WANTED),
        json.dumps([WANTED], indent=2),
    ],
    ids=range(8),
)
def test_however_it_was_saved(content):
    assert sites(content) == ([WANTED], [])


def test_every_field_has_a_column():
    (site,), problems = sites(
        lines(
            "mpan,customer,budget_gbp,tariff,night_window,import_mpan,"
            "budget_percents,muted,reactive_gbp",
            f"{MPAN},acme,£400.50,LV Generation,0:30-7:30 gmt,{OTHER_MPAN},"
            "50% 100%,Budget;reactive,2",
        )
    )
    assert not problems
    assert (site["customer"], Decimal(site["budget_gbp"])) == ("acme", Decimal("400.50"))
    assert site["terms"] == [
        {"tariff": "LV Generation", "night_window": "00:30-07:30 GMT", "import_mpan": OTHER_MPAN}
    ]
    assert site["thresholds"] == {
        "budget_percents": [50, 100],
        "reactive_gbp": "2",
        "muted": ["budget", "reactive"],
    }


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{MPAN},,P81,,,2021-11-13,", "overlap from 2021-11-13"),
        (f"{MPAN},,P81,,lots,2021-11-14,", "mic_kva: 'lots' is not a number"),
        (f"{MPAN},,P81,,-5,2021-11-14,", "mic_kva is -5"),
        (f"{MPAN},,P81,Z,,2021-11-14,", "GSP group 'Z'"),
        (f"{MPAN},,,,,2021-11-14,", "no llfc"),
        (f"{MPAN},,P81,,,31/11/2021,", "not a real date"),
        (f"{MPAN},Bar,P81,,,2021-11-14,", "on an earlier row"),
        (f"{MPAN},Mill, The,P81,,,2021-11-14,x", "8 cells"),
    ],
)
def test_one_bad_row_leaves_out_its_whole_site(row, cause):
    found, (problem,) = sites(lines(HEADER, ROWS[0], row, f"{OTHER_MPAN},,100,,,,"))
    assert [site["mpan"] for site in found] == [OTHER_MPAN]
    assert (
        problem.startswith("f line 3: ") and cause in problem and f"{MPAN} is left out" in problem
    )


def test_a_row_with_no_mpan_is_the_next_term_of_the_site_above():
    assert sites(lines(HEADER, ROWS[0], ROWS[1].removeprefix(MPAN))) == ([WANTED], [])


@pytest.mark.parametrize("row", [",Another site,P81,,,2021-11-14,", ",,P81,,,,"])
def test_a_row_with_no_mpan_that_cannot_be_of_the_site_above_leaves_it_out(row):
    found, (problem,) = sites(lines(HEADER, ROWS[0], row))
    assert not found
    assert problem.startswith("f line 3") and f"{MPAN} is left out" in problem


def test_a_rounded_mpan_names_the_spreadsheet():
    assert (
        "line 2: MPAN 2.20001E+12 was rounded by a spreadsheet"
        in sites("mpan,llfc\n2.20001E+12,5")[1][0]
    )


def test_a_column_of_full_mpans_is_enough():
    assert sites(lines("MPAN", f"00845500{MPAN}")) == (
        [{"mpan": MPAN, "terms": [{"llfc": "500"}]}],
        [],
    )


def test_a_bad_json_line_is_named():
    found, (problem,) = sites(lines(json.dumps(WANTED), json.dumps({"mpan": OTHER_MPAN})))
    assert found == [WANTED]
    assert problem.startswith("f line 2: terms is missing")


def test_a_stated_encoding():
    (site,), _ = sites(
        lines("mpan,llfc,name", f"{MPAN},5,Мельница").encode("cp1251"), encoding="cp1251"
    )
    assert site["name"] == "Мельница"


@pytest.mark.parametrize(
    ("text", "energised"),
    [
        ("", True),
        ("Yes", True),
        ("E", True),
        ("no", False),
        ("FALSE", False),
        ("De-energised", False),
    ],
)
def test_energised(text, energised):
    content = as_file(f"MPAN,LLFC,Energisation status\n{MPAN},500,{text}\n")
    (site,) = read_sites(content, "f", FeedOptions(), Report())
    assert site.terms[0].energised is energised


def test_a_no_break_space_does_not_make_another_customer():
    rows = f"{MPAN},Acme Ltd,500", f"{OTHER_MPAN},Acme\u00a0Ltd,500"
    found, problems = sites(lines("mpan,customer,llfc", *rows))
    assert ([site["customer"] for site in found], problems) == (["Acme Ltd"] * 2, [])
