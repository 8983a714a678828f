import base64
import json

import pytest

from streams.ledger.reader import mpans
from streams.ledger.repricing import pricing
from tests.support.data.pricing import amounts, days_of, mpan, read, site, write_schedule


def test_a_duplicate_publishes_nothing(rig):
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 5))
    published = len(rig.outputs["accruals"])
    rig.advance(minutes=1)
    rig.read(read(1, "06-04 16:00", 5))
    rig.register(site(1))
    assert len(rig.outputs["accruals"]) == published
    assert (rig.tally["reads", "priced"], rig.tally["reads", "unchanged"]) == (1, 1)


def test_a_correction_lowers_the_maximum_demand(rig):
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 60, ri=0), read(1, "06-05 16:00", 90, ri=0))
    rig.read(read(1, "06-05 16:00", 9))
    assert rig.accrual(1)["max_demand"]["kva"] == "120.000"
    assert amounts(rig.accrual(1))["exceeded_capacity"] == "48.00"  # 20 kVA x 30 x 8p


def test_a_repeated_batch_does_not_undo_what_came_after(rig):
    rig.register(site(1, mic_kva=10))
    rig.delete(1)
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 5))
    rig.read(read(1, "06-04 16:00", 7))
    before = [dict(store) for store in rig.stores]
    for batch in rig.batches[:-1]:
        rig.apply(*batch)
    assert rig.stores == before


def test_a_reads_topic_that_was_made_again_is_not_taken_for_a_repeat(rig):
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 5), read(1, "06-04 16:30", 5))
    rig.advance(minutes=1)
    rig._offsets.clear()
    rig.read(read(1, "06-04 17:00", 5))
    assert amounts(rig.accrual(1))["red"] == "1.50"


def test_of_registrations_in_two_partitions_the_later_stands(rig):
    rig.send("sites", [(mpan(1), site(1, mic_kva=200))], partition=0)
    rig.advance(seconds=-5)
    rig.send("sites", [(mpan(1), site(1, mic_kva=100))], partition=1)
    assert amounts(rig.accrual(1))["capacity"] == "200.00"  # 200 kVA x 20 days x 5p


def test_a_site_with_a_wild_timestamp_does_not_block_later_changes(rig):
    now_us = int(rig.now.timestamp() * 10**6)  # a producer has taken microseconds for milliseconds
    rig.send("sites", [(mpan(1), site(1, mic_kva=100))], partition=0, timestamp_ms=now_us)
    rig.advance(seconds=5)
    rig.send("sites", [(mpan(1), site(1, mic_kva=200))], partition=1)
    assert amounts(rig.accrual(1))["capacity"] == "200.00"  # 200 kVA x 20 days x 5p


def test_reads_wait_for_a_site_and_then_for_a_schedule(rig, tmp_path):
    rig.read(read(1, "03-05 16:00", 5))
    assert rig.waiting() == {(mpan(1), "2040-03"): "no_site"}
    rig.register(site(1, "1"))
    assert rig.waiting() == {(mpan(1), "2040-03"): "no_schedule"}
    assert rig.accrual(1, "2040-03")["status"] == "unpriced"
    write_schedule(tmp_path, 2039)
    rig.advance(seconds=1)
    assert rig.waiting() == {}
    assert rig.accrual(1, "2040-03")["total_gbp"] == "6.70"  # 31 x 20p, and 5 red kWh


def test_a_held_value_is_reported_once_and_can_be_corrected(rig):
    rig.read(read(1, "06-04 16:00", [16777.215, 1]))
    rig.register(site(1, "1"))
    rig.read(read(1, "06-05 16:00", 1))
    (reject,) = rig.published("rejects")
    assert reject["code"] == "implausible"
    assert json.loads(base64.b64decode(reject["value_base64"]))["active_import_kwh"] == [16777.215]
    assert not rig.published("alerts")
    rig.advance(seconds=1)
    rig.read(read(1, "06-04 16:00", 3))
    assert (rig.accrual(1)["half_hours"]["held"], amounts(rig.accrual(1))["red"]) == (0, "0.50")


def test_deleting_a_site_erases_it(rig):
    rig.register(site(1, customer="acme"), site(2, customer="acme"))
    rig.read(read(1, "05-04 16:00", 500), read(1, "06-19 16:00", 500), read(1, "03-01 00:00", 1))
    rig.delete(1)
    stored = b"".join(key + value for store in rig.stores for key, value in store.items())
    assert mpan(1).encode() not in stored
    assert list(rig.accruals()) == [f"{mpan(2)}/2040-06"]
    assert [each for store in rig.stores for each in mpans(store, "acme")] == [mpan(2)]


def test_deleting_a_member_takes_its_reads_from_the_lead_but_not_the_reverse(rig):
    rig.register(site(1), site(2, terms=[{"billed_with": mpan(1)}]))
    rig.read(read(1, "06-04 16:00", 1), read(2, "06-04 16:00", 20))
    rig.delete(1)
    assert rig.waiting() == {(mpan(1), "2040-06"): "no_site"}
    rig.register(site(1))
    assert amounts(rig.accrual(1))["red"] == "2.00"
    rig.delete(2)
    assert "red" not in amounts(rig.accrual(1))


@pytest.mark.parametrize("broken", ["file_reads", "take_earlier_reads", "_bill"])
def test_an_exception_in_pricing_sets_one_month_aside_and_loses_nothing(rig, monkeypatch, broken):
    working = getattr(pricing, broken)

    def failing(batch, months, *arguments, **options):
        result = working(batch, months, *arguments, **options)
        if int(mpan(1)) in getattr(months, "table", months).mpans:
            raise ZeroDivisionError
        return result

    rig.register(*(site(n, "1") for n in range(6)))
    with monkeypatch.context() as patch:
        patch.setattr(pricing, broken, failing)
        rig.read(*(message for n in range(6) for message in days_of(n, "06-02", 1, 1)))
    assert rig.waiting() == {(mpan(1), "2040-06"): "error"}
    assert [rig.accrual(n)["total_gbp"] for n in range(6)] == ["4.48", None, *["4.48"] * 4]

    rig.restart()
    rig.advance(seconds=1)
    assert (rig.waiting(), rig.accrual(1)["total_gbp"]) == ({}, "4.48")


def test_a_repeat_is_never_dropped_outright(rig):
    """The topic is made again, and backfilled with old timestamps."""
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 5))
    rig.advance(days=-1)
    rig._offsets.clear()
    rig.read(read(1, "06-04 17:00", 5))
    assert amounts(rig.accrual(1))["red"] == "1.00"


def test_registrations_that_reprice_a_lot_are_spread_over_commits(rig, monkeypatch):
    rig.read(*(message for n in range(20) for message in days_of(n, "06-02", 2, 1)))
    monkeypatch.setattr("streams.ledger.ledger.MAX_EFFORT", 10)
    commits = rig.commits
    rig.register(*(site(n, "1") for n in range(20)))
    assert rig.commits - commits >= 10
    assert {each["total_gbp"] for each in rig.accruals().values()} == {"4.96"}
    assert len(rig.outputs["accruals"]) == 20


def test_a_changed_held_value_is_reported_again(rig):
    rig.register(site(1, "1"))
    for kwh in (99999, 99999, 88888):
        rig.read(read(1, "06-04 16:00", kwh))
    assert len(rig.published("rejects")) == 2


def test_mpans_billed_with_each_other_are_not_free(rig):
    rig.register(*(site(n, terms=[{"billed_with": mpan(3 - n)}]) for n in (1, 2)))
    rig.read(read(1, "06-04 16:00", 1), read(2, "06-04 16:00", 1))
    assert list(rig.waiting().values()) == ["incomplete_site"] * 2
    assert (rig.accrual(1)["total_gbp"], rig.accrual(2)["total_gbp"]) == (None, None)


def test_revisions_go_on_rising_after_a_site_is_deleted_and_registered_again(rig):
    rig.register(site(1))
    rig.read(read(1, "06-04 16:00", 1))
    rig.delete(1)
    rig.register(site(1))
    assert [each["revision"] for each in rig.published("accruals")] == [1, 2, 3]
