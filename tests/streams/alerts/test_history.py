"""Tests that old reads raise the same alerts whether they are loaded at once or day by day.

Alerts about old months are published, but are marked `late` and are not delivered.
"""

from datetime import timedelta

import pytest

from tests.support.data.pricing import at, read, site, write_schedule
from tests.support.ledger import Rig

FIRST = at("04-01 00:00")
DAYS = 122  # to the end of July
LOST = range(40, 45)  # 11 to 15 May
HEAVY_RED = range(50, 64)  # 21 May to 3 June
PEAKS_KWH = {  # twice this is the demand, on a MIC of 100
    10: 46,  # 11 April
    70: 46.5,  # 10 June
    100: 60,  # 10 July
}


def day_of_reads(n):
    """Build the reads for `n` days after 1 April. Most half hours have 10 kWh."""
    kwh = [10] * 48
    if n in HEAVY_RED:
        kwh[32:38] = [30] * 6  # 16:00 to 19:00
    kwh[3] = PEAKS_KWH.get(n, 10)
    return read(1, FIRST + timedelta(days=n), kwh, ri=[0] * 48)


def raised(rig):
    """Return the month and kind of each alert raised for April to July, sorted."""
    alerts = rig.published("alerts", status="raised")
    return sorted((each["month"], each["kind"]) for each in alerts if each["month"] < "2040-08")


def test_an_old_months_alert_is_delivered_if_late_after_reaches_back_to_it(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("10-15 12:00"), late_after=timedelta(days=100))
    rig.register(site(1))
    rig.read(read(1, "06-04 09:00", 60, ri=0), read(1, "07-30 09:00", 60, ri=0))
    # Both are 120 kVA. 100 days before 15 October is 7 July, so June is too old.
    assert [each["month"] for each in rig.delivered(kind="capacity_exceeded")] == ["2040-07"]


@pytest.mark.parametrize("days_at_once", [1, 30, DAYS])
def test_history_follows_the_rules_of_a_live_feed(tmp_path, days_at_once):
    rig = Rig(write_schedule(tmp_path), at("10-15 12:00"))
    rig.register(site(1))
    days = [day_of_reads(n) for n in range(DAYS) if n not in LOST]
    for start in range(0, len(days), days_at_once):
        rig.read(*days[start : start + days_at_once])
    assert raised(rig) == [
        ("2040-04", "capacity_near"),  # 92 kVA. June's 93 is not 5% higher
        ("2040-05", "data_gap"),  # five days
        ("2040-05", "peak_band"),  # once for the whole fortnight
        ("2040-07", "capacity_exceeded"),  # 120 kVA
    ]
    assert rig.delivered() == []
