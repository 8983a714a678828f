"""It is midday on 20 June. On LLFC 1, June at 1 kWh is £30.15 of units and £6 fixed."""

import json

import pytest

from models.messages import site_message
from models.site import Site
from tests.support.data.pricing import at, days_of, read, site


def told(rig, kind="budget"):
    return [
        each["figures"].get("percent", "withdrawn") for each in rig.published("alerts", kind=kind)
    ]


def test_shares_are_told_as_they_are_passed_and_withdrawn_by_a_correction(rig):
    rig.register(site(1, "1", budget_gbp="10"))  # £4 of fixed charge so far
    for kwh in (39, 40, 60, 10, 60):
        rig.advance(seconds=1)
        rig.read(read(1, "06-19 17:00", kwh))
    assert told(rig) == [80, 100, "withdrawn", "withdrawn"]


def test_daily_charges_alone_can_pass_a_budget(rig):
    rig.register(site(1, "1", budget_gbp="5.25"))
    assert told(rig) == []
    rig.advance(days=1)
    assert [each["figures"]["total_gbp"] for each in rig.delivered()] == ["4.20"]


@pytest.mark.parametrize(
    ("thresholds", "wanted"),
    [
        ({}, []),
        ({"budget_percents": [80, 100]}, [80]),
        ({"budget_percents": [50]}, [50]),
        ({"budget_always": True}, [80]),
    ],
)
def test_a_month_within_budget_hears_only_of_shares_that_the_site_set(rig, thresholds, wanted):
    given = Site.model_validate(site(1, "1", budget_gbp="6.20", thresholds=thresholds))
    # As a client would that fetches the site and puts it back.
    again = Site.model_validate(given.model_dump(mode="json"))
    rig.register(json.loads(site_message(again).value))
    rig.advance(at("06-30 00:00"))
    assert told(rig) == wanted


def test_the_forecast_is_told_once_even_its_low_figure_is_over(rig):
    rig.register(site(1, "1", budget_gbp="29"))
    days = days_of(1, "06-01", 19, 1)
    # With £11.88 of units read, the low figure is £36.15 - 40% of £18.27. Then £1.23 more are.
    rig.read(*days[:12])
    assert told(rig, "budget_forecast") == []
    rig.read(days[12])
    (alert,) = rig.published("alerts", kind="budget_forecast")
    assert "heading for £36.15" in alert["message"]
    assert "The red charge is heading for £12.60. Moving load" in alert["message"]


def test_a_small_overrun_is_not_forecast(rig):
    rig.register(site(1, "1", budget_gbp="32"))
    rig.advance(at("06-30 00:00"))
    rig.read(*days_of(1, "06-01", 25, 1))
    assert told(rig, "budget_forecast") == []


def test_a_forecast_that_falls_well_back_is_withdrawn_and_does_not_flap(rig):
    rig.register(site(1, "1", budget_gbp="100"))
    rig.read(*days_of(1, "06-01", 3, 10))
    for day in days_of(1, "06-04", 9, 0) + days_of(1, "06-13", 3, 8):
        rig.read(day)
    assert told(rig, "budget_forecast") == [100, "withdrawn"]


@pytest.mark.parametrize(
    ("budget_gbp", "spike", "advice"),
    [
        (380, {"ai": 100}, "exceeded capacity charge is heading for £240.00. Only a higher peak"),
        (200, {"ai": 1, "ri": 49}, "reactive charge is heading for"),
        (170, {"ai": 0}, "capacity charge is heading for £150.00. It does not depend on use"),
    ],
)
def test_the_advice_follows_from_the_charge(rig, budget_gbp, spike, advice):
    rig.now = at("06-05 12:00")
    rig.register(site(1, budget_gbp=budget_gbp))
    extra = {name: [value] * (12 if "ri" in spike else 1) for name, value in spike.items()}
    rig.read(*days_of(1, "06-01", 4, 0), read(1, "06-02 00:00", **extra))
    assert advice in rig.published("alerts", kind="budget_forecast")[0]["message"]


def test_an_ended_month_is_judged_by_the_budget_and_thresholds_that_it_had(rig):
    rig.register(site(1, budget_gbp=900))
    *days, last = days_of(1, "06-20", 11, 10)
    rig.read(*days)
    rig.advance(at("07-01 00:30"))
    rig.register(site(1, budget_gbp=200, thresholds={"capacity_near_percent": 10}))
    rig.read(last)
    assert rig.published("alerts", month="2040-06") == []
    rig.advance(days=2)
    rig.register(site(1, mic_kva=200, budget_gbp=200))
    assert [each["kind"] for each in rig.delivered(month="2040-06")] == ["restated"]


def test_new_terms_do_not_withdraw_the_forecast_of_a_month_long_ended(rig):
    rig.register(site(1, budget_gbp=170, thresholds={"budget_percents": []}))
    rig.read(*days_of(1, "06-17", 3, 0))
    rig.advance(at("08-10 12:00"))
    rig.register(site(1, mic_kva=10, budget_gbp=170))
    assert [
        each["status"] for each in rig.published("alerts", kind="budget_forecast", month="2040-06")
    ] == ["raised"]
