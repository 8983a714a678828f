"""Tests of the `restated` alert, which is sent when an ended month's figure moves by over £10.

Each starts at midday on Wednesday 20 June 2040. Units cost 10p in the red band (16:00 to 19:00 on
weekdays), 2p in amber and 1p in green.
"""

from datetime import timedelta

import pytest

from tests.support.data.pricing import at, days_of, mpan, read, site

HOME = "1"


def restated(rig, number=1):
    """Return the amount of each of a site's `restated` alerts, and whether it is marked `late`."""
    alerts = rig.published("alerts", kind="restated", mpan=mpan(number))
    return [(each["figures"]["cost_gbp"], each["late"]) for each in alerts]


def test_a_correction_raises_an_alert_only_if_it_is_over_the_threshold(rig):
    rig.register(site(1, llfc=HOME))
    *most, last = days_of(1, "05-01", 31, 1)
    rig.read(*most)
    rig.read(last, read(1, "05-10 17:00", 1))  # the same load of history, still arriving
    rig.advance(days=2)
    rig.read(read(1, "05-09 17:00", 101))  # 100 kWh more is exactly £10
    assert restated(rig) == []
    rig.advance(minutes=1)
    rig.read(read(1, "05-10 17:00", 50))  # 49 kWh more is another £4.90
    assert restated(rig) == [("14.90", False)]


def test_small_restatements_add_up_to_an_alert(rig):
    rig.register(site(1, llfc=HOME))
    rig.read(*days_of(1, "05-01", 31, 0))
    for kwh in range(40, 280, 40):  # £4 at a time
        rig.advance(seconds=1)
        rig.read(read(1, "05-09 17:00", kwh))
    # The third and the sixth corrections each take it £12 from the last figure announced.
    assert restated(rig) == [("12.00", False)] * 2


def test_late_reads_restate_a_booked_month_only_by_their_difference_from_the_estimate(rig):
    rig.advance(at("06-30 23:00"))
    rig.register(site(1, llfc=HOME), site(2, llfc=HOME))
    for number in (1, 2):  # 11 to 17 June are missing, and are estimated at 30 kWh a half hour
        rig.read(*days_of(number, "06-01", 10, 30), *days_of(number, "06-18", 13, 30))
    rig.advance(at("07-03 09:00"))
    rig.book()
    booked_gbp = rig.accrual(1)["estimated_gbp"]
    rig.advance(at("07-09 06:00"))
    rig.read(*days_of(1, "06-11", 7, 30), *days_of(2, "06-11", 7, 40))
    assert rig.accrual(1)["total_gbp"] == booked_gbp
    assert restated(rig, 1) == []
    # 10 kWh more: five weekdays of (6 x 10p + 21 x 2p + 21 x 1p), and two days of 48 x 1p.
    assert restated(rig, 2) == [("71.10", False)]


@pytest.mark.parametrize(
    ("reactive_kvarh", "wanted"),
    [
        (0, []),  # 99.8 kVA after all, and 39.9 green kWh more than the estimate is only 40p
        (None, [("12.52", False)]),  # reactive never comes, so £12.12 of excess is added to that
    ],
)
def test_late_active_energy_waits_for_its_reactive(rig, reactive_kvarh, wanted):
    rig.advance(at("06-30 23:00"))
    rig.register(site(1))
    rig.read(*days_of(1, "06-01", 29, 10), read(1, "06-30 00:30", [10] * 47, ri=[0] * 47))
    rig.advance(at("07-03 09:00"))
    rig.book()
    rig.advance(at("07-09 06:00"))
    # At a power factor of 0.95 this is 105.052 kVA. The excess costs 5.052 x 30 days x 8p.
    rig.read(read(1, "06-30 00:00", 49.9))
    assert restated(rig) == []
    rig.advance(seconds=5)
    if reactive_kvarh is not None:
        rig.read(read(1, "06-30 00:00", ri=reactive_kvarh))
    assert restated(rig) == []
    rig.advance(hours=3)
    assert restated(rig) == wanted


def test_a_large_correction_is_announced_once_as_its_last_channel_comes(rig):
    rig.register(site(1, llfc=HOME))
    rig.read(*days_of(1, "05-01", 31, 1, quality="estimated"))
    rig.advance(days=2)
    rig.read(read(1, "05-09 17:00", 151))  # 150 red kWh more
    assert restated(rig) == []
    rig.advance(minutes=5)
    rig.read(read(1, "05-09 17:00", ri=0))
    assert restated(rig) == [("15.00", False)]
    assert "(corrected reads)" in rig.published("alerts", kind="restated")[0]["message"]
    rig.advance(hours=4)
    assert len(restated(rig)) == 1


def test_the_last_reads_of_a_slow_feed_raise_no_alert(rig):
    rig.register(site(1, llfc=HOME))
    for n, day in enumerate(days_of(1, "06-14", 17, 30)):
        rig.advance(at("06-20 13:00") + timedelta(days=n))
        rig.read(day)
    assert rig.published("alerts") == []


def test_history_loaded_long_after_registration_raises_no_restated_alert(rig):
    rig.register(site(1, terms=[{"llfc": HOME, "from": "2040-04-01"}], budget_gbp=5))
    assert [each["month"] for each in rig.published("alerts")] == ["2040-06"]
    rig.advance(days=3)
    for day in days_of(1, "04-01", 61, 30):
        rig.read(day)
    assert restated(rig) == []
    assert {each["month"] for each in rig.delivered()} == {"2040-06"}


def test_a_day_sent_again_with_more_half_hours_counts_as_late_reads(rig):
    rig.register(site(1, llfc=HOME))
    rig.advance(at("06-30 12:00"))
    rig.read(read(1, "06-30 00:00", [100] * 20))
    rig.advance(at("07-01 06:00"))
    rig.read(read(1, "06-30 00:00", [100] * 48))
    assert [each.cause for each in rig.record(1).notes.restatements] == ["late_reads"]
    assert restated(rig) == []


def test_linking_two_booked_sites_restates_both_and_resolves_the_members_alerts(rig):
    rig.register(site(1), site(2, budget_gbp=200))
    rig.advance(at("06-30 23:45"))
    rig.read(*days_of(1, "06-01", 30, 10), *days_of(2, "06-01", 30, 10))
    rig.read(read(2, "06-05 03:00", 60, ri=0))  # 120 kVA on a MIC of 100
    rig.advance(at("07-03 09:00"))
    rig.book()
    (breach,) = rig.delivered(mpan=mpan(2), kind="capacity_exceeded")
    (overrun,) = rig.delivered(mpan=mpan(2), kind="budget", month="2040-06")

    rig.advance(hours=1)
    rig.register(site(2, terms=[{"llfc": "2", "billed_with": mpan(1)}], budget_gbp=200))
    for number in (1, 2):
        (alert,) = rig.delivered(mpan=mpan(number), kind="restated")
        assert "(site changed)" in alert["message"]
        assert [each.cause for each in rig.record(number).notes.restatements] == ["site_changed"]
    resolved = {each["resolves"] for each in rig.delivered(status="resolved")}
    assert {breach["id"], overrun["id"]} <= resolved


def test_a_linked_meters_late_reactive_counts_as_late_reads_and_not_a_correction(rig):
    rig.register(site(1), site(2, terms=[{"llfc": "2", "billed_with": mpan(1)}]))
    rig.advance(at("06-30 23:45"))
    rig.read(*days_of(1, "06-01", 30, 10), read(2, "06-05 00:00", [10] * 48))
    rig.advance(at("07-09 09:00"))
    rig.read(read(2, "06-05 00:00", ri=[30] * 48))
    assert [each.cause for each in rig.record(1).notes.restatements] == ["late_reads"]
