"""It is 20 June. May is £186 of daily charges on LLFC 2, and £6.20 on LLFC 1."""

import csv
import json
from operator import itemgetter

import pytest

from streams.web.queries import paging
from tests.support.data.feeds import run_duos
from tests.support.data.pricing import TARIFFS, at, dated, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import all_pages, served

MAY = "2040-05"
MOVEMENTS = f"/v1/bookings/{MAY}/movements"


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-20 12:00"), partitions=3)
    rig.register(
        dated(1, customer="acme", name="=Mill"),
        dated(2, "1", customer="acme", budget_gbp=5),
        dated(3, customer="bolt"),
        dated(4, "999"),
    )
    rig.read(*days_of(1, "05-01", 31, 0), *days_of(3, "05-01", 30, 0), read(9, "05-01 00:00", 1))
    rig.advance(seconds=1)
    return rig


@pytest.fixture
def http(rig, monkeypatch):
    with served(rig) as client:
        monkeypatch.setenv("DUOS_URL", str(client.base_url))
        yield client


def rows(http, by, *fields, **params):
    items = http.get("/v1/totals", params={"month": MAY, "by": by, **params}).json()["items"]
    return [tuple(row[name] for name in (*by.split(","), *fields)) for row in items]


def test_the_total_says_what_it_leaves_out(http):
    totals = http.get("/v1/totals", params={"month": MAY}).json()
    counts = [totals[f"{name}sites"] for name in ("", "complete_", "provisional_", "unpriced_")]
    assert (totals["total_gbp"], counts, totals["items"]) == ("378.20", [4, 1, 2, 1], [])
    assert (totals["unregistered_mpans"], totals["attention"]["no_estimate"]) == (1, 1)
    assert [note.count("(1)") for note in totals["notes"]] == [1, 1, 1]
    empty = http.get("/v1/totals?customer=acmee").json()
    assert (empty["total_gbp"], "customer's name" in empty["notes"][0]) == ("0.00", True)


def test_groups(http):
    assert rows(http, "customer", "sites", "total_gbp") == [
        (None, 1, "0.00"),
        ("acme", 2, "192.20"),
        ("bolt", 1, "186.00"),
    ]
    assert rows(http, "charge", "sites", "total_gbp") == [
        ("capacity", 2, "310.00"),
        ("fixed", 3, "68.20"),
    ]
    assert rows(http, "distributor,gsp_group", "sites") == [("19", "_J", 4)]
    assert rows(http, "tariff,customer", "sites", customer="acme") == [
        ("Home", "acme", 1),
        ("Site", "acme", 1),
    ]
    assert "by 'colour'; use any of" in http.get("/v1/totals?by=colour").json()["detail"]


def test_what_is_unpriced_or_estimated_is_listed_with_the_reason(http):
    found = all_pages(http, "/v1/incomplete", month=MAY, limit=1)
    assert [(each["mpan"], each["status"], each["estimated_gbp"]) for each in found] == [
        (mpan(2), "estimated", "6.20"),
        (mpan(3), "estimated", "186.00"),
        (mpan(4), "unpriced", None),
        (mpan(9), "unregistered", None),
    ]
    assert "none to estimate from" in found[0]["reason"]
    assert found[1]["reason"].startswith("no read for 48 of 1,488 half hours; estimated from")
    assert "LLFC 999" in found[2]["reason"]
    assert len(http.get("/v1/incomplete.csv", params={"month": MAY}).text.splitlines()) == 5
    assert all_pages(http, "/v1/incomplete", month="2040-04") == []


def test_movements_add_up_by_cause_and_each_cause_lists_its_sites(rig, http):
    rig.book(MAY)
    rig.delete(2)
    rig.register(dated(1, mic_kva=110), dated(3, mic_kva=80))  # each kVA is £1.55
    assert http.get(f"/v1/bookings/{MAY}/causes").json()["items"] == [
        {"cause": "site_changed", "sites": 2, "movement_gbp": "-15.50"},
        {"cause": "deleted_site", "sites": 1, "movement_gbp": "-6.20"},
    ]
    changed = all_pages(http, MOVEMENTS, cause="site_changed", limit=1)
    assert [each["mpan"] for each in changed] == [mpan(1), mpan(3)]
    (booking,) = csv.DictReader(http.get(f"/v1/bookings/{MAY}/history.csv").text.splitlines())
    assert (booking["booked_gbp"], booking["booked_at"]) == ("378.20", "2040-06-20T11:00:01Z")


def test_totals_as_csv(http):
    reply = http.get("/v1/totals.csv", params={"month": MAY, "by": "charge"})
    found = csv.DictReader(reply.content.decode("utf-8-sig").splitlines())
    assert {row["charge"]: row["total_gbp"] for row in found} == {
        "capacity": "310.00",
        "fixed": "68.20",
    }


def test_a_site_on_two_tariffs_is_in_both_groups_but_is_one_site(rig, http):
    terms = [{"llfc": "1", "to": "2040-05-10"}, {"llfc": "2", "mic_kva": 0, "from": "2040-05-11"}]
    rig.register(site(3, terms=terms, customer="bolt"))
    assert rows(http, "tariff", "sites", "total_gbp", customer="bolt") == [
        ("Home", 1, "2.00"),
        ("Site", 1, "21.00"),
    ]
    assert rows(http, "charge", "sites", customer="bolt")[-1] == ("fixed", 1)
    assert rows(http, "distributor", "sites", customer="bolt") == [("19", 1)]


def test_sites_that_need_attention_are_listed_however_many_others_there_are(rig, http, monkeypatch):
    def listed(**params):
        return {
            reason: [
                row["mpan"]
                for row in all_pages(
                    http, "/v1/attention", month=MAY, reason=reason, limit=1, **params
                )
            ]
            for reason in ("over_capacity", "over_budget", "missing_data")
        }

    monkeypatch.setattr(paging, "MAX_SCAN", 1)
    rig.advance(seconds=1)
    rig.read(read(1, "05-04 16:00", 60))
    assert listed() == {
        "over_capacity": [mpan(1)],
        "over_budget": [mpan(2)],
        "missing_data": [mpan(2), mpan(3), mpan(4)],
    }
    assert http.get(f"/v1/totals?month={MAY}").json()["attention"]["missing_data"] == 3
    rig.register(dated(1, customer="bolt"))
    rig.read(*days_of(3, "05-31", 1, 0))
    assert listed(customer="bolt") == {
        "over_capacity": [mpan(1)],
        "over_budget": [],
        "missing_data": [],
    }


def test_a_de_energised_site_that_consumes_needs_attention_until_it_is_energised(rig, http):
    def told(**params):
        totals = http.get("/v1/totals", params={"month": MAY, **params}).json()
        listed = all_pages(http, "/v1/attention", month=MAY, reason="de_energised_use", **params)
        notes = [note for note in totals["notes"] if "de-energised" in note]
        return totals["attention"]["de_energised_use"], [row["mpan"] for row in listed], len(notes)

    rig.register(site(5, terms=[{"energised": False, "from": "2040-05-01"}], customer="acme"))
    rig.read(read(5, "05-04 16:00", 0))
    assert told() == (0, [], 0)
    rig.read(read(5, "05-04 16:30", 3))
    assert told() == told(customer="acme") == (1, [mpan(5)], 1)
    assert told(customer="bolt") == (0, [], 0)
    rig.advance(seconds=1)
    rig.register(dated(5, customer="acme"))
    assert told() == (0, [], 0)


def test_each_movement_has_its_cause(rig, http, tmp_path):
    assert http.get(MOVEMENTS).status_code == 404
    rig.book(MAY)
    assert http.get(MOVEMENTS).json()["items"] == []
    rig.advance(minutes=1)
    rig.read(read(1, "05-04 16:00", 10), read(3, "05-31 00:00", [1] * 48, ri=[0] * 48))
    rig.register(
        dated(3, mic_kva=110, customer="cog"), dated(4, "999", customer="cog"), dated(5, "1")
    )
    rig.delete(2)
    write_schedule(tmp_path, tariffs=[TARIFFS[0], TARIFFS[1] | {"fixed_p": 90}])
    rig.advance(minutes=1)
    movements = http.get(MOVEMENTS).json()
    assert {each["mpan"]: each["causes"] for each in movements["items"]} == {
        mpan(1): {"corrected_reads": "1.00", "schedule_changed": "-3.10"},
        mpan(2): {"deleted_site": "-6.20"},
        mpan(3): {"late_reads": "1.23", "site_changed": "15.50", "schedule_changed": "-3.10"},
        mpan(5): {"new_site": "6.20"},
    }
    sums = {"booked_gbp": "378.20", "now_gbp": "389.73", "movement_gbp": "11.53"}
    assert sums.items() <= movements.items()
    assert sums.items() <= json.loads(run_duos("movements", MAY, "--format", "json").out).items()
    assert run_duos("movements", MAY).out.split()[-4:] == ["Movement", "+11.53", "Now", "389.73"]

    for route, command in (("movements", ["movements"]), ("booked", ["book", "--show"])):
        text = http.get(f"/v1/bookings/{MAY}/{route}.csv").content.decode("utf-8-sig")
        assert text == run_duos(*command, MAY, "--format", "csv").out
    fields = itemgetter("name", "customer", "booked_gbp")
    assert list(map(fields, csv.DictReader(text.splitlines()))) == [
        ("'=Mill", "acme", "186.00"),
        ("", "acme", "6.20"),
        ("", "bolt", "186.00"),
        ("", "", "0.00"),
    ]


def test_booking_again_starts_afresh_and_keeps_the_record(rig, http):
    rig.book(MAY, "Finance")
    rig.delete(2)
    rig.delete(3)
    cursor = http.get(MOVEMENTS, params={"limit": 1}).json()["next"]
    rig.book(MAY, "Audit")
    rig.apply(*rig.batches[-1])
    rig.advance(seconds=1)
    assert http.get(MOVEMENTS, params={"after": cursor}).status_code == 409
    assert http.get(MOVEMENTS).json()["items"] == []
    bookings = http.get(f"/v1/bookings/{MAY}").json()["items"]
    assert [(x["booked_by"], x["booked_gbp"]) for x in bookings] == [
        ("Finance", "378.20"),
        ("Audit", "186.00"),
    ]
    # The booking before the latest keeps its movements, for the journal's adjustment.
    rig.book(MAY)
    rig.advance(seconds=1)
    assert not any(key.startswith(b"v/") for store in rig.stores for key in store)


def test_a_booking_that_only_some_partitions_made_does_not_count(rig, http):
    rig.book(MAY)
    del rig.stores[1][b"b/2040-05"]
    assert http.get(f"/v1/bookings/{MAY}").json()["items"] == []
    assert "duos book 2040-05" in http.get(MOVEMENTS).json()["detail"]


def test_files_give_the_same_totals_as_the_service(rig, http, tmp_path, monkeypatch):
    rig.read(*days_of(2, "04-01", 3, 1), *days_of(2, "05-01", 9, 2))
    sites = [rig.reader(n).site(mpan(n)).model_dump(mode="json") for n in (1, 2, 3)]
    reads = [*days_of(1, "05-01", 31, 0), *days_of(2, "04-01", 3, 1), *days_of(2, "05-01", 9, 2)]
    for name, messages in (("sites", sites), ("reads", reads)):
        (tmp_path / f"{name}.json").write_text(json.dumps(messages))
    monkeypatch.setenv("DUOS_TARIFF_DIR", str(tmp_path))
    common = "totals", "--month", MAY, "--by", "tariff,charge", "--customer", "acme", "--format"
    files = "--sites", tmp_path / "sites.json", tmp_path / "reads.json"
    for output in ("csv", "table"):
        offline = run_duos(*common, output, *files)
        assert (offline.status, offline.out) == (0, run_duos(*common, output).out)
    assert "Home    red" in offline.out
