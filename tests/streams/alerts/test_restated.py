"""The `restated` alert, for a home whose red units cost 10p. It is midday on Wednesday 20 June."""

from datetime import timedelta

from tests.support.data.pricing import at, days_of, mpan, read, site

HOME = "1"


def restated(rig, number=1):
    alerts = rig.published("alerts", kind="restated", mpan=mpan(number))
    return [(each["figures"]["cost_gbp"], each["late"]) for each in alerts]


def test_a_correction_is_announced_only_if_it_is_over_the_threshold(rig):
    rig.register(site(1, HOME))
    *most, last = days_of(1, "05-01", 31, 1)
    rig.read(*most)
    rig.read(last, read(1, "05-10 17:00", 1))  # the same load of history, still arriving
    rig.advance(days=2)
    rig.read(read(1, "05-09 17:00", 101))  # exactly £10
    assert restated(rig) == []
    rig.advance(minutes=1)
    rig.read(read(1, "05-10 17:00", 50))  # £4.90 more
    assert restated(rig) == [("14.90", False)]


def test_small_restatements_add_up_to_an_alert(rig):
    rig.register(site(1, HOME))
    rig.read(*days_of(1, "05-01", 31, 0))
    for kwh in range(40, 280, 40):  # £4 at a time
        rig.advance(seconds=1)
        rig.read(read(1, "05-09 17:00", kwh))
    assert restated(rig) == [("12.00", False)] * 2


def test_a_booked_hole_is_restated_only_by_what_it_differs_from_its_estimate(rig):
    rig.advance(at("06-30 23:00"))
    rig.register(site(1, HOME), site(2, HOME))
    for number in (1, 2):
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


def test_the_last_reads_of_a_slow_feed_are_no_restatement(rig):
    rig.register(site(1, HOME))
    for n, day in enumerate(days_of(1, "06-14", 17, 30)):
        rig.advance(at("06-20 13:00") + timedelta(days=n))
        rig.read(day)
    assert rig.published("alerts") == []


def test_history_loaded_long_after_registration_is_no_restatement(rig):
    rig.register(site(1, terms=[{"llfc": HOME, "from": "2040-04-01"}], budget_gbp=5))
    assert [each["month"] for each in rig.published("alerts")] == ["2040-06"]
    rig.advance(days=3)
    for day in days_of(1, "04-01", 61, 30):
        rig.read(day)
    assert restated(rig) == []
    assert {each["month"] for each in rig.delivered()} == {"2040-06"}


def test_a_day_sent_again_with_more_in_it_corrects_nothing(rig):
    rig.register(site(1, HOME))
    rig.advance(at("06-30 12:00"))
    rig.read(read(1, "06-30 00:00", [100] * 20))
    rig.advance(at("07-01 06:00"))
    rig.read(read(1, "06-30 00:00", [100] * 48))
    assert [each.cause for each in rig.record(1).notes.restatements] == ["late_reads"]
    assert restated(rig) == []


def test_linking_two_booked_sites_is_a_change_of_site_for_both(rig):
    rig.register(site(1), site(2, budget_gbp=200))
    rig.advance(at("06-30 23:45"))
    rig.read(*days_of(1, "06-01", 30, 10), *days_of(2, "06-01", 30, 10))
    rig.read(read(2, "06-05 03:00", 60, ri=0))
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
    withdrawn = {each["resolves"] for each in rig.delivered(status="resolved")}
    assert {breach["id"], overrun["id"]} <= withdrawn


def test_a_members_late_reactive_is_a_late_read_and_no_correction(rig):
    rig.register(site(1), site(2, terms=[{"llfc": "2", "billed_with": mpan(1)}]))
    rig.advance(at("06-30 23:45"))
    rig.read(*days_of(1, "06-01", 30, 10), read(2, "06-05 00:00", [10] * 48))
    rig.advance(at("07-09 09:00"))
    rig.read(read(2, "06-05 00:00", ri=[30] * 48))
    assert [each.cause for each in rig.record(1).notes.restatements] == ["late_reads"]
