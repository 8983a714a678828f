"""An ended month keeps its budget wherever one is shown.

LLFC 2 at 100 kVA costs £6 a day, so October is £186 and November £180, before any units.
"""

import csv
import json

import pytest

from streams.settings import Settings
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import all_pages, served
from tests.support.servers.workers import duos

OCTOBER = "2040-10"
NOVEMBER = "2040-11"
CUT, RAISED, ADDED, REMOVED, UNPRICED = range(1, 6)
BUDGETS = {
    OCTOBER: {CUT: "400", RAISED: "150", ADDED: None, REMOVED: "170", UNPRICED: "300"},
    NOVEMBER: {CUT: "10", RAISED: "500", ADDED: "200", REMOVED: None, UNPRICED: "30"},
}
OVER_BUDGET = {OCTOBER: [RAISED, REMOVED], NOVEMBER: [CUT]}  # £186, and £30 by the 5th


def register(rig, budgets):
    for number, budget in budgets.items():
        llfc = "999" if number == UNPRICED else "002"
        rig.register(site(number, llfc, customer="acme", budget_gbp=budget))


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    """Every budget is changed twice on 5 November."""
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs")), at("10-01 12:00"))
    register(rig, BUDGETS[OCTOBER])
    rig.read(*(read(number, "10-01 00:00", 0, ri=0) for number in BUDGETS[OCTOBER]))
    rig.advance(at("11-05 12:00"))
    register(rig, dict.fromkeys(BUDGETS[OCTOBER], "77"))
    register(rig, BUDGETS[NOVEMBER])
    with served(rig) as client:
        yield client


def budgets_in(rows):
    return [(row["mpan"], row["budget_gbp"] or None) for row in rows]


def wanted(month, numbers=None):
    return [(mpan(number), BUDGETS[month][number]) for number in numbers or BUDGETS[month]]


@pytest.mark.parametrize("month", BUDGETS)
def test_rows_files_and_the_budget_route_give_the_months_own(http, month):
    for path in ("/v1/portfolio", "/v1/customers/acme/portfolio"):
        assert budgets_in(all_pages(http, path, month=month)) == wanted(month)
    text = http.get("/v1/portfolio.csv", params={"month": month}).content.decode("utf-8-sig")
    assert budgets_in(csv.DictReader(text.splitlines())) == wanted(month)
    replies = [http.get(f"/v1/mpans/{mpan(n)}/budgets/{month}").json() for n in BUDGETS[month]]
    assert budgets_in(replies) == wanted(month)


@pytest.mark.parametrize(
    ("month", "order"),
    [
        (OCTOBER, [RAISED, REMOVED, UNPRICED, CUT, ADDED]),
        (NOVEMBER, [CUT, UNPRICED, ADDED, RAISED, REMOVED]),
    ],
)
def test_rows_are_sorted_by_the_months_own(http, month, order):
    rows = all_pages(http, "/v1/portfolio", month=month, sort="budget", limit=2)
    assert budgets_in(rows) == wanted(month, order)


@pytest.mark.parametrize("month", BUDGETS)
def test_a_month_is_over_its_own_budget_or_not_at_all(http, month):
    rows = all_pages(http, "/v1/attention", month=month, reason="over_budget")
    assert budgets_in(rows) == wanted(month, OVER_BUDGET[month])


def test_the_command_line_counts_by_the_months_own(http):
    settings = Settings(url=str(http.base_url))
    ran = duos(settings, "totals", "--month", OCTOBER, "--format", "json")
    assert json.loads(ran.stdout)["attention"]["over_budget"] == len(OVER_BUDGET[OCTOBER])


def test_the_site_and_months_to_come_have_the_present_budget(http):
    for path in (f"/v1/sites/{mpan(CUT)}", f"/v1/mpans/{mpan(CUT)}/budgets/2041-01"):
        assert http.get(path).json()["budget_gbp"] == "10"


def test_a_customer_is_not_shown_the_budget_of_the_one_before(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("10-01 12:00"))
    rig.register(site(1, customer="bolt", budget_gbp=400), site(2, budget_gbp=300))
    rig.advance(at("11-05 12:00"))
    rig.register(*(site(number, customer="acme", budget_gbp=250) for number in (1, 2)))
    with served(rig) as http:

        def october(**params):
            rows = all_pages(http, "/v1/portfolio", month=OCTOBER, **params)
            return [row["budget_gbp"] for row in rows]

        assert october() == ["400", "300"]
        assert october(customer="acme") == [None, "300"]
