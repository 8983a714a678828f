"""A ledger that format 1 wrote at 06:00 on 20 June 2040, with a month's retention.

- MPAN 2 exported 200 red kWh in May, but was billed with MPAN 1, an import MPAN, for nothing.
- MPAN 4 is billed with 3. In May they took 900 and 100 green kWh at once, and only 3 read RI: 30.
- MPAN 5 has a budget_forecast open, and a data_gap for 13 to 15 June.
- MPAN 6 has a reactive alert open.
- MPAN 7 has a closed April of £6.50.
"""

import gzip
import json
from base64 import b64decode
from datetime import timedelta

import msgspec
import pytest

from streams.ledger import records, sweep
from streams.runtime.state import StateTransaction, body, pack
from tests.support.data.pricing import at, days_of, mpan, read, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served
from tests.support.shared import ROOT
from tests.support.totals import assert_totals_right


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-20 12:00"), retention_months=1)
    with gzip.open(ROOT / "tests/fixtures/format-1-ledger/records.jsonl.gz") as lines:
        for row in map(json.loads, lines):
            rig.stores[row["partition"]][row["key"].encode()] = b64decode(row["value"])
    return rig


def test_months_whose_figures_change_are_restated(rig):
    rig.advance(seconds=1)
    assert rig.accrual(2, "2040-05")["total_gbp"] == "-20.00"
    # Demand is 2,103.478 kVA, not 2,000.900: 102.578 kVA more, for 31 days at 8p.
    assert rig.accrual(3, "2040-05")["total_gbp"] == "3397.63"
    told = {(each["mpan"], each["kind"], each["month"]) for each in rig.delivered()}
    assert told == {
        (mpan(2), "restated", "2040-05"),
        (mpan(3), "restated", "2040-05"),
        (mpan(3), "capacity_exceeded", "2040-05"),  # the peak is over 5% higher than was said
        (mpan(7), "data_gap", "2040-06"),  # it has sent nothing since April
    }
    assert rig.accrual(7, "2040-04")["warnings"] == []


def test_open_alerts_are_neither_sent_again_nor_lost(rig):
    for day in range(20, 31):
        rig.advance(at(f"06-{day} 00:00") + timedelta(days=1))
        rig.read(
            *days_of(5, f"06-{day}", 1, 1), read(6, f"06-{day} 00:00", [300] * 48, ri=[110] * 48)
        )
    rig.advance(at("07-02 06:00"))
    rig.read(read(6, "07-01 00:00", [300] * 48, ri=[110] * 48))
    assert rig.published("alerts", mpan=mpan(6)) == []
    assert {each["kind"] for each in rig.published("alerts", mpan=mpan(5))} <= {"budget"}

    (gap,) = (each for each in rig.reader(5).alerts(mpan(5), "2040-06") if each.kind == "data_gap")
    rig.read(*days_of(5, "06-13", 3, 1))
    assert [each["resolves"] for each in rig.delivered(mpan=mpan(5), kind="data_gap")] == [gap.id]


def test_the_totals_are_partial_until_every_month_is_in_them(rig, monkeypatch):
    monkeypatch.setattr(sweep, "MONTHS_PER_SLICE", 1)
    with served(rig) as http:
        assert http.get("/v1/totals").json()["partial"]
        for partition, ledger in enumerate(rig.ledgers):
            ledger.tick(transaction := StateTransaction(rig.stores[partition]))
            rig._commit(partition, transaction)
        rig.read(read(6, "06-20 00:00", 1), read(1, "05-09 00:00", 1))
        reply = http.get("/v1/totals").json()
        assert reply["partial"] and "upgrade" in reply["notes"][0]
        assert http.post("/v1/bookings/2040-05").status_code == 503
        rig.advance(seconds=1)
        assert_totals_right(rig, http)
        assert http.get("/v1/totals?month=2040-04&customer=bolt").json()["total_gbp"] == "6.50"


def test_the_totals_are_built_again_after_a_turn_by_a_worker_of_format_1(rig):
    """It leaves the months that it touches, and the sweep, with only the fields that it knows."""
    key = records.month_key(mpan(6), "2040-06")
    in_format_1 = rig.reader(6).state[key]
    rig.advance(seconds=1)
    rig.book()
    rig.reader(6).state[key] = in_format_1
    for store in rig.stores:
        store[records.SWEEP] = pack(msgspec.msgpack.decode(body(store[records.SWEEP]))[:4])
    rig.advance(seconds=1)
    with served(rig) as http:
        assert_totals_right(rig, http)
        assert http.get("/v1/bookings/2040-06/movements").status_code == 409
    assert not any(key.startswith(b"t/1/") for store in rig.stores for key in store)


def test_a_read_that_comes_before_the_sweep_does_not_make_earlier_months_look_unread(rig):
    rig.now = at("07-01 06:00")
    rig.read(read(5, "06-30 23:30", 1))
    rig.read(read(6, "07-01 00:00", 1))
    assert rig.published("alerts", mpan=mpan(6)) == []
    rig.advance(seconds=1)
    # Nor are the daily charges of the days when it was stopped a restatement.
    (gap,) = rig.delivered(mpan=mpan(6))
    assert gap["figures"]["missing_half_hours"] == 11 * 48  # it last read on 19 June
