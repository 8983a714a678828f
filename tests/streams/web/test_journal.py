"""May is £186 on LLFC 2 and £6.20 on LLFC 1. Site 4 is a generator that is paid £5."""

import csv
import json
import random
from collections import Counter
from decimal import Decimal

import pytest

from tests.support.data.feeds import run_duos
from tests.support.data.pricing import at, dated, days_of, read, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

MAY = "2040-05"
JOURNAL = f"/v1/bookings/{MAY}/journal"


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-20 12:00"), partitions=3)
    rig.register(
        dated(1, customer="acme"),
        dated(2, "1", customer="acme"),
        dated(3),
        dated(4, "4", customer="=sun"),
    )
    rig.read(*(day | {"active_export_kwh": [0] * 48} for day in days_of(4, "05-01", 31, 0)))
    rig.advance(seconds=1)
    rig.read(read(4, "05-01 16:00", ae=50))
    return rig


@pytest.fixture
def http(rig, monkeypatch):
    with served(rig) as client:
        monkeypatch.setenv("DUOS_URL", str(client.base_url))
        yield client


def expenses(http, **params):
    """Each group's net debit to the expense account in the month."""
    lines = http.get(JOURNAL, params=params).raise_for_status().json()["items"]
    return {
        each["group"]: Decimal(each["debit_gbp"]) - Decimal(each["credit_gbp"])
        for each in lines
        if each["account"] == "DUoS expense" and each["kind"] != "reversal"
    }


def test_the_journal_is_the_booking_with_its_reversal_whatever_has_moved_since(rig, http):
    rig.book(MAY)
    rig.delete(3)
    rig.register(dated(1, mic_kva=200, customer="bolt"), dated(5))
    accounts = "--expense-account=5100", "--accrual-account=2300"
    ran = run_duos("journal", MAY, "--by=customer", *accounts, "--format=csv")
    columns = "date", "account", "customer", "debit_gbp", "credit_gbp"
    rows = [" ".join(map(row.get, columns)) for row in csv.DictReader(ran.out.splitlines())]
    assert rows == [
        "2040-05-31 5100  186.00 0.00",
        "2040-05-31 2300  0.00 186.00",
        "2040-05-31 5100 '=sun 0.00 5.00",
        "2040-05-31 2300 '=sun 5.00 0.00",
        "2040-05-31 5100 acme 192.20 0.00",
        "2040-05-31 2300 acme 0.00 192.20",
        "2040-06-01 5100  0.00 186.00",
        "2040-06-01 2300  186.00 0.00",
        "2040-06-01 5100 '=sun 5.00 0.00",
        "2040-06-01 2300 '=sun 0.00 5.00",
        "2040-06-01 5100 acme 0.00 192.20",
        "2040-06-01 2300 acme 192.20 0.00",
    ]
    params = {"by": "customer", "expense_account": "5100", "accrual_account": "2300"}
    assert http.get(f"{JOURNAL}.csv", params=params).content.decode("utf-8-sig") == ran.out
    assert expenses(http) == {"19": Decimal("373.20")}
    assert json.loads(run_duos("journal", MAY, "--format=json").out)["amount_gbp"] == "373.20"
    assert run_duos("journal", MAY).out.splitlines()[-1].split() == ["Total", "746.40", "746.40"]


def test_each_adjustment_is_the_change_from_one_booking_to_the_next(rig, http):
    chance = random.Random(28)
    rig.delete(4)
    sites = {1: ("acme", 186), 2: ("acme", Decimal("6.20")), 3: (None, 186)}

    def change_some():
        for number in chance.sample(range(1, 9), 3):
            if chance.random() < 0.3:
                rig.delete(number)
                sites.pop(number, None)
            else:
                customer = chance.choice(["acme", "bolt", None])
                mic_kva = chance.randrange(200)
                rig.register(dated(number, mic_kva=mic_kva, customer=customer))
                sites[number] = customer, 31 + mic_kva * Decimal("1.55")

    earlier = None
    for _ in range(8):
        rig.book(MAY)
        booked = Counter()
        for customer, amount in sites.values():
            booked[customer] += amount
        change_some()
        rig.advance(seconds=1)
        assert expenses(http, by="customer") == booked
        if earlier is not None:
            change = {name: booked[name] - earlier[name] for name in booked.keys() | earlier}
            expected = {name: amount for name, amount in change.items() if amount}
            assert expenses(http, by="customer", adjustment=True) == expected
        earlier = booked


def test_what_cannot_be_given_is_refused_with_the_way_round(rig, http):
    assert "has not been booked" in run_duos("journal", MAY).err
    rig.book(MAY)
    assert "booked only once" in run_duos("journal", MAY, "--adjustment").err
    rig.delete(3)
    rig.book(MAY)
    for store in rig.stores:  # as a worker of the last release does when it books
        for key in [key for key in store if key.startswith(b"v/")]:
            del store[key]
    assert "take the journal by total" in run_duos("journal", MAY, "--adjustment").err
    assert expenses(http, by="total", adjustment=True) == {None: -186}
