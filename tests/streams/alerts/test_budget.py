"""Tests of the `budget` and `budget_forecast` alerts. Each starts at midday on 20 June 2040.

A home pays 20p a day, or £6 for June. With 1 kWh in every half hour its units cost £1.23 on each of
21 weekdays and 48p on each of 9 other days, so June comes to £6 + £30.15 = £36.15. The default site
has the same unit rates, and pays £30 fixed and £150 for its 100 kVA in June.
"""

import json

import pytest

from models.messages import site_message
from models.site import Site
from tests.support.data.pricing import at, days_of, read, site

HOME = "1"


def percents(rig, kind="budget"):
    """Return the percentage of the budget in each alert so far, or "resolved" for a withdrawal."""
    return [
        each["figures"].get("percent", "resolved") for each in rig.published("alerts", kind=kind)
    ]


def new_alerts_after(rig, *, red_kwh):
    """Send a new value for one red half hour, and return the budget alerts that it causes."""
    before = len(percents(rig))
    rig.advance(seconds=1)
    rig.read(read(1, "06-19 17:00", red_kwh))
    return percents(rig)[before:]


def test_budget_alerts_fire_at_each_threshold_and_resolve_after_a_correction(rig):
    # £4 of fixed charge has accrued, and red units cost 10p.
    rig.register(site(1, llfc=HOME, budget_gbp="10"))
    assert percents(rig) == []

    assert new_alerts_after(rig, red_kwh=39) == []  # £7.90
    assert new_alerts_after(rig, red_kwh=40) == [80]  # £8.00
    assert new_alerts_after(rig, red_kwh=60) == [100]  # £10.00
    assert new_alerts_after(rig, red_kwh=10) == ["resolved", "resolved"]  # £5.00
    assert new_alerts_after(rig, red_kwh=60) == []  # never sent twice


def test_daily_charges_alone_can_raise_a_budget_alert(rig):
    rig.register(site(1, llfc=HOME, budget_gbp="5.25"))  # 80% of it is £4.20
    assert percents(rig) == []  # 20 days x 20p
    rig.advance(days=1)
    assert [each["figures"]["total_gbp"] for each in rig.delivered()] == ["4.20"]  # 21 days x 20p


@pytest.mark.parametrize(
    ("thresholds", "wanted"),
    [
        ({}, []),
        ({"budget_percents": [80, 100]}, [80]),
        ({"budget_percents": [50]}, [50]),
        ({"budget_always": True}, [80]),
    ],
)
def test_a_month_within_budget_is_warned_only_if_the_site_asks_to_be(rig, thresholds, wanted):
    given = Site.model_validate(site(1, llfc=HOME, budget_gbp="6.20", thresholds=thresholds))
    # A client that fetches the site and puts it back must not turn the defaults into choices.
    again = Site.model_validate(given.model_dump(mode="json"))
    rig.register(json.loads(site_message(again).value))
    rig.advance(at("06-30 00:00"))  # 30 days x 20p = £6.00, which is 97% of the budget
    assert percents(rig) == wanted


def test_a_forecast_alert_waits_until_the_low_forecast_is_over_budget(rig):
    rig.register(site(1, llfc=HOME, budget_gbp="29"))
    days = days_of(1, "06-01", 19, 1)
    # The low forecast leaves out 40% of the units that are still to be read. After 12 days,
    # £11.76 of the £30.15 has been read, so it is £36.15 - 40% of £18.39, or about £28.80.
    rig.read(*days[:12])
    assert percents(rig, "budget_forecast") == []
    rig.read(days[12])  # £36.15 - 40% of £17.16 = £29.29
    (alert,) = rig.published("alerts", kind="budget_forecast")
    assert "heading for £36.15" in alert["message"]
    # 21 weekdays x 6 kWh x 10p
    assert "The red charge is heading for £12.60. Moving load" in alert["message"]


# The default warning at 80% takes the place of a forecast alert, so one case turns it off.
@pytest.mark.parametrize("thresholds", [{}, {"budget_percents": []}])
def test_a_forecast_less_than_five_pounds_over_budget_raises_no_forecast_alert(rig, thresholds):
    rig.register(site(1, llfc=HOME, budget_gbp="32", thresholds=thresholds))
    rig.advance(at("06-30 00:00"))
    rig.read(*days_of(1, "06-01", 25, 1))  # heading for £36.15, which is £4.15 over
    assert percents(rig, "budget_forecast") == []


def test_a_forecast_alert_resolves_when_the_forecast_falls_and_is_not_sent_again(rig):
    rig.register(site(1, llfc=HOME, budget_gbp="100"))
    rig.read(*days_of(1, "06-01", 3, 10))  # heading for £6 + 10 x £30.15 = £307.50
    # Nine days of no use take the forecast well under budget, and three of 8 kWh take it over.
    for day in days_of(1, "06-04", 9, 0) + days_of(1, "06-13", 3, 8):
        rig.read(day)
    assert percents(rig, "budget_forecast") == [100, "resolved"]


@pytest.mark.parametrize(
    ("budget_gbp", "channels", "advice"),
    [
        # Demand is 200 kVA: 100 kVA over x 30 days x 8p.
        (380, {"ai": [100]}, "exceeded capacity charge is heading for £240.00. Only a higher peak"),
        (200, {"ai": [1] * 12, "ri": [49] * 12}, "reactive charge is heading for"),
        # 100 kVA x 30 days x 5p.
        (170, {"ai": [0]}, "capacity charge is heading for £150.00. It does not depend on use"),
    ],
)
def test_a_forecast_alert_gives_advice_on_the_charge_to_blame(rig, budget_gbp, channels, advice):
    rig.now = at("06-05 12:00")
    rig.register(site(1, budget_gbp=budget_gbp))
    rig.read(*days_of(1, "06-01", 4, 0), read(1, "06-02 00:00", **channels))
    assert advice in rig.published("alerts", kind="budget_forecast")[0]["message"]


def test_an_ended_month_is_judged_by_the_budget_and_thresholds_that_it_had(rig):
    rig.register(site(1, budget_gbp=900))
    *days, last = days_of(1, "06-20", 11, 10)
    rig.read(*days)
    rig.advance(at("07-01 00:30"))
    # June's cost is over £200, and its 20 kVA is over 10% of the MIC, but June has ended.
    rig.register(site(1, budget_gbp=200, thresholds={"capacity_near_percent": 10}))
    rig.read(last)
    assert rig.published("alerts", month="2040-06") == []
    rig.advance(days=2)
    rig.register(site(1, mic_kva=200, budget_gbp=200))  # new terms do apply: £150 more
    assert [each["kind"] for each in rig.delivered(month="2040-06")] == ["restated"]


def test_new_terms_do_not_resolve_the_forecast_alert_of_a_month_long_ended(rig):
    rig.register(site(1, budget_gbp=170, thresholds={"budget_percents": []}))
    rig.read(*days_of(1, "06-17", 3, 0))  # heading for £30 + £150
    rig.advance(at("08-10 12:00"))
    rig.register(site(1, mic_kva=10, budget_gbp=170))  # June falls to £30 + £15
    assert [
        each["status"] for each in rig.published("alerts", kind="budget_forecast", month="2040-06")
    ] == ["raised"]
