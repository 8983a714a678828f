"""The rules, through the ledger that remembers them. It is midday on Wednesday 20 June."""

import pytest

from tests.support.ledger import Rig
from tests.support.pricing import at, days_of, mpan, read, site, write_schedule


@pytest.fixture
def rig(tmp_path):
    return Rig(write_schedule(tmp_path), at("06-20 12:00"))


def alerts(rig, kind):
    return rig.published("alerts", kind=kind)


def statuses(rig, kind):
    return [alert["status"] for alert in alerts(rig, kind)]


def demand(rig, time, kva):
    rig.advance(seconds=1)
    rig.read(read(1, time, kva / 2, ri=0))


def test_a_breach_fires_once_with_its_half_hour_and_cost(rig):
    rig.register(site(1, name="Mill", customer="acme"))
    demand(rig, "06-20 09:00", 150)
    demand(rig, "06-20 09:00", 150)
    rig.restart()
    rig.advance(hours=13)
    (alert,) = rig.published("alerts")
    assert (alert["kind"], alert["mpan"], alert["late"]) == ("capacity_exceeded", mpan(1), False)
    assert (alert["customer"], alert["site_name"]) == ("acme", "Mill")
    assert alert["figures"]["start"] == "2040-06-20T08:00:00Z"
    assert alert["figures"]["cost_gbp"] == "120.00"  # 50 kVA x 30 x 8p
    assert "09:00 on 20 June" in alert["message"]
    assert "£120.00" in alert["message"]


def test_ids_are_the_same_in_another_service(rig, tmp_path):
    other = Rig(tmp_path, at("06-21 08:00"), partitions=5)
    for each in (rig, other):
        each.register(site(1))
        demand(each, "06-20 09:00", 150)
    assert rig.published("alerts")[0]["id"] == other.published("alerts")[0]["id"]


def test_capacity_alerts_repeat_only_for_a_materially_higher_peak(rig):
    rig.register(site(1))
    for hour, kva in enumerate([89, 90, 92, 100, 101, 106, 107]):
        demand(rig, f"06-20 0{hour}:00", kva)
    fired = [(each["kind"], each["figures"]["demand_kva"]) for each in rig.published("alerts")]
    assert fired == [
        ("capacity_near", "90.000"),
        ("capacity_near", "100.000"),
        ("capacity_exceeded", "101.000"),
        ("capacity_exceeded", "107.000"),
    ]


def test_a_correction_resolves_and_a_recrossing_is_quiet_but_a_new_breach_is_not(rig):
    rig.register(site(1))
    for kva in (500, 50, 500, 50):
        demand(rig, "06-20 09:00", kva)
    raised, resolved = rig.published("alerts")
    assert (resolved["status"], resolved["resolves"]) == ("resolved", raised["id"])
    demand(rig, "06-20 10:00", 120)
    assert statuses(rig, "capacity_exceeded") == ["raised", "resolved", "raised"]


def test_a_generator_is_held_to_its_export_capacity(rig):
    rig.register(site(1, terms=[{"llfc": "4", "mec_kva": 100}]))
    rig.read(read(1, "06-20 09:00", ae=60, ri=0))
    assert "makes no charge" in alerts(rig, "capacity_exceeded")[0]["message"]


def test_backfill_is_late_and_does_not_silence_a_new_breach(rig):
    rig.read(read(1, "05-09 09:00", 90, ri=0), read(1, "06-04 09:00", 90, ri=0))
    rig.register(site(1))
    demand(rig, "06-20 09:00", 181)
    assert [each["late"] for each in alerts(rig, "capacity_exceeded")] == [True, True, False]


def test_thresholds_belong_to_the_site(rig):
    thresholds = {"capacity_near_percent": 50, "muted": ["capacity_exceeded"]}
    rig.register(site(1, thresholds=thresholds))
    demand(rig, "06-20 09:00", 50)
    demand(rig, "06-20 10:00", 150)
    assert [each["kind"] for each in rig.published("alerts")] == ["capacity_near"]


def test_budget(rig):
    rig.register(site(1, "1", budget_gbp="10"))  # £4 of fixed charge so far
    for kwh in (39, 40, 60, 10, 60):
        rig.advance(seconds=1)
        rig.read(read(1, "06-19 17:00", kwh))
    fired = [(each["status"], each["figures"].get("percent")) for each in alerts(rig, "budget")]
    assert fired == [("raised", 80), ("raised", 100), ("resolved", None), ("resolved", None)]


def test_daily_charges_alone_can_pass_a_budget(rig):
    rig.register(site(1, "1", budget_gbp="5.25"))
    assert alerts(rig, "budget") == []
    rig.advance(days=1)
    assert [(each["figures"]["total_gbp"], each["late"]) for each in alerts(rig, "budget")] == [
        ("4.20", False)
    ]


def test_the_forecast_alert_waits_for_three_days_of_reads(rig):
    rig.register(site(1, "1", budget_gbp="30"))
    first, second, third = days_of(1, "06-17", 3, 1)
    rig.read(first, second)
    assert alerts(rig, "budget_forecast") == []
    rig.read(third)
    # 126 red half hours at 10p, 441 amber at 2p, 873 green at 1p, and £6 fixed.
    assert [each["figures"]["forecast_gbp"] for each in alerts(rig, "budget_forecast")] == ["36.15"]


def test_reactive_gives_the_power_factor(rig):
    rig.register(site(1, mic_kva=2000))
    rig.read(read(1, "06-20 01:00", 300, ri=400))  # 301 kVArh at 3p is under £10
    assert alerts(rig, "reactive") == []
    rig.read(read(1, "06-20 02:00", 300, ri=400))
    (alert,) = alerts(rig, "reactive")
    assert (alert["figures"]["cost_gbp"], alert["figures"]["power_factor"]) == ("18.06", "0.60")
    rig.read(read(1, "06-20 02:00", ri=0))
    assert statuses(rig, "reactive") == ["raised", "resolved"]


@pytest.mark.parametrize("history", [("06-11", 8), ("05-21", 11)])
def test_peak_band_is_judged_against_the_sites_own_norm(rig, history):
    rig.register(site(1))
    rig.read(*days_of(1, *history, 10))
    rig.read(read(1, "06-19 16:00", [14] * 6))
    assert alerts(rig, "peak_band") == []
    rig.read(read(1, "06-19 16:00", [30] * 6))
    (alert,) = alerts(rig, "peak_band")
    assert (alert["figures"]["usual_kwh"], alert["figures"]["cost_gbp"]) == ("60.000", "12.00")
    rig.read(read(1, "06-19 16:00", [10] * 6))
    assert statuses(rig, "peak_band") == ["raised", "resolved"]


def test_a_hole_in_the_reads_is_a_gap_until_it_is_filled(rig):
    rig.register(site(1))
    days = days_of(1, "06-10", 10, 1)
    rig.read(*days[:3])
    assert alerts(rig, "data_gap") == []
    rig.read(*days[5:])
    assert alerts(rig, "data_gap")[0]["figures"]["missing_half_hours"] == 96
    rig.read(*days[3:5])
    assert statuses(rig, "data_gap") == ["raised", "resolved"]


def test_a_meter_that_falls_silent_is_noticed_at_midnight(rig):
    rig.register(site(1))
    rig.read(*days_of(1, "06-19", 1, 1))
    rig.advance(at("06-21 00:00"))
    assert alerts(rig, "data_gap") == []
    rig.advance(days=1)
    rig.advance(days=1)
    assert [each["late"] for each in alerts(rig, "data_gap")] == [False]


def test_restated(rig):
    rig.register(site(1, "1"))
    rig.read(read(1, "05-09 17:00", 1))
    rig.read(read(1, "05-10 17:00", 150))  # the same backfill, still arriving
    rig.advance(days=2)
    rig.read(read(1, "05-09 17:00", 101))  # exactly £10
    rig.advance(minutes=1)
    rig.read(read(1, "05-09 17:00", 1), read(1, "05-10 17:00", 1))
    fired = [(each["figures"]["cost_gbp"], each["late"]) for each in alerts(rig, "restated")]
    assert fired == [("15.00", True), ("-14.90", False)]


def test_small_restatements_add_up_to_an_alert(rig):
    rig.register(site(1, "1"))
    rig.read(read(1, "05-09 17:00", 0))
    for kwh in range(40, 280, 40):  # £4 at a time
        rig.advance(seconds=1)
        rig.read(read(1, "05-09 17:00", kwh))
    assert [each["figures"]["cost_gbp"] for each in alerts(rig, "restated")] == ["12.00", "12.00"]


def test_a_gap_from_the_first_of_the_month_is_not_resolved_by_one_read(rig):
    rig.register(site(1))
    for day in range(1, 7):
        rig.advance(at(f"07-0{day} 00:00"))
    rig.advance(hours=2)
    rig.read(read(1, "07-06 00:00", 1))
    july = [each["status"] for each in alerts(rig, "data_gap") if each["month"] == "2040-07"]
    assert july == ["raised"]


@pytest.mark.parametrize(
    ("earlier", "earlier_kva", "mic_kva", "kva", "kind"),
    [
        ({"mic_kva": 200}, 210, 100, 190, "capacity_exceeded"),
        ({"mic_kva": 100}, 80, 500, 474, "capacity_near"),
        ({"billed_with": mpan(2)}, 10, 100, 150, "capacity_exceeded"),
    ],
)
def test_new_terms_are_judged_afresh(rig, earlier, earlier_kva, mic_kva, kva, kind):
    later = {"llfc": "2", "mic_kva": mic_kva, "from": "2040-06-20"}
    rig.register(site(1, terms=[{"llfc": "2", "to": "2040-06-19", **earlier}, later]))
    demand(rig, "06-19 09:00", earlier_kva)
    demand(rig, "06-20 09:00", kva)
    assert alerts(rig, kind)[-1]["figures"]["demand_kva"] == f"{kva}.000"


def test_a_backfilled_peak_does_not_hide_a_lesser_breach_today(rig):
    rig.register(site(1))
    for time, kva in (("06-04 09:00", 150), ("06-20 09:00", 140), ("06-20 10:00", 130)):
        demand(rig, time, kva)
    assert [each["late"] for each in alerts(rig, "capacity_exceeded")] == [True, False]
