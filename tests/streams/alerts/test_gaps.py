"""Tests of the `data_gap` alert. Each starts at midday on 20 June 2040.

By default an alert needs 96 missing half hours, which is two days. They may be a hole between reads
that have come, or a silence since the last arrival.
"""

from datetime import timedelta

from tests.support.data.pricing import at, days_of, read, site


def gap_alerts(rig):
    return rig.published("alerts", kind="data_gap")


def statuses(rig):
    return [alert["status"] for alert in gap_alerts(rig)]


def test_a_hole_in_the_reads_is_a_gap_until_it_is_filled(rig):
    rig.register(site(1))
    days = days_of(1, "06-10", 10, 1)
    rig.read(*days[:3])
    assert gap_alerts(rig) == []
    rig.read(*days[5:])  # 13 and 14 June are missing: 2 x 48 half hours
    assert gap_alerts(rig)[0]["figures"]["missing_half_hours"] == 96
    rig.read(*days[3:5])
    assert statuses(rig) == ["raised", "resolved"]


def test_a_meter_that_falls_silent_is_noticed_at_midnight(rig):
    rig.register(site(1))
    rig.read(*days_of(1, "06-19", 1, 1))
    rig.advance(at("06-21 00:00"))  # silent for 12 hours
    assert gap_alerts(rig) == []
    rig.advance(days=1)  # 36 hours
    rig.advance(days=1)  # 60 hours, which is over the threshold of 48
    assert [each["late"] for each in gap_alerts(rig)] == [False]


def test_a_gap_from_the_first_of_the_month_is_not_resolved_by_one_read(rig):
    rig.register(site(1))
    for day in range(1, 7):
        rig.advance(at(f"07-0{day} 00:00"))
    rig.advance(hours=2)
    rig.read(read(1, "07-06 00:00", 1))  # 1 to 5 July are still missing
    july = [each["status"] for each in gap_alerts(rig) if each["month"] == "2040-07"]
    assert july == ["raised"]


def test_a_gap_is_resolved_only_by_the_last_of_its_reads(rig):
    rig.register(site(1))
    days = days_of(1, "06-14", 6, 1)
    rig.read(*days[:3], days[5])  # 17 and 18 June are missing
    rig.read(days[3], read(1, "06-18 00:00", [1] * 47))  # all but the last half hour
    assert statuses(rig) == ["raised"]
    rig.read(read(1, "06-18 23:30", 1))
    assert statuses(rig) == ["raised", "resolved"]


def test_a_second_gap_raises_its_own_alert_while_the_first_is_open(rig):
    rig.register(site(1))
    days = days_of(1, "06-12", 8, 1)
    rig.read(days[0], days[3])  # 13 and 14 June are missing
    rig.read(days[4], days[7])  # and so are 17 and 18 June
    # Each gap starts at midnight BST, which is 23:00 UTC on the day before.
    assert [each["figures"]["start"][:13] for each in gap_alerts(rig)] == [
        "2040-06-12T23",
        "2040-06-16T23",
    ]


def test_lost_days_add_up_within_a_month(rig):
    rig.register(site(1))
    days = days_of(1, "06-12", 8, 1)
    rig.read(days[0], *days[2:6])  # 13 June is missing: 48 half hours
    assert gap_alerts(rig) == []
    rig.read(days[7])  # and so is 18 June: 48 more
    assert [each["figures"]["missing_half_hours"] for each in rig.delivered()] == [96]


def test_a_hole_across_the_months_end_is_one_gap(rig):
    rig.register(site(1))
    days = days_of(1, "06-20", 13, 1)
    rig.now = at("07-03 06:00")
    rig.read(*days[:10], days[12])  # 30 June and 1 July are missing: 2 x 48 half hours
    assert [each["figures"]["missing_half_hours"] for each in rig.delivered()] == [96]


def test_a_dead_meter_raises_one_alert_however_many_months_pass(rig):
    rig.register(site(1))
    rig.read(*days_of(1, "06-19", 1, 1))
    for _ in range(100):
        rig.advance(days=1)
    assert statuses(rig) == ["raised"]


def test_old_days_sent_again_do_not_hide_a_silence(rig):
    rig.register(site(1))
    for _ in range(4):
        rig.read(*days_of(1, "06-19", 1, 1))
        rig.advance(days=1)
    assert statuses(rig) == ["raised"]


def test_a_site_that_has_left_or_is_de_energised_raises_no_gap_alert(rig):
    left = {"llfc": "1", "to": "2040-06-19"}
    rig.register(
        site(1, terms=[left]), site(2, terms=[left, {"from": "2040-06-20", "energised": False}])
    )
    rig.read(*days_of(1, "06-19", 1, 1), *days_of(2, "06-19", 1, 1))
    for _ in range(20):
        rig.advance(days=1)
    assert gap_alerts(rig) == []


def test_small_holes_in_a_live_feed_add_up_to_a_low_threshold(rig):
    rig.register(site(1, thresholds={"data_gap_half_hours": 4}))
    for n in (0, 1, 4, 5, 8, 9):  # half hours 2, 3, 6 and 7 are missing
        rig.now = at("06-20 12:30") + timedelta(minutes=30 * n)
        rig.read(read(1, rig.now - timedelta(minutes=30), 1))
    assert [each["figures"]["missing_half_hours"] for each in rig.delivered()] == [4]


def test_reads_on_days_before_the_terms_do_not_hide_a_hole(rig):
    rig.advance(at("07-01 00:00"))
    rig.register(site(1, terms=[{"llfc": "1", "from": "2040-07-11"}]))
    for n, day in enumerate(days_of(1, "07-01", 24, 1), start=1):
        rig.advance(at(f"07-{n + 1:02} 06:00"))
        # A week is lost, and the ten days before the terms must not offset it.
        if not 15 <= n <= 21:
            rig.read(day)
    assert statuses(rig) == ["raised"]


def test_a_site_registered_before_its_supply_starts_has_no_gap_on_a_slow_feed(rig):
    rig.register(site(1, terms=[{"llfc": "1", "from": "2040-07-01"}]))
    for n in range(25):
        today = at("06-21 00:00") + timedelta(days=n)
        rig.advance(today)
        rig.advance(hours=6)
        if (day := today - timedelta(days=3)) >= at("07-01 00:00"):
            rig.read(read(1, day, [1] * 48))
    assert gap_alerts(rig) == []
