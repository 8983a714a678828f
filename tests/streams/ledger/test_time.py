"""Midnight, restatements and retention."""

from decimal import Decimal

from streams.ledger import sweep
from tests.support.data.pricing import (
    TARIFFS,
    amounts,
    at,
    days_of,
    mpan,
    read,
    site,
    write_schedule,
)
from tests.support.ledger import Rig


def history(rig):
    return [
        (each.cause, each.difference_gbp) for each in rig.record(1, "2040-05").notes.restatements
    ]


def test_a_silent_meter_accrues_at_uk_midnight(rig):
    rig.register(site(1, "1"))
    rig.advance(at("06-20 23:59:59"))
    assert rig.accrual(1)["total_gbp"] == "4.00"
    rig.advance(seconds=1)
    assert (rig.accrual(1)["total_gbp"], rig.accrual(1)["as_of"]) == ("4.20", "2040-06-21")


def test_months_that_passed_while_stopped_are_all_opened(rig):
    rig.register(site(1, "1"))
    rig.advance(at("08-02 09:00"))
    totals = [rig.accrual(1, f"2040-0{month}")["total_gbp"] for month in (6, 7, 8)]
    assert totals == ["6.00", "6.20", "0.40"]
    assert rig.record(1).notes.restatements == []


def test_a_sweep_goes_in_slices_and_resumes_after_a_restart(rig, monkeypatch):
    monkeypatch.setattr(sweep, "MONTHS_PER_SLICE", 4)
    rig.register(*(site(n, "1") for n in range(30)))
    rig.advance(seconds=1)
    sizes = rig.advance(days=1)
    assert (max(sizes), sum(sizes)) == (4, 30)
    rig.restart()
    assert sum(rig.advance(seconds=1)) == 0


def test_an_ended_month_keeps_its_restatements(rig, tmp_path):
    rig.register(site(1))
    rig.read(read(1, "05-05 03:00", 10, ri=0))
    assert history(rig) == []
    rig.read(read(1, "05-06 03:00", 20, ri=0))
    rig.read(read(1, "05-07 03:00", 30, ri=0))
    rig.advance(minutes=1)
    rig.read(read(1, "05-05 03:00", 4))
    rig.register(site(1, mic_kva=110))
    write_schedule(tmp_path, tariffs=[TARIFFS[1] | {"fixed_p": 90}])
    rig.advance(minutes=1)
    assert history(rig) == [
        ("late_reads", Decimal("0.50")),
        ("corrected_reads", Decimal("-0.06")),
        ("site_changed", Decimal("15.50")),  # 10 kVA x 31 x 5p
        ("schedule_changed", Decimal("-3.10")),
    ]
    assert rig.record(1, "2040-05").notes.restatements[-1].at == rig.now


def test_past_a_hundred_restatements_the_earliest_alike_are_joined(rig):
    rig.register(site(1))
    rig.read(read(1, "05-05 03:00", 1, ri=0))
    rig.register(site(1, mic_kva=110))
    for n in range(150):
        rig.advance(seconds=1)
        rig.read(read(1, "05-05 03:00", 2 - n % 2, ri=0))
    rig.read(read(1, "05-05 03:00", 11, ri=0))
    # A green kWh costs 1p, so the corrections go up and down by that, and the last adds 10p.
    changes = history(rig)
    assert len(changes) == 100
    assert changes[0] == ("site_changed", Decimal("15.50"))
    assert changes[-2:] == [("corrected_reads", Decimal(each)) for each in ("-0.01", "0.10")]
    assert sum(difference for _, difference in changes) == Decimal("15.60")


def test_a_backdated_change_reprices_only_the_months_it_touches(rig):
    rig.register(site(1))
    rig.read(read(1, "04-02 16:00", 1), read(1, "05-21 16:00", 1))
    april = rig.accrual(1, "2040-04")
    old = {"llfc": "2", "to": "2040-05-20"}
    new = {"llfc": "3", "from": "2040-05-21"}
    rig.register(site(1, terms=[term | {"mic_kva": 100} for term in (old, new)]))
    assert rig.accrual(1, "2040-04") == april
    assert amounts(rig.accrual(1, "2040-05"))["fixed"] == "53.00"  # 20 x £1 and 11 x £3
    assert amounts(rig.accrual(1, "2040-05"))["red"] == "0.20"


def test_a_month_that_the_site_turns_out_not_to_cover_owes_nothing(rig):
    rig.register(site(1, "1"))
    rig.register(site(1, terms=[{"llfc": "1", "to": "2040-05-31"}]))
    assert (rig.accrual(1)["total_gbp"], rig.waiting()) == ("0.00", {})


def test_retention_counts_from_the_last_read_and_keeps_the_total(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("09-10 12:00"), retention_months=2)
    rig.register(site(1, "1"))
    rig.read(*days_of(1, "06-02", 2, 1), read(2, "06-02 00:00", 1))
    rig.advance(at("11-30 23:59"))
    assert not rig.record(1).is_closed
    rig.advance(minutes=1)
    assert not any(key.startswith(f"d/{mpan(1)}".encode()) for s in rig.stores for key in s)

    rig.read(read(1, "06-09 03:00", 100))
    assert rig.accrual(1)["total_gbp"] == "6.96"
    (reject,) = rig.published("rejects")
    assert (reject["code"], "2040-06" in reject["reason"]) == ("expired", True)

    rig.register(site(1), site(2, "1"))
    assert rig.accrual(1)["total_gbp"] == "6.96"
    assert "not repriced" in rig.accrual(1)["warnings"][-1]
    assert rig.accrual(2)["total_gbp"] == "6.01"  # it was waiting, so was never dropped


def test_a_linked_read_for_a_closed_month_stops_nothing(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-10 12:00"), retention_months=1)
    rig.register(site(1))
    rig.advance(at("08-01 00:00"))
    rig.register(site(2, terms=[{"llfc": "4", "import_mpan": mpan(1)}]))
    rig.read(read(2, "06-02 03:00", ae=100, ri=0))
    assert rig.accrual(2)["total_gbp"] == "-1.00"
    assert "not repriced" in rig.accrual(1)["warnings"][-1]


def test_a_dated_term_accrues_from_its_date_within_retention_and_alerts_no_one(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("09-10 12:00"), retention_months=3)
    since = [{"llfc": "1", "from": day} for day in ("2040-07-22", "2030-01-01")]
    rig.register(site(1, terms=since[:1], budget_gbp=6), site(2, terms=since[1:]))
    totals = {key[-7:]: each["total_gbp"] for key, each in rig.accruals().items() if mpan(1) in key}
    assert totals == {"2040-07": "2.00", "2040-08": "6.20", "2040-09": "2.00"}
    assert min(key[-7:] for key in rig.accruals()) == "2040-06"
    rig.advance(days=1)
    assert rig.published("alerts") == []


def test_a_month_that_cannot_be_priced_waits_with_no_reads(rig):
    rig.register(site(1, "999"), site(2, terms=[{"llfc": "1", "from": "2040-03-31"}]))
    assert rig.waiting() == {(mpan(1), "2040-06"): "no_tariff", (mpan(2), "2040-03"): "no_schedule"}


def test_a_silent_months_estimate_follows_the_last_month_with_reads(rig):
    rig.register(site(1, terms=[{"llfc": "1", "from": "2040-04-01"}]))
    assert rig.accrual(1, "2040-05")["estimate_basis"] == "nothing to go by"
    # May has 138 red, 483 amber and 867 green half hours: £32.13 at 1 kWh, and £6.20 fixed.
    for kwh, estimated_gbp in ((1, "38.33"), (2, "70.46")):
        rig.advance(seconds=1)
        rig.read(*days_of(1, "04-01", 30, kwh))
        assert rig.accrual(1, "2040-05")["estimated_gbp"] == estimated_gbp
    assert rig.accrual(1)["estimate_basis"] == "the site's band averages in 2040-04"
    assert rig.record(1, "2040-05").notes.restatements == []


def test_the_turn_of_the_month_plans_only_the_ended_month_and_the_new_one(rig, monkeypatch):
    rig.register(site(1))
    rig.read(*days_of(1, "04-01", 81, 1))
    rig.advance(at("06-30 23:00"))
    rig.read(*days_of(1, "06-21", 9, 1))
    planned = set()
    plan = rig.planner.plan

    def recording_plan(mpan, terms, month, *more):
        planned.add(str(month))
        return plan(mpan, terms, month, *more)

    monkeypatch.setattr(rig.planner, "plan", recording_plan)
    rig.advance(at("07-01 00:00"))
    assert {"2040-07"} <= planned <= {"2040-06", "2040-07"}
