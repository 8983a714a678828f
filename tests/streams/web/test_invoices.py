"""Each site's June is £30 of fixed charge and £150 of capacity."""

import csv
import gzip

import pytest

from tests.support.data.feeds import lines
from tests.support.data.invoices import invoice, rep900
from tests.support.data.pricing import at, days_of, mpan, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import bearer, served

CHECK = "/v1/invoices/check"


def june(number, mic_kva=100, since="2040-06-01", **fields):
    return site(number, terms=[{"llfc": "2", "mic_kva": mic_kva, "from": since}], **fields)


def billed(number, kva):
    charges = ("FIXED", 1, 100, 30), ("CAPAC", kva, 5, kva * 1.5)
    return invoice(mpan(number), *charges, number=f"N{number}", LDSOBillingSiteCapacity=kva)


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs")), at("07-20 12:00"))
    rig.register(*map(june, range(5, 125)), june(1, name="=Mill"), june(2), june(3, None))
    with served(rig) as client:
        yield client


def test_differences_come_largest_first_with_what_could_not_be_checked(http):
    right = [billed(number, 100) for number in range(5, 125)]
    body = rep900(billed(1, 110), *right, billed(2, 60), billed(3, 75), billed(4, 100))
    found = http.post(CHECK, content=gzip.compress(body.encode())).json()
    assert found["detail"] == "242 of 244 charges agree; the invoice is £45.00 under"
    assert (found["accrued_gbp"], found["invoiced_gbp"]) == ("21960.00", "21915.00")
    assert (found["bill_count"], found["unchecked_count"]) == (124, 2)
    assert [(x["mpan"], x["difference_gbp"], x["explanation"]) for x in found["differences"]] == [
        (mpan(2), "-60.00", "quantity 1,800.000 against 3,000.000 (-60.00)"),
        (mpan(1), "15.00", "quantity 3,300.000 against 3,000.000 (+15.00)"),
    ]
    assert [(x["invoice"], x["invoiced"], x["at_stake_gbp"]) for x in found["disputes"]] == [
        ("N2", "60 kVA", "-60.00"),
        ("N1", "110 kVA", "15.00"),
    ]
    assert [(x["mpan"], x["capacity_kva"]) for x in found["capacities"]] == [(mpan(3), "75")]
    assert found["unchecked"][1].startswith(f"{mpan(4)} 2040-06 has no accrual")

    first = http.post(CHECK, params={"limit": 1}, content=body).json()
    assert (len(first["differences"]), first["difference_count"]) == (1, 2)
    as_csv = http.post(CHECK, params={"format": "csv", "limit": 1}, content=body)
    rows = list(csv.DictReader(as_csv.content.decode("utf-8-sig").splitlines()))
    assert [(row["name"], row["difference_gbp"]) for row in rows] == [
        ("", "-60.00"),
        ("'=Mill", "15.00"),
    ]


def test_a_table_with_named_columns_and_a_bad_row(http):
    body = lines("Ref,Period,Item,Owed", f"{mpan(1)},15/06/2040-14/07/2040,DUoS,180", "1,2,Red,4")
    found = http.post(CHECK, params={"column": ["mpan=Ref", "amount=Owed"]}, content=body).json()
    assert found["detail"] == "1 of 1 charges agree"
    assert [(each["line"], each["code"]) for each in found["problems"]] == [(3, "bad_mpan")]


@pytest.mark.parametrize(
    ("body", "params", "cause"),
    [
        ("", {}, "the file is empty"),
        ("%PDF-1.7", {}, "a PDF"),
        (lines("mpan,month,charge,amount", f"{mpan(1)},2040-06,TNUoS,1"), {}, "'TNUoS'"),
        ("a", {"column": "colour=a"}, "no column role 'colour'"),
    ],
)
def test_a_file_with_nothing_to_check_is_refused(http, body, params, cause):
    reply = http.post(CHECK, params=params, content=body)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


def test_periods_are_priced_in_the_order_asked(http):
    def asked(*items):
        wanted = [{"mpan": x, "first_day": first, "last_day": last} for x, first, last in items]
        return http.post("/v1/invoices/periods", json={"items": wanted})

    found = asked((mpan(4), "2040-06-01", "2040-06-30"), (mpan(1), "2040-05-20", "2040-06-10"))
    unknown, ten_days = found.json()["items"]
    assert unknown is None
    assert [line["amount_gbp"] for line in ten_days["lines"]] == ["10.00", "50.00"]
    assert asked((mpan(1), "0001-01-01", "0001-01-02")).status_code == 422


def charges_as(customer, http, number, first_day, last_day):
    wanted = {"mpan": mpan(number), "first_day": first_day, "last_day": last_day}
    reply = http.post("/v1/invoices/periods", json={"items": [wanted]}, headers=bearer(customer))
    return reply.json()["items"][0]


def test_a_customer_cannot_learn_the_days_of_a_meter_that_is_billed_with_theirs(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("07-20 12:00"))
    rig.register(june(1, customer="ash"), june(3, customer="ash"))
    for number, lead, customer in (2, 1, "oak"), (4, 3, "ash"):
        term = {"llfc": "2", "from": "2040-06-01", "billed_with": mpan(lead)}
        rig.register(site(number, terms=[term], customer=customer))
        rig.read(*days_of(number, "06-04", 1, 1))
    with served(rig) as http:
        shared_day = charges_as("ash", http, 1, "2040-06-04", "2040-06-04")
        assert "a meter that is not yours" in shared_day["problem"]
        assert (shared_day["lines"], shared_day["max_demand_kva"]) == ([], None)
        assert charges_as("ash", http, 1, "2040-06-01", "2040-06-30")["problem"] is None
        assert charges_as("ash", http, 3, "2040-06-04", "2040-06-04")["problem"] is None


def test_a_customer_can_check_their_own_months_and_no_earlier_ones(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("07-20 12:00"))
    # Site 1 began with its customer on 21 June. Site 2 was already running, so June is not theirs.
    rig.register(june(1, since="2040-06-21", customer="ash", customer_from="2040-06-21"))
    rig.register(june(2, customer="ash", customer_from="2040-06-21"))
    with served(rig) as http:
        ten_days = charges_as("ash", http, 1, "2040-06-21", "2040-06-30")
        assert [line["amount_gbp"] for line in ten_days["lines"]] == ["10.00", "50.00"]
        assert charges_as("ash", http, 2, "2040-06-15", "2040-07-14") is None
        assert charges_as("ash", http, 2, "2040-07-01", "2040-07-14")["problem"] is None
        assert charges_as("oak", http, 1, "2040-06-21", "2040-06-30") is None
