"""Tests of alerts when channels or linked meters arrive separately, or are estimated first.

The MIC is 100 kVA, and it is midday on Wednesday 20 June. With no reactive read, demand is twice
the kWh over a power factor of 0.95, so 48.5 kWh is estimated at 102.105 kVA. With 4 kVArh it proves
to be 2 x sqrt(48.5² + 4²) = 97.329 kVA. An alert waits up to 180 minutes for a channel.
"""

from datetime import timedelta

import pytest

from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig

NINE_AM = "06-20 09:00"
ESTIMATED = {"quality": "estimated"}


@pytest.fixture
def rig(rig):
    """Add site 1, which has sent reactive energy with its active energy for a week."""
    rig.register(site(1))
    rig.read(*days_of(1, "06-13", 7, 10))
    return rig


def sent(rig):
    """Return the kind, status and demand of each alert that has been delivered."""
    return [
        (each["kind"], each["status"], each["figures"].get("demand_kva"))
        for each in rig.delivered()
    ]


def test_an_estimated_breach_waits_for_reactive_but_the_accrual_does_not(rig):
    rig.read(read(1, NINE_AM, 48.5))
    assert rig.accrual(1)["max_demand"]["kva"] == "102.105"
    assert sent(rig) == []
    rig.advance(seconds=5)
    rig.read(read(1, NINE_AM, ri=4))
    rig.advance(hours=4)
    assert sent(rig) == [("capacity_near", "raised", "97.329")]
    assert "estimated" not in rig.delivered()[0]


def test_a_breach_by_active_energy_alone_is_sent_at_once_and_only_once(rig):
    rig.read(read(1, NINE_AM, 60))  # 2 x 60 kWh, whatever the reactive energy
    assert sent(rig) == [("capacity_exceeded", "raised", "120.000")]
    assert "at least 120.0 kVA" in rig.delivered()[0]["message"]
    rig.read(read(1, NINE_AM, ri=45))  # 2 x sqrt(60² + 45²) = 150 kVA
    rig.advance(hours=4)
    assert len(sent(rig)) == 1


def test_the_wait_for_reactive_ends_after_180_minutes_even_across_a_restart(rig):
    rig.read(read(1, NINE_AM, 48.5))
    rig.restart()
    rig.advance(minutes=179)
    assert sent(rig) == []
    rig.advance(minutes=1)
    assert sent(rig) == [("capacity_exceeded", "raised", "102.105")]
    (alert,) = rig.delivered()
    assert alert["estimated"]
    assert "includes our estimate" in alert["message"]


def test_a_channel_that_always_lags_delays_a_budget_alert_by_only_180_minutes(rig):
    rig.register(site(1, budget_gbp=200, thresholds={"budget_percents": [100]}))
    # 20 days x £6, and 10 kWh x (5 weekdays x 123p + 2 weekend days x 48p).
    assert rig.accrual(1)["total_gbp"] == "191.10"
    # 40 kWh x (15 green x 1p + 9 amber x 2p) adds £13.20, which passes the budget.
    rig.read(read(1, "06-20 00:00", [40] * 24))
    # For the next three hours, the newest half hour never has its reactive read.
    for n in range(6):
        assert rig.delivered(kind="budget") == []
        rig.advance(minutes=30)
        start = at("06-20 12:00") + timedelta(minutes=30 * n)
        rig.read(read(1, start, 10), read(1, "06-20 00:00", ri=[0] * (24 + n)))
    assert len(rig.delivered(kind="budget")) == 1


def test_a_meter_that_sends_no_reactive_does_not_wait(rig):
    rig.register(site(2))
    rig.read(read(2, "06-18 00:00", [10] * 96))
    rig.read(read(2, NINE_AM, 48.5))
    assert sent(rig) == [("capacity_exceeded", "raised", "102.105")]


def test_a_new_meters_first_whole_day_waits_to_see_if_reactive_follows(rig):
    rig.register(site(2))
    rig.read(read(2, "06-19 00:00", [48.5] + [10] * 47))
    rig.read(read(2, "06-19 00:00", ri=[4] * 48))
    assert sent(rig) == [("capacity_near", "raised", "97.329")]


def test_a_new_month_waits_for_the_channels_that_last_month_had(rig):
    rig.advance(at("07-01 12:00"))
    rig.read(read(1, "07-01 09:00", 48.5))
    assert rig.delivered(kind="capacity_exceeded") == []
    rig.read(read(1, "07-01 09:00", ri=4))
    assert len(rig.delivered(kind="capacity_near")) == 1


def test_a_group_waits_for_a_member_whose_power_factor_could_change_the_answer(rig):
    rig.register(site(2, terms=[{"llfc": "2", "billed_with": mpan(1)}]))
    rig.read(*days_of(2, "06-13", 7, 10))
    rig.read(read(1, NINE_AM, 46, ri=0))  # 92 kVA by itself
    assert sent(rig) == []
    rig.read(read(2, NINE_AM, 2.5))  # over 100 kVA or under it, depending on its reactive energy
    assert sent(rig) == []
    rig.read(read(2, NINE_AM, ri=0))
    assert sent(rig) == [("capacity_near", "raised", "97.000")]  # 2 x (46 + 2.5)


def test_import_waits_for_export_where_a_half_hour_with_both_is_left_out(tmp_path):
    rig = Rig(write_schedule(tmp_path / "skip", both_ways="skip"), at("06-20 12:00"))
    rig.register(site(1))
    rig.read(read(1, "06-17 00:00", [10] * 144, ae=[0] * 144, ri=[0] * 144))
    rig.read(read(1, NINE_AM, 60, ri=0))  # 120 kVA, if there is no export
    rig.read(read(1, NINE_AM, ae=1))  # there is, so this schedule ignores the half hour's demand
    rig.advance(hours=4)
    assert sent(rig) == []


def test_a_breach_on_an_estimated_read_says_so_and_is_resolved_by_the_actual(rig):
    rig.read(read(1, NINE_AM, 60, ri=0, **ESTIMATED))
    (alert,) = rig.delivered()
    assert alert["estimated"]
    assert "read is an estimate" in alert["message"]
    rig.read(read(1, NINE_AM, 10, ri=0))
    assert [status for _, status, _ in sent(rig)] == ["raised", "resolved"]


def test_estimated_reads_raise_no_warning_until_actual_reads_confirm_them(rig):
    heavy = [47] * 6  # 94 kVA, and 222 red kWh more than usual
    rig.register(site(2))
    rig.read(*days_of(2, "06-11", 8, 10))
    rig.read(read(2, "06-19 16:00", heavy, ri=[0] * 6, **ESTIMATED))
    assert sent(rig) == []
    rig.read(read(2, "06-19 16:00", heavy, ri=[0] * 6))
    assert {kind for kind, _, _ in sent(rig)} == {"capacity_near", "peak_band"}


@pytest.mark.parametrize("replaced_on", ["06-25", "07-20"])
def test_an_actual_that_reveals_a_breach_is_delivered_however_old_it_is(rig, replaced_on):
    rig.read(read(1, NINE_AM, 10, ri=0, **ESTIMATED))
    rig.advance(at(f"{replaced_on} 12:00"))
    rig.read(read(1, NINE_AM, 60, ri=0))
    (alert,) = rig.delivered(kind="capacity_exceeded")
    assert alert["figures"]["cost_gbp"] == "48.00"  # 20 kVA x 30 days x 8p
    june_is_running = replaced_on < "07"
    assert ("Only a higher peak" in alert["message"]) == june_is_running


def test_a_budget_alert_says_how_many_reads_are_estimates(rig):
    rig.register(site(2, llfc="1", budget_gbp=10))  # a home, with £4 of fixed charge so far
    rig.read(read(2, "06-19 17:00", [50, 50], **ESTIMATED))  # 100 red kWh add £10
    (alert,) = rig.delivered(kind="budget")
    assert alert["message"].endswith("estimated reads for 2 half hours, so it may change.")


def budget_alerts(rig):
    return [each["status"] for each in rig.delivered(kind="budget")]


@pytest.mark.parametrize("reactive_follows", [True, False])
def test_a_correction_made_while_a_channel_is_awaited_withdraws_a_budget_alert(
    rig, reactive_follows
):
    # £191.10 has accrued, and 40 kWh x 6 red half hours x 10p adds £24.
    rig.register(site(1, budget_gbp=210, thresholds={"budget_percents": [100]}))
    rig.advance(hours=8)
    rig.read(read(1, "06-20 16:00", [40] * 6, ri=[0] * 6, **ESTIMATED))
    assert budget_alerts(rig) == ["raised"]
    rig.advance(seconds=5)
    rig.read(read(1, "06-20 16:00", [1] * 6))
    if reactive_follows:
        rig.read(read(1, "06-20 16:00", ri=[0] * 6))  # the same values, so it corrects nothing
    else:
        rig.advance(minutes=180)
    assert rig.accrual(1)["total_gbp"] == "191.70"
    assert budget_alerts(rig) == ["raised", "resolved"]


def test_a_budget_alert_that_rested_on_estimated_reactive_is_withdrawn_when_the_read_comes(rig):
    # 48.5 amber kWh add 97p to £191.10, and the estimated 2.105 kVA over x 30 days x 8p adds £5.05.
    rig.register(site(1, budget_gbp=195, thresholds={"budget_percents": [100]}))
    rig.read(read(1, NINE_AM, 48.5))
    rig.advance(minutes=180)
    assert budget_alerts(rig) == ["raised"]
    rig.advance(hours=1)
    rig.read(read(1, NINE_AM, ri=4))
    assert rig.accrual(1)["total_gbp"] == "192.07"
    assert budget_alerts(rig) == ["raised", "resolved"]
