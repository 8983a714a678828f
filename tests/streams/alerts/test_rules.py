"""Tests of the capacity, reactive and peak-band alerts, and of what all alerts have in common.

Each starts at midday on Wednesday 20 June 2040. The default site has a MIC of 100 kVA, and pays 8p
a day for each kVA over it. Red units cost 10p. Reactive energy costs 3p for each kVArh beyond 33%
of the kWh.
"""

from datetime import UTC, datetime

import pytest

from tests.support.data.pricing import at, days_of, mpan, read, site
from tests.support.ledger import Rig


def alerts(rig, kind):
    return rig.published("alerts", kind=kind)


def statuses(rig, kind):
    return [alert["status"] for alert in alerts(rig, kind)]


def send_demand(rig, time, kva):
    """Send site 1 a read that gives this demand, and that replaces any earlier one."""
    rig.advance(seconds=1)
    rig.read(read(1, time, kva / 2, ri=0))


def test_a_breach_fires_once_with_its_half_hour_and_cost(rig):
    rig.register(site(1, name="Mill", customer="acme"))
    send_demand(rig, "06-20 09:00", 150)
    send_demand(rig, "06-20 09:00", 150)
    rig.restart()
    rig.advance(hours=13)
    (alert,) = rig.published("alerts")
    assert (alert["kind"], alert["mpan"], alert["late"]) == ("capacity_exceeded", mpan(1), False)
    assert (alert["customer"], alert["site_name"]) == ("acme", "Mill")
    assert alert["figures"]["start"] == "2040-06-20T08:00:00Z"  # 09:00 BST
    assert alert["figures"]["cost_gbp"] == "120.00"  # 50 kVA x 30 days x 8p
    assert "09:00 on 20 June" in alert["message"]
    assert "£120.00" in alert["message"]


def test_an_alerts_id_is_the_same_in_another_service(rig, tmp_path):
    other = Rig(tmp_path, at("06-21 08:00"), partitions=5)
    for each in (rig, other):
        each.register(site(1))
        send_demand(each, "06-20 09:00", 150)
    assert rig.published("alerts")[0]["id"] == other.published("alerts")[0]["id"]


def test_capacity_alerts_repeat_only_for_a_materially_higher_peak(rig):
    rig.register(site(1))
    for hour, kva in enumerate([89, 90, 92, 100, 101, 106, 107]):
        send_demand(rig, f"06-20 0{hour}:00", kva)
    fired = [(each["kind"], each["figures"]["demand_kva"]) for each in rig.published("alerts")]
    assert fired == [
        ("capacity_near", "90.000"),  # 90% of the MIC
        ("capacity_near", "100.000"),  # 92 is under 90 + 5% = 94.5
        ("capacity_exceeded", "101.000"),  # the first breach
        ("capacity_exceeded", "107.000"),  # 106 is under 101 + 5% = 106.05
    ]


def test_a_resolved_breach_is_not_sent_again_but_one_in_another_half_hour_is(rig):
    rig.register(site(1))
    for kva in (500, 50, 500, 50):
        send_demand(rig, "06-20 09:00", kva)
    raised, resolved = rig.published("alerts")
    assert (resolved["status"], resolved["resolves"]) == ("resolved", raised["id"])
    send_demand(rig, "06-20 10:00", 120)
    assert statuses(rig, "capacity_exceeded") == ["raised", "resolved", "raised"]


def test_a_generator_is_alerted_when_it_exceeds_its_export_capacity(rig):
    rig.register(site(1, terms=[{"llfc": "4", "mec_kva": 100}]))
    rig.read(read(1, "06-20 09:00", ae=60, ri=0))  # 120 kVA
    assert "makes no charge" in alerts(rig, "capacity_exceeded")[0]["message"]


def test_alerts_from_a_load_of_history_are_marked_late_except_in_the_running_month(rig):
    rig.read(read(1, "05-09 09:00", 90, ri=0), read(1, "06-04 09:00", 90, ri=0))
    rig.register(site(1))
    fired = [(each["month"], each["late"]) for each in alerts(rig, "capacity_exceeded")]
    assert fired == [("2040-05", True), ("2040-06", False)]


def test_a_site_can_set_its_own_threshold_and_mute_a_kind(rig):
    thresholds = {"capacity_near_percent": 50, "muted": ["capacity_exceeded"]}
    rig.register(site(1, thresholds=thresholds))
    send_demand(rig, "06-20 09:00", 50)
    send_demand(rig, "06-20 10:00", 150)
    assert [each["kind"] for each in rig.published("alerts")] == ["capacity_near"]


def test_a_reactive_alert_gives_the_cost_and_power_factor_and_resolves_after_a_correction(rig):
    rig.register(site(1, mic_kva=2000))
    rig.read(read(1, "06-20 01:00", 300, ri=400))  # (400 - 99) x 3p = £9.03, under £10
    assert alerts(rig, "reactive") == []
    rig.read(read(1, "06-20 02:00", 300, ri=400))
    (alert,) = alerts(rig, "reactive")
    # The cost is 2 x £9.03, and the power factor is 300 / sqrt(300² + 400²).
    assert (alert["figures"]["cost_gbp"], alert["figures"]["power_factor"]) == ("18.06", "0.60")
    rig.read(read(1, "06-20 02:00", ri=0))
    assert statuses(rig, "reactive") == ["raised", "resolved"]


# The norm comes from this month, or from last month if this one has too few reads.
@pytest.mark.parametrize(("first_day", "days"), [("06-11", 8), ("05-21", 11)])
def test_peak_band_is_judged_against_the_sites_own_norm(rig, first_day, days):
    rig.register(site(1))
    rig.read(*days_of(1, first_day, days, 10))  # 6 x 10 = 60 kWh in each red band
    rig.read(read(1, "06-19 16:00", [14] * 6))  # 140% of that, and the threshold is 150%
    assert alerts(rig, "peak_band") == []
    rig.read(read(1, "06-19 16:00", [30] * 6))  # 120 kWh more than usual, at 10p
    (alert,) = alerts(rig, "peak_band")
    assert (alert["figures"]["usual_kwh"], alert["figures"]["cost_gbp"]) == ("60.000", "12.00")
    rig.read(read(1, "06-19 16:00", [10] * 6))
    assert statuses(rig, "peak_band") == ["raised", "resolved"]


@pytest.mark.parametrize(
    ("earlier", "earlier_kva", "mic_kva", "kva", "kind"),
    [
        ({"mic_kva": 200}, 210, 100, 190, "capacity_exceeded"),
        ({"mic_kva": 100}, 80, 500, 474, "capacity_near"),
        ({"billed_with": mpan(2)}, 10, 100, 150, "capacity_exceeded"),
    ],
)
def test_a_peak_under_new_terms_is_not_hidden_by_a_peak_under_the_old_ones(
    rig, earlier, earlier_kva, mic_kva, kva, kind
):
    later = {"llfc": "2", "mic_kva": mic_kva, "from": "2040-06-20"}
    rig.register(site(1, terms=[{"llfc": "2", "to": "2040-06-19", **earlier}, later]))
    send_demand(rig, "06-19 09:00", earlier_kva)
    send_demand(rig, "06-20 09:00", kva)
    assert alerts(rig, kind)[-1]["figures"]["demand_kva"] == f"{kva}.000"


def test_an_undelivered_breach_from_history_does_not_hide_a_smaller_new_one(rig):
    rig.register(site(1))
    send_demand(rig, "05-04 09:00", 150)
    rig.advance(days=2)
    for time, kva in (("05-20 09:00", 140), ("05-20 10:00", 130)):
        send_demand(rig, time, kva)
    assert [each["late"] for each in alerts(rig, "capacity_exceeded")] == [True, False]


def test_a_second_peak_band_alert_needs_a_day_that_costs_twice_as_much(rig):
    rig.register(site(1))
    rig.read(*days_of(1, "05-21", 28, 10))
    for day, kwh in (("06-18", 20), ("06-19", 25), ("06-20", 40)):
        rig.read(read(1, f"{day} 16:00", [kwh] * 6))
    assert [each["figures"]["energy_kwh"] for each in alerts(rig, "peak_band")] == [
        "120.000",  # 60 kWh more than usual costs £6
        "240.000",  # the day between, at 150 kWh, costs under 2 x £6 more than usual
    ]


def test_a_second_reactive_alert_needs_a_month_that_costs_half_as_much_again(rig):
    rig.register(site(1, mic_kva=9000))
    # (434 - 33) x 3p = £12.03 and (800 - 33) x 3p = £23.01. Half as much again is about £18.
    for month, kvarh in (("06", 434), ("07", 434), ("08", 800)):
        rig.advance(at(f"{month}-30 23:45"))
        rig.read(*days_of(1, f"{month}-01", 30, 0), read(1, f"{month}-30 23:30", 100, ri=kvarh))
    assert [each["month"] for each in rig.delivered(kind="reactive")] == ["2040-06", "2040-08"]


def test_an_msid_that_imports_and_exports_is_alerted_on_its_export_capacity():
    rig = Rig(None, datetime(2021, 6, 22, 12, tzinfo=UTC))
    rig.register({"mpan": "8328", "terms": [{"mic_kva": 100, "mec_kva": 1000}]})
    for hour, export_kwh in (("02", 600), ("03", 1)):
        energy = {
            "active_import_kwh": 0,
            "active_export_kwh": export_kwh,
            "reactive_import_kvarh": 0,
        }
        rig.read({"mpan": "8328", "start": f"2021-06-22T{hour}:00:00Z", **energy})
    (alert,) = rig.published("alerts")
    assert alert["message"].startswith("Export reached 1,200.0 kVA")  # 2 x 600 kWh
