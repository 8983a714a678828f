"""State that format version 3 stored must open in every later release.

`tests/fixtures/format-3/write.py` wrote it at midday on 20 June 2040, on the rates of
tests/support/data/pricing.py. Daily charges are £6 for a site with a MIC of 100, and 20p for a
home.
- MPAN 1 (customer acme, MIC 100) read 60 kWh at 08:30 that day, a breach that was delivered and
  acknowledged. It then read 10 kWh four times, live. A fifth, for 11:00, is still in transit.
- It read 1 kWh in every half hour of May. May was booked, and then gained 120 red kWh.
- MPAN 5 is billed with 2. They read 30 and 10 green kWh in the same half hour.
- MPAN 3 is a home that read 1 kWh all day on 15 and 19 June, and has a gap open between them.
- MPAN 4 was a home until 10 June and is now a site. It read 10 red kWh as one, and 20 as the other.
- MPAN 6 has a MIC of 3,000,000 kVA, which needs a wide row, and read 600,000 green kWh.
- MPAN 7 is a home that left at the end of April, and read 5 red kWh. That month is closed.
- MPAN 8 read 7 green kWh, and has no site.
"""

from datetime import date

import pytest
from pydantic import SecretStr

from models.settlement import Month
from streams.ledger.records import day_set_of, month_key
from tests.chaos.service import FaultyWorker
from tests.streams.service.stored import load_topics, readers_of
from tests.support.data.pricing import at, days_of, mpan, read, site
from tests.support.servers.api import bearer
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import produce, values

FIXTURE = ROOT / "tests/fixtures/format-3"
APRIL = Month(2040, 4)
MAY = Month(2040, 5)
JUNE = Month(2040, 6)
STORED_GBP = {
    (1, MAY): "230.13",  # £186, 23 weekdays at 123p, 8 other days at 48p, and £12
    (1, JUNE): "170.00",  # £120, £2 of amber, and 20 kVA over for 30 days at 8p
    (2, JUNE): "120.40",
    (5, JUNE): "0.00",
    (3, JUNE): "6.46",  # £4, and two weekdays
    (4, JUNE): "65.00",  # £2 and £1 as a home, and £60 and £2 as a site
    (6, JUNE): "3006020.00",  # £20 fixed, £3,000,000 of capacity, and £6,000
    (7, APRIL): "6.50",
}


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """A function that gives the reader of the RocksDB store that has an MPAN, by its number."""
    reader_of = readers_of(FIXTURE, tmp_path_factory.mktemp("stores"))
    return lambda number: reader_of(mpan(number))


def test_each_stored_month_gives_its_accrual(reader):
    stored = {(n, month): reader(n).accrual(mpan(n), month) for n, month in STORED_GBP}
    assert {key: str(accrual.total_gbp) for key, accrual in stored.items()} == STORED_GBP


def test_the_stores_have_every_layout_of_row(reader):
    def header(number):
        """Return the format, the number of segments, and whether the row is wide."""
        return tuple(reader(number).state.get(month_key(mpan(number), JUNE))[:3])

    assert [header(number) for number in (1, 4, 6)] == [(3, 1, 0), (3, 2, 0), (3, 1, 1)]


def test_the_stores_keep_recent_rows_and_each_months_state(reader):
    live = reader(1).month(mpan(1), JUNE)
    assert live.recent
    reads = reader(1).reads(live, day_set_of([date(2040, 6, 20)]))
    assert reads["energy"].tolist() == [60_000, 0, *[10_000, 0] * 4]
    assert (live.budget_pence, live.received_by_day[19], live.has_open_alerts) == (100_000, 5, 1)
    assert reader(2).month(mpan(2), JUNE).notes.copies == {mpan(5): day_set_of([date(2040, 6, 2)])}
    assert reader(7).month(mpan(7), APRIL).is_closed
    assert reader(8).month(mpan(8), JUNE).notes.waiting == "no_site"


@pytest.fixture
def worker(kafka, settings):
    key = SecretStr((FIXTURE / "secrets-key.txt").read_text().strip())
    changes = {"tariff_dir": FIXTURE / "tariffs", "secrets_key": key, "retention_months": 1}
    settings = settings.model_copy(update=changes)
    load_topics(FIXTURE, settings)
    worker = FaultyWorker(settings)
    worker.arm({"clock": at("06-20 12:05").isoformat()})
    with worker:
        yield worker


def wait_for_charges(worker, wanted_gbp):
    def are_served():
        accruals = {(n, month): worker.accrual(mpan(n), month) or {} for n, month in wanted_gbp}
        assert {key: each.get("total_gbp") for key, each in accruals.items()} == wanted_gbp
        return True

    eventually(are_served)


def test_a_worker_carries_on_from_the_topics(worker):
    as_customer = bearer((FIXTURE / "token.txt").read_text().strip())

    def get(path, headers=None):
        return worker.http.get(f"/v1/{path}", headers=headers).raise_for_status().json()

    # The read that was in transit adds 10 amber kWh.
    wait_for_charges(worker, STORED_GBP | {(1, JUNE): "170.20"})
    totals = get("totals")
    assert (totals["total_gbp"], totals["unregistered_mpans"]) == ("3006382.06", 1)
    assert get("me", as_customer)["access"] == "viewer"
    assert len(get("customers/acme/destinations", as_customer)["items"]) == 1
    assert [each["state"] for each in get("deliveries", as_customer)["items"]] == ["delivered"] * 2
    alerts = {each["kind"]: each for each in get(f"mpans/{mpan(1)}/alerts", as_customer)["items"]}
    assert alerts.keys() == {"capacity_exceeded", "restated"}
    assert alerts["capacity_exceeded"]["acknowledged_by"] == "operator"
    (gap,) = get(f"mpans/{mpan(3)}/alerts")["items"]
    restatements = get(f"mpans/{mpan(1)}/accruals/{MAY}/restatements")["items"]
    differences_gbp = {each["cause"]: each["difference_gbp"] for each in restatements}
    assert differences_gbp == {"late_reads": "32.13", "corrected_reads": "12.00"}

    later = {"ri": 0, "recorded_at": at("06-20 12:04").isoformat()}
    reads = [
        read(1, "06-20 10:30", 0, **later),
        read(1, "05-07 16:00", 31, **later),
        read(5, "06-02 03:00", 20, **later),
        *days_of(3, "06-16", 3, 1),
        read(4, "06-04 16:00", 5, **later),
        read(6, "06-02 03:00", 500_000, **later),
        read(7, "04-03 16:00", 5, **later),
    ]
    produce(worker.settings, "reads", [(None, each) for each in reads])
    produce(worker.settings, "sites", [(mpan(8), site(8, "1"))])
    changed_gbp = {
        (1, JUNE): "170.00",
        (1, MAY): "229.13",
        (2, JUNE): "120.30",
        (3, JUNE): "8.65",  # a weekend and a Monday more
        (4, JUNE): "64.50",
        (6, JUNE): "3005020.00",
        (8, JUNE): "4.07",
    }
    wait_for_charges(worker, STORED_GBP | changed_gbp)
    assert get("totals")["total_gbp"] == "3005387.52"
    (moved,) = get(f"bookings/{MAY}/movements")["items"]
    assert (moved["booked_gbp"], moved["causes"]) == ("218.13", {"corrected_reads": "11.00"})
    assert [each.get("resolves") for each in values(worker.settings, "alerts")] == [gap["id"]]
