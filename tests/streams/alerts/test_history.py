"""A load of history raises the alerts that the same reads would have raised day by day."""

from datetime import timedelta

import pytest

from tests.support.data.pricing import at, read, site, write_schedule
from tests.support.ledger import Rig

FIRST = at("04-01 00:00")
DAYS = 122  # to the end of July
LOST = range(40, 45)
HEAVY_RED = range(50, 64)


def day_of_reads(n):
    kwh = [10] * 48
    if n in HEAVY_RED:
        kwh[32:38] = [30] * 6
    kwh[3] = {10: 46, 70: 46.5, 100: 60}.get(n, 10)
    return read(1, FIRST + timedelta(days=n), kwh, ri=[0] * 48)


def raised(rig):
    alerts = rig.published("alerts", status="raised")
    return sorted((each["month"], each["kind"]) for each in alerts if each["month"] < "2040-08")


def test_a_month_within_the_time_allowed_for_reads_is_news_however_old(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("10-15 12:00"), late_after=timedelta(days=100))
    rig.register(site(1))
    rig.read(read(1, "06-04 09:00", 60, ri=0), read(1, "07-30 09:00", 60, ri=0))
    assert [each["month"] for each in rig.delivered(kind="capacity_exceeded")] == ["2040-07"]


@pytest.mark.parametrize("days_at_once", [1, 30, DAYS])
def test_history_follows_the_rules_of_a_live_feed(tmp_path, days_at_once):
    rig = Rig(write_schedule(tmp_path), at("10-15 12:00"))
    rig.register(site(1))
    days = [day_of_reads(n) for n in range(DAYS) if n not in LOST]
    for start in range(0, len(days), days_at_once):
        rig.read(*days[start : start + days_at_once])
    assert raised(rig) == [
        ("2040-04", "capacity_near"),  # and not again in June, for a peak only 1% higher
        ("2040-05", "data_gap"),
        ("2040-05", "peak_band"),  # once for the whole fortnight
        ("2040-07", "capacity_exceeded"),
    ]
    assert rig.delivered() == []
