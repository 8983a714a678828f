"""A site that changes hands. Its fixed and capacity charges come to £6 a day."""

import json
import random
import re
from datetime import date
from unittest.mock import patch

import pytest

from models.settlement import Month
from models.site import Site
from models.tenure import customer_in
from streams.ledger import changes
from streams.ledger.batches import Acknowledgement, Part, partition_of
from streams.runtime.state import pack
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import bearer, served

ASH = bearer("ash")
OAK = bearer("oak")
MONTHS = "2040-04", "2040-05", "2040-06"
TERMS = [{"llfc": "2", "mic_kva": 100, "from": "2040-04-01"}]
PATH = f"/v1/mpans/{mpan(1)}"


def move(rig, customer, first_day=None, **fields):
    rig.advance(seconds=1)
    rig.register(site(1, terms=TERMS, customer=customer, customer_from=first_day, **fields))


@pytest.fixture
def rig(tmp_path):
    """Ash used 77.777 kWh in each half hour of 10 May, which is over its MIC."""
    rig = Rig(write_schedule(tmp_path), at("05-11 12:00"))
    move(rig, "ash", name="Ash works")
    rig.read(*days_of(1, "05-10", 1, 77.777))
    rig.advance(at("06-20 12:00"))
    rig.read(*days_of(1, "05-25", 1, 2), *days_of(1, "06-04", 1, 1))
    return rig


@pytest.fixture
def http(rig):
    with served(rig) as http:
        yield http


def owners(http):
    """Each month's customer, which the totals, the export and the portfolio must agree on."""
    found = []
    for month in MONTHS:
        (total,) = http.get("/v1/totals", params={"month": month, "by": "customer"}).json()["items"]
        (exported,) = http.get("/v1/export", params={"from": month}).json()["items"]
        (row,) = http.get("/v1/portfolio", params={"month": month}).json()["items"]
        assert total["customer"] == exported["customer"] == row["customer"]
        found.append(row["customer"])
    return found


def exported(http, headers, **params):
    params |= {"from": MONTHS[0], "to": MONTHS[-1]}
    return http.get("/v1/export", params=params, headers=headers).json()["items"]


def test_earlier_months_stay_with_the_earlier_customer(rig, http):
    move(rig, "oak", "2040-06-01", name="Oak works")
    assert owners(http) == ["ash", "ash", "oak"]
    april = {"month": "2040-04"}
    assert http.get("/v1/totals", params=april, headers=ASH).json()["total_gbp"] == "180.00"
    assert http.get("/v1/totals", params=april, headers=OAK).json()["sites"] == 0
    assert [(each["name"], each["accrual"]["month"]) for each in exported(http, ASH)] == [
        ("Ash works", "2040-04"),
        ("Ash works", "2040-05"),
    ]
    assert exported(http, {}, customer="ash") == exported(http, ASH)
    assert "180.00" in http.get("/v1/portfolio.csv", params=april, headers=ASH).text
    assert http.get("/v1/portfolio", headers=ASH).json()["items"] == []
    assert http.get(f"/v1/sites/{mpan(1)}", headers=ASH).status_code == 404
    assert http.put(f"/v1/sites/{mpan(1)}", json=site(1), headers=ASH).status_code == 404

    # A late read restates May, which is still Ash's affair.
    before = len(rig.published("alerts"))
    rig.read(*days_of(1, "05-11", 1, 90))
    assert {each["customer"] for each in rig.published("alerts")[before:]} == {"ash"}

    rig.delete(1)
    assert not [key for store in rig.stores for key in store if key.startswith(b"c/")]


@pytest.mark.parametrize("first_day", ["2040-06-01", "2040-05-20"])
def test_no_route_shows_the_new_customer_an_earlier_day(rig, http, first_day):
    move(rig, "oak", first_day)
    # The 10th of May, its reads, its demand, and any advice that rests on an earlier month.
    of_ash = r"2040-05-10T|77\.777|155\.55|3733\.296|Ash works|\"months\":\[\"2040-0[45]"
    seen_by_operator = 0
    for path, methods in http.get("/openapi.json").json()["paths"].items():
        if "get" not in methods or re.search("audit|tokens|deliveries|/customers$|destin", path):
            continue
        for month in MONTHS:
            given = {"month": month, "from": month, "against": "2040-05", "what": "half-hours"}
            given |= {"reason": "over_capacity"}
            names = {each["name"] for each in methods["get"].get("parameters", ())}
            query = {name: given[name] for name in given.keys() & names}
            url = path.format(mpan=mpan(1), month=month, customer="oak")
            if path.startswith("/v1/"):
                reply = http.get(url, params=query, headers=OAK)
                assert reply.status_code < 500
                assert not re.search(of_ash, reply.text), (url, query)
                seen_by_operator += bool(re.search(of_ash, http.get(url, params=query).text))
    assert seen_by_operator > 15
    months = [each["month"] for each in http.get(f"{PATH}/accruals", headers=OAK).json()["items"]]
    assert months == http.get(f"{PATH}/advice", headers=OAK).json()["months"] == ["2040-06"]
    assert "yours only since" in http.get(f"{PATH}/accruals/2040-05", headers=OAK).text


def test_in_the_month_of_a_move_each_customer_has_only_its_own_half_hours(rig, http):
    move(rig, "oak", "2040-05-20")
    assert owners(http) == ["ash", "ash", "oak"]
    items = http.get(f"{PATH}/accruals/2040-05/half-hours", headers=OAK).json()["items"]
    assert (items[0]["start"], len(items)) == ("2040-05-19T23:00:00Z", 12 * 48)
    assert {each["active_import_kwh"] for each in items} == {None, "2.000"}
    earlier = http.get(f"{PATH}/accruals/2040-05/half-hours?day=2040-05-10", headers=OAK)
    assert earlier.json()["items"] == []

    # The 10th has reads, and so has the 25th.
    whole, own = (exported(http, who, what="half-hours")[1]["reads"] for who in ({}, ASH))
    assert 2 * len(own["rows"]) == pytest.approx(len(whole["rows"]), abs=4)

    before = len(rig.published("alerts"))
    rig.read(*days_of(1, "05-26", 1, 90))
    assert {each.get("customer") for each in rig.published("alerts")[before:]} == {None}


def test_the_new_customers_editor_cannot_change_earlier_days_or_the_date(rig, http):
    move(rig, "oak", "2040-06-01")

    def put(**fields):
        body = site(1, **{"terms": TERMS} | fields)
        return http.put(f"/v1/sites/{mpan(1)}", json=body, headers=OAK)

    def terms(last_day, first_day):
        return [TERMS[0] | {"to": last_day}, {"llfc": "2", "mic_kva": 50, "from": first_day}]

    assert put(customer_from="2040-04-01").status_code == 403
    assert put(terms=terms("2040-05-30", "2040-05-31")).status_code == 403
    kept = put(terms=terms("2040-05-31", "2040-06-01")).json()["site"]
    assert kept["customer_from"] == "2040-06-01"

    body = [read(1, "05-31 23:30", 1, ri=0), read(1, "06-01 00:00", 1)]
    with patch("streams.web.routes.reads.publish") as publish:
        receipt = http.post("/v1/reads", json=body, headers=OAK).json()
    assert (receipt["accepted"], receipt["problem_count"]) == (1, 1)
    (sent,) = (json.loads(each.value) for call in publish.mock_calls for each in call.args[2])
    assert sent["start"] == "2040-05-31T23:00:00Z"


def test_the_new_customer_is_not_told_who_acknowledged_an_alert_before_it(rig, http):
    # An alert that is raised while the site has no customer is shown to each later one.
    move(rig, None)
    rig.read(*days_of(1, "06-19", 1, 90))
    (alert,) = rig.published("alerts", kind="capacity_exceeded", month="2040-06")
    move(rig, "ash")
    order = Acknowledgement(
        mpan=mpan(1),
        month=Month.parse(alert["month"]),
        alert_id=alert["id"],
        at=rig.now,
        by="Facilities for ash (manager)",
    )
    part = Part("acknowledgements", 0, 0, b"", acknowledgement=order)
    rig.apply(partition_of(mpan(1), len(rig.stores)), [pack([part])])

    def names(headers):
        items = http.get(f"{PATH}/alerts", headers=headers).json()["items"]
        return [each["acknowledged_by"] for each in items if each["acknowledged_at"]]

    assert names(ASH) == ["Facilities for ash (manager)"]
    move(rig, "oak")
    assert names(OAK) == ["another customer"]
    assert names({}) == ["Facilities for ash (manager)"]


def test_an_explanation_is_refused_if_former_sites_take_it_past_its_limit(rig, http, monkeypatch):
    rig.register(site(2, terms=TERMS, customer="ash"))
    move(rig, "oak", "2040-06-01")
    path = "/v1/portfolio/explanation?month=2040-05&against=2040-04"
    assert http.get(path, headers=ASH).status_code == 200
    monkeypatch.setattr("streams.web.comparisons.explanations.MAX_SITES", 1)
    assert "limited to portfolios of 1 sites" in http.get(path, headers=ASH).json()["detail"]


def test_the_months_follow_any_run_of_moves_and_corrections(rig, http, monkeypatch):
    monkeypatch.setattr(changes, "VERSIONS_KEPT", 6)
    rng = random.Random(27)
    starts = [None, "2040-04-01", "2040-04-15", "2040-05-01", "2040-06-01", "2040-07-01"]
    # What each month would be if the present customer had never come.
    holder = "ash"
    beneath = [None] * 3
    wanted = ["ash"] * 3
    for n in range(30):
        customer = rng.choice([holder, holder, holder, "ash", "oak", "elm", None])
        first_day = rng.choice(starts[1:] if n else starts)
        if customer != holder:
            holder = customer
            beneath = wanted
        move(rig, customer, first_day, name=f"Version {n}")
        wanted = [
            customer if (first_day or "") <= f"{month}-01" else earlier
            for month, earlier in zip(MONTHS, beneath, strict=True)
        ]
        assert owners(http) == wanted, n
    move(rig, "fir")
    assert owners(http) == ["fir"] * 3


def test_a_site_that_starts_in_mid_month_with_its_customer_is_theirs_for_that_month():
    def customers(terms_from):
        terms = [{"llfc": "2", "from": terms_from}]
        made = Site(mpan=mpan(1), customer="oak", customer_from=date(2040, 5, 20), terms=terms)
        return [customer_in(made, Month.parse(month)) for month in MONTHS[1:]]

    assert customers("2040-05-20") == ["oak", "oak"]
    assert customers("2040-05-19") == [None, "oak"]
