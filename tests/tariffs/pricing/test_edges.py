"""Linked meters, second rows, de-energised terms and the warnings that go with them."""

import json
from datetime import date

import pytest

from tests.support.data import cases
from tests.support.data.feeds import run_duos
from tests.support.data.pricing import amounts, days_of, mpan, price, read, site, write_schedule


@pytest.fixture
def june(tmp_path):
    def priced(sites, reads, number=1, as_of=date(2040, 7, 1), **rules):
        return price(write_schedule(tmp_path, **rules), sites, reads, as_of)[
            f"{mpan(number)}/2040-06"
        ]

    return priced


@pytest.mark.parametrize("name", cases.EDGE_NAMES)
def test_the_cases(name):
    folder = cases.case_dir(name)
    month = cases.edge_month(name)
    files = "--sites", folder / "sites.csv", folder / "reads.csv"
    ran = run_duos("price", *files, "--month", month, "--format", "json")
    assert ran.status == 0, ran.err
    accruals = {each["mpan"]: each for each in json.loads(ran.out)}
    cases.assert_edge(name, lambda mpan, _: accruals[mpan])


def member(number, **term):
    return site(number, terms=[{"billed_with": mpan(1), **term}])


def test_a_group_is_complete_once_each_member_has_read_its_own_days(june):
    sites = [site(1), member(2, **{"from": "2040-06-29"})]
    lead = days_of(1, "06-01", 30, 1)
    short = june(sites, lead + days_of(2, "06-29", 1, 2))
    assert (short["status"], short["half_hours"]["missing"]) == ("provisional", 48)
    assert f"MPAN {mpan(2)} has no read for 48 half hours" in short["warnings"][0]
    whole = june(sites, lead + days_of(2, "06-29", 2, 2))
    assert (whole["status"], whole["warnings"]) == ("complete", [])
    # The member's average is 2 kWh, as it turns out to be on the day that it lacked.
    assert short["estimated_gbp"] == whole["total_gbp"] != short["total_gbp"]


def test_a_lead_that_is_itself_silent_is_named(june):
    accrual = june([site(1), member(2)], days_of(2, "06-01", 30, 1))
    assert accrual["status"] == "provisional"
    assert f"MPAN {mpan(1)} has no read for 1440" in accrual["warnings"][0]


def test_a_de_energised_member_is_neither_summed_nor_waited_for(june):
    sites = [site(1), member(2, energised=False)]
    reads = [*days_of(1, "06-01", 30, 0), read(2, "06-04 16:00", 10)]
    assert (june(sites, reads)["status"], june(sites, reads)["total_gbp"]) == ("complete", "180.00")
    assert "DCP440" in june(sites, reads, 2)["warnings"][-1]


@pytest.mark.parametrize("number", [1, 2])
def test_both_ends_of_a_link_hear_that_their_llfcs_differ(june, number):
    reads = [read(2, "06-04 16:00", 1, ri=0)]
    assert "LLFC 003" in june([site(1), member(2, llfc="3")], reads, number)["warnings"][0]
    assert "LLFC" not in str(june([site(1), member(2, llfc="2")], reads, number)["warnings"])


def test_two_export_meters_can_still_be_billed_together(june):
    sites = [site(1, terms=[{"llfc": "4"}]), member(2, llfc="4")]
    reads = [read(n, "06-04 16:00", ae=10, ri=0) for n in (1, 2)]
    assert [june(sites, reads, n)["total_gbp"] for n in (1, 2)] == ["-2.00", "0.00"]


@pytest.mark.parametrize("link", ["billed_with", "import_mpan"])
def test_an_export_mpan_sees_its_import_mpans_flow(june, link):
    sites = [site(1), site(2, terms=[{"llfc": "4", link: mpan(1)}])]
    reads = [read(1, "06-04 16:00", [1, 0]), read(2, "06-04 16:00", ae=[100, 100], ri=[133, 133])]
    # Only the second half hour's 100 kVArh are charged, at 3p.
    assert amounts(june(sites, reads, 2, both_ways="no_reactive"))["reactive"] == "3.00"
    assert amounts(june(sites, reads, 2))["reactive"] == "6.00"


def test_each_row_of_an_msid_has_its_own_excess():
    terms = [{"mic_kva": 100, "mec_kva": 1000}]
    reads = [
        {"mpan": "8328", "start": "2021-06-22T02:00:00Z", "reactive_import_kvarh": [0, 0]}
        | {"active_import_kwh": [60, 0], "active_export_kwh": [0, 600]}
    ]
    accrual = price(None, [{"mpan": "8328", "terms": terms}], reads)["8328/2021-06"]
    excess = [x["amount_gbp"] for x in accrual["lines"] if x["charge"] == "exceeded_capacity"]
    assert excess == ["7.38", "3.00"]  # 20 kVA x 30 x 1.23p, and 200 kVA x 30 x 0.05p
    assert accrual["tightest_demand"]["capacity_kva"] == "1000.000"


def test_a_wholly_de_energised_month_owes_nothing_and_needs_no_code(june):
    sites = [site(1, terms=[{"energised": False}])]
    quiet, used = (june(sites, [read(1, "06-04 16:00", kwh)]) for kwh in (0, 1.5))
    assert (quiet["status"], quiet["total_gbp"], quiet["warnings"]) == ("complete", "0.00", [])
    assert used["total_gbp"] == "0.00"
    assert used["warnings"][0].startswith("1.500 kWh were read while the MPAN is de-energised")


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({"2040-06-01": 80}, []),
        ({"2040-06-02": 120}, []),
        ({"2040-05-02": 80}, []),
        ({"2040-06-02": 80}, ["in mid-month"]),
        ({"2039-07-01": 90, "2040-06-01": 80}, ["twice in 12 months"]),
        ({"2039-06-01": 90, "2040-06-01": 80}, []),
    ],
)
def test_cuts_in_capacity(june, changes, warned):
    terms = [{"llfc": "2", "mic_kva": 100}]
    for day, mic_kva in changes.items():
        terms[-1]["to"] = date.fromordinal(date.fromisoformat(day).toordinal() - 1)
        terms.append({"llfc": "2", "mic_kva": mic_kva, "from": day})
    warnings = june([site(1, terms=terms)], [read(1, "06-04 16:00", 1, ri=0)])["warnings"]
    assert [each.partition(",")[0].removeprefix("the MIC is cut ") for each in warnings] == warned


def test_linking_the_mpans_of_an_ehv_row_ends_its_warning():
    first, second = cases.site_messages("ehv-one-site-two-mpans")
    second["billed_with"] = first["mpan"]
    accruals = price(None, [first, second], cases.read_messages("ehv-one-site-two-mpans"))
    assert "whole fixed charge" not in str(accruals)


def test_a_month_still_to_come_says_what_it_leaves_out(june):
    accrual = june([site(1)], days_of(1, "06-01", 27, 1), as_of=date(2040, 4, 20))
    assert (accrual["half_hours"]["received"], accrual["half_hours"]["expected"]) == (1296, 1296)
    assert "leaves out the daily charges of 30 days" in accrual["warnings"][0]
    assert june([site(1)], days_of(1, "06-01", 21, 1), as_of=date(2040, 6, 20))["warnings"] == []


def test_a_days_only_read_counts_in_a_group_that_has_an_error_code(tmp_path):
    member = site(2, terms=[{"llfc": "002", "mic_kva": 100, "billed_with": mpan(1)}])
    reads = [
        read(1, "06-04 16:00", 10),
        read(2, "06-05 16:00", 5),
        read(2, "06-06 09:00", 16777.215),
    ]
    accrual = price(write_schedule(tmp_path), [site(1), member], reads)[f"{mpan(1)}/2040-06"]
    assert amounts(accrual)["red"] == "1.50"
    assert (accrual["half_hours"]["received"], accrual["half_hours"]["held"]) == (2, 1)
