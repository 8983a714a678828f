"""Explanations, next year's cost and monthly budgets, over HTTP and from the command line."""

import json

import pytest

from streams.settings import Settings
from tests.support.a_year import BUDGETS, MILL, SHOP, a_year
from tests.support.data.pricing import mpan, write_schedule
from tests.support.servers.api import all_pages, bearer, served
from tests.support.servers.workers import duos


@pytest.fixture(scope="module")
def rates(tmp_path_factory):
    return tmp_path_factory.mktemp("tariffs")


@pytest.fixture(scope="module")
def rig(rates):
    return a_year(rates)


@pytest.fixture(scope="module")
def http(rig, rates):
    with served(rig, tariff_dir=rates) as client:
        yield client


def items(explanation):
    return {(each["cause"], each["charge"]): each["amount_gbp"] for each in explanation["items"]}


def test_a_month_is_explained_against_the_one_before_and_a_year_before(http):
    path = f"/v1/mpans/{mpan(MILL)}/accruals/2041-03/explanation"
    found = http.get(path).json()
    assert (found["against"], found["difference_gbp"]) == ("2041-02", "18.00")
    assert items(found) == {("days", "capacity"): "15.00", ("days", "fixed"): "3.00"}
    assert found["year_before"]["summary"] == (
        "March 2041 cost £186.10, which is the same as March 2040."
    )
    chosen = http.get(path, params={"against": "2040-06"}).json()
    assert (chosen["difference_gbp"], chosen["year_before"]) == ("6.00", None)
    assert http.get(path, params={"against": "2030-01"}).status_code == 404
    assert http.get(path, params={"against": "June"}).status_code == 422


def test_a_portfolio_names_the_sites_that_moved_most(http):
    found = http.get("/v1/portfolio/explanation", params={"month": "2041-03"}).json()
    assert items(found) == {("days", "capacity"): "18.00", ("days", "fixed"): "6.00"}
    moved = [(each["name"], each["difference_gbp"]) for each in found["sites"]]
    assert moved == [("Mill", "18.00"), ("Shop", "6.00")]
    assert http.get("/v1/portfolio/explanation?month=2030-01").status_code == 404


def test_next_year_is_the_last_twelve_months_at_its_rates(http):
    found = http.get(f"/v1/mpans/{mpan(MILL)}/outlook").json()
    # 365 days of £2 + £5, and 120 kWh at 1p; then of £2 + £6, and at 3p.
    assert (found["this_year_gbp"], found["next_year_gbp"]) == ("2556.20", "2923.60")
    assert found["summary"] == (
        "The last 12 months' load comes to £2,923.60 at 2042/43 rates, which is £367.40 (14.4%) "
        "more than at 2041/42 rates."
    )
    # 31, 28, 31 and 30 days at £7, and 10p, rounded up.
    assert found["budgets_gbp"][:4] == ["218", "197", "218", "211"]
    whole = http.get("/v1/portfolio/outlook").json()
    # The shop adds 365 x (£2 + £1.20) + £3.60.
    assert (whole["sites"], whole["next_year_gbp"]) == (2, "4095.20")


def test_a_new_customer_is_shown_nothing_from_before_the_site_was_theirs(rig, rates):
    with served(rig, tariff_dir=rates, api_token="shared") as http:
        http.headers.update(bearer("acme"))
        shop = f"/v1/mpans/{mpan(SHOP)}"
        assert http.get(f"{shop}/accruals/2041-03/explanation").status_code == 404
        assert http.get(f"{shop}/accruals/2041-04/explanation").json()["year_before"] is None
        outlook = http.get(f"{shop}/outlook").json()
        assert [each["month"] for each in outlook["months"]] == ["2041-03"]
        assert outlook["budgets_gbp"] is None
        whole = http.get("/v1/portfolio/explanation?month=2041-03").json()
        assert (whole["against_gbp"], items(whole)["sites", "fixed"]) == ("168.10", "31.00")
        assert http.get("/v1/portfolio/outlook").json()["months"][0]["this_year_gbp"] == "210.10"
        assert http.get("/v1/portfolio/outlook?customer=other").status_code == 404


def test_without_next_years_rates_it_says_so(rig, tmp_path):
    with served(rig, tariff_dir=write_schedule(tmp_path, 2041)) as http:
        found = http.get(f"/v1/mpans/{mpan(MILL)}/outlook").json()
    assert (found["this_year_gbp"], found["next_year_gbp"]) == ("2191.20", None)  # 365 x £6 + £1.20
    assert "cannot be priced at 2042/43 rates yet" in found["summary"]


def test_each_month_has_its_own_budget_and_a_forecast_over_it_needs_attention(http, rig):
    for month, budget in {"2040-12": BUDGETS[11], "2041-04": BUDGETS[3], "2050-01": "201"}.items():
        assert http.get(f"/v1/mpans/{mpan(MILL)}/budgets/{month}").json()["budget_gbp"] == budget
    (row,) = all_pages(http, "/v1/attention", reason="over_budget", month="2041-04")
    assert float(row["total_gbp"]) < float(row["budget_gbp"]) == 204 < float(row["forecast_gbp"])
    alerts = rig.published("alerts", kind="budget_forecast", month="2041-04")
    assert {each["figures"]["budget_gbp"] for each in alerts} == {"204"}


def test_the_command_asks_the_service(http):
    settings = Settings(url=str(http.base_url))
    one = duos(settings, "explain", mpan(SHOP), "--month", "2041-03", "--format", "json")
    assert json.loads(one.stdout)["difference_gbp"] == "6.00"
    whole = duos(settings, "explain", "--month", "2041-03", "--against", "2041-02")
    assert "£24.00 more than February 2041. The number of days added £24.00." in whole.stdout


def test_the_command_needs_no_service_for_files(tmp_path, rig, rates):
    (sites := tmp_path / "sites.csv").write_text(f"mpan,llfc,mic_kva\n{mpan(1)},002,100\n")
    (reads := tmp_path / "reads.csv").write_text(
        "mpan,start,active_import_kwh,reactive_import_kvarh\n"
        f"{mpan(1)},2021-10-04T16:00:00Z,10,0\n{mpan(1)},2021-11-01T17:00:00Z,30,0\n"
    )
    settings = Settings(tariff_dir=write_schedule(tmp_path / "rates", 2021))
    files = "--sites", sites, reads, "--format", "json"
    for which in ([mpan(1), "--month", "2021-11", "--against", "2021-10"], []):
        assert items(json.loads(duos(settings, "explain", *which, *files).stdout)) == {
            ("days", "capacity"): "-5.00",
            ("usage", "red"): "2.00",
            ("days", "fixed"): "-1.00",
        }
    absent = duos(settings, "explain", mpan(2), *files)
    assert absent.returncode == 1
    assert f"the sites file has no MPAN {mpan(2)}" in absent.stderr
