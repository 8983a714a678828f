"""The ledger carries on from the records that release 2d1bd4b wrote. See `format_2_history.py`.

At 1 kWh in each half hour, a weekday's units cost 123p and another day's 48p. So 1 to 19 June,
with 13 weekdays, cost £18.87. Daily charges are £6 for a site and 20p for a home.
"""

import gzip
import json
from base64 import b64decode
from datetime import timedelta

import pytest

from models.settlement import Month
from streams.ledger import records
from tests.streams.ledger import format_2_history as history
from tests.streams.ledger.format_2_history import (
    CLOSED,
    HOLED,
    LARGE,
    LEAD,
    LIVE,
    MEMBER,
    NO_TARIFF,
    SILENT,
    TWO_TERMS,
    UNKNOWN,
    term,
)
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig, figures
from tests.support.servers.api import served
from tests.support.shared import ROOT
from tests.support.totals import assert_totals_right

FIXTURE = ROOT / "tests/fixtures/format-2-ledger"
PUBLISHED = json.loads(gzip.decompress((FIXTURE / "published.json.gz").read_bytes()))
MAY = "2040-05"
JUNE = "2040-06"
STORED_GBP = {
    (CLOSED, "2040-04"): "6.50",  # £6 fixed, and 5 red kWh
    (LIVE, MAY): "221.13",  # £186 daily, £32.13 of units, and a correction of 30 red kWh
    (LIVE, JUNE): "188.36",  # £120, £18.87, £1.49 today, and 20 kVA over for 30 days at 8p
    (LEAD, JUNE): "157.74",  # £120, and both meters' units
    (MEMBER, JUNE): "0.00",
    (TWO_TERMS, JUNE): "80.87",  # £2, £60 and £18.87
    (HOLED, JUNE): "19.18",  # £4 and £18.87, less three weekdays
    (SILENT, JUNE): "19.45",  # £4, 11 weekdays and 4 other days
    (LARGE, JUNE): "427420.00",  # £20 fixed, £50,000 of capacity, and 20,000 times £18.87
    (NO_TARIFF, JUNE): None,
}
STORED_RESTATEMENTS = [("late_reads", "32.13"), ("corrected_reads", "3.00")]


@pytest.fixture
def unswept(tmp_path):
    """A rig that has just been given the stored records, and has done nothing with them."""
    schedules = write_schedule(tmp_path)
    rig = Rig(schedules, at("06-20 12:05"), version=2, retention_months=history.RETENTION_MONTHS)
    with gzip.open(FIXTURE / "records.jsonl.gz") as lines:
        for row in map(json.loads, lines):
            rig.stores[row["partition"]][row["key"].encode()] = b64decode(row["value"])
    for accrual in PUBLISHED["accruals"]:
        key = f"{accrual['mpan']}/{accrual['month']}"
        rig.outputs["accruals"].append((key.encode(), json.dumps(accrual).encode()))
    return rig


@pytest.fixture(params=["before-the-sweep", "after-the-sweep", "in-format-3"])
def rig(request, unswept):
    """The same rig at each stage of an upgrade. Reads must give the same result at all of them."""
    if request.param != "before-the-sweep":
        unswept.advance(seconds=1)
    if request.param == "in-format-3":
        unswept.format = 3
    return unswept


def assert_charges(rig, wanted_gbp):
    """Check what was last published for every month, what the API gives, and the totals."""
    published = {key: accrual["total_gbp"] for key, accrual in rig.accruals().items()}
    assert published == {f"{mpan(n)}/{month}": gbp for (n, month), gbp in wanted_gbp.items()}
    with served(rig) as http:
        assert_totals_right(rig, http)
        for number, month in wanted_gbp:
            reply = http.get(f"/v1/mpans/{mpan(number)}/accruals/{month}")
            assert reply.json() == rig.accrual(number, month)


def new_alerts(rig):
    return sorted((each["mpan"], each["kind"], each["status"]) for each in rig.published("alerts"))


def old_alert_id(number, kind):
    (alert,) = (a for a in PUBLISHED["alerts"] if (a["mpan"], a["kind"]) == (mpan(number), kind))
    return alert["id"]


def restatements(rig, number, month):
    stored = rig.record(number, month).notes.restatements
    return [(each.cause, str(each.difference_gbp)) for each in stored]


def test_the_fixture_has_both_of_format_2s_layouts(unswept):
    def header(number):
        key = records.month_key(mpan(number), Month.parse(JUNE))
        return unswept.reader(number).state[key][:2]

    row = b"\x02\x01"
    array = b"\x02\x92"
    assert {header(number) for number in (LIVE, HOLED)} == {row}
    assert {header(number) for number in (LEAD, TWO_TERMS, LARGE, UNKNOWN)} == {array}
    assert unswept.record(LIVE).recent
    assert unswept.record(CLOSED, "2040-04").is_closed


def test_the_upgrade_itself_changes_no_charge_and_raises_no_alert(rig):
    assert_charges(rig, STORED_GBP)
    assert new_alerts(rig) == []
    assert restatements(rig, LIVE, MAY) == STORED_RESTATEMENTS
    assert rig.waiting() == {(mpan(NO_TARIFF), JUNE): "no_tariff", (mpan(UNKNOWN), JUNE): "no_site"}
    with served(rig) as http:
        movements = http.get(f"/v1/bookings/{MAY}/movements").json()
    assert (movements["booked_gbp"], movements["movement_gbp"]) == ("218.13", "3.00")


def test_every_kind_of_month_takes_reads(rig):
    rig.read(read(LIVE, "06-20 11:30", 1, ri=0))
    rig.read(
        read(LIVE, "06-20 11:00", 11),
        read(LIVE, "05-08 16:00", 11),
        read(MEMBER, "06-19 16:00", 11),
        read(TWO_TERMS, "06-04 16:00", 0),
        read(TWO_TERMS, "06-20 00:00", 2, ri=0),
        read(LARGE, "06-20 00:00", 20_000, ri=0),
        read(CLOSED, "04-03 16:00", 5),
        read(UNKNOWN, "06-20 00:00", 3),
    )
    rig.register(site(UNKNOWN, terms=[term("1")]), site(NO_TARIFF, terms=[term("1")]))
    rig.advance(seconds=1)

    changed_gbp = {
        (LIVE, JUNE): "188.58",  # 11 more amber kWh, 10 of them in a recent half hour
        (LIVE, MAY): "222.13",  # 10 more red
        (LEAD, JUNE): "158.74",  # 10 more red
        (TWO_TERMS, JUNE): "80.79",  # 1 red less, and 2 more green
        (LARGE, JUNE): "427620.00",
        (UNKNOWN, JUNE): "22.90",  # £4, £18.87 and 3 green kWh
        (NO_TARIFF, JUNE): "22.87",
    }
    assert_charges(rig, STORED_GBP | changed_gbp)
    assert new_alerts(rig) == []
    assert rig.waiting() == {}
    assert restatements(rig, LIVE, MAY) == [*STORED_RESTATEMENTS, ("corrected_reads", "1.00")]
    with served(rig) as http:
        (moved,) = http.get(f"/v1/bookings/{MAY}/movements").json()["items"]
    assert (moved["booked_gbp"], moved["causes"]) == ("218.13", {"corrected_reads": "4.00"})


def test_reads_that_are_sent_again_change_nothing(rig):
    rig.read(
        *days_of(LIVE, "05-31", 20, 1),
        *days_of(MEMBER, "06-01", 19, 1),
        read(LIVE, "06-20 08:30", 60, ri=0),
        read(LIVE, "06-20 11:00", 1, ri=0),
    )
    rig.advance(seconds=1)
    assert_charges(rig, STORED_GBP)
    assert new_alerts(rig) == []


def test_open_alerts_are_withdrawn_when_their_causes_go(rig):
    rig.read(read(LIVE, "06-20 08:30", 1), *days_of(HOLED, "06-13", 3, 1))
    rig.read(*days_of(SILENT, "06-16", 4, 1))
    rig.advance(seconds=1)

    withdrawn = [each["resolves"] for each in rig.published("alerts")]
    causes = (LIVE, "capacity_exceeded"), (HOLED, "data_gap"), (SILENT, "data_gap")
    assert sorted(withdrawn) == sorted(old_alert_id(*cause) for cause in causes)
    # The breach of £48 goes, with 59 amber kWh.
    changed_gbp = {(LIVE, JUNE): "139.18", (HOLED, JUNE): "22.87", (SILENT, JUNE): "22.87"}
    assert_charges(rig, STORED_GBP | changed_gbp)


def test_a_new_breach_and_a_large_restatement_are_each_raised_once(rig):
    rig.read(read(MEMBER, "06-19 03:00", 59))
    # With the £3 that was too small to announce before the upgrade, May has moved by £11.
    rig.read(read(LIVE, "05-08 08:00", [41] * 10))
    rig.advance(seconds=1)
    assert new_alerts(rig) == [
        (mpan(LIVE), "restated", "raised"),
        (mpan(LEAD), "capacity_exceeded", "raised"),
    ]


def test_a_gap_that_opens_while_the_workers_are_stopped_is_raised_once(rig):
    rig.now = at("06-24 06:00")
    rig.read(*days_of(LIVE, "06-23", 1, 1))
    rig.advance(seconds=1)
    rig.advance(hours=1)
    (gap,) = rig.published("alerts", mpan=mpan(LIVE))
    # From 11:30 on the 20th until the 23rd.
    assert (gap["kind"], gap["figures"]["missing_half_hours"]) == ("data_gap", 25 + 2 * 48)
    assert rig.published("alerts", mpan=mpan(SILENT)) == []


def test_the_month_ends_as_it_would_have_with_no_upgrade(unswept, tmp_path):
    rig = unswept
    rig.format = 3  # as with no rollback period
    fresh = Rig(tmp_path, history.BEGINS, retention_months=history.RETENTION_MONTHS)
    history.play(fresh)
    fresh.outputs["alerts"].clear()
    numbers = LIVE, LEAD, MEMBER, TWO_TERMS, HOLED
    for each in (rig, fresh):
        each.read(read(LIVE, "06-20 11:30", 1, ri=0))
        for days in range(13):
            start = at("06-20 00:00") + timedelta(days=days)
            each.advance(start + timedelta(hours=30))
            each.read(*(read(number, start, [1] * 48, ri=[0] * 48) for number in numbers))

    # £180 daily, and two meters on 21 weekdays and 9 other days.
    assert rig.accrual(LEAD)["total_gbp"] == "240.30"
    assert new_alerts(rig) == new_alerts(fresh)
    assert {key: figures(accrual) for key, accrual in rig.accruals().items()} == {
        key: figures(accrual) for key, accrual in fresh.accruals().items()
    }
    with served(rig) as http:
        assert_totals_right(rig, http)
