"""A year of simulated sites, from June 2040, and every message that they are sent."""

import random
from collections import defaultdict
from datetime import date, datetime, time, timedelta

import pytest

from models.settlement import UK, half_hours_of, start_of, uk_date
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig

FIRST, LAST = date(2040, 6, 1), date(2041, 5, 31)
STEADY, SLOW, WEEKLY, LOSSY, PEAKY, BUDGETED, REACTIVE = range(1, 8)
LOST = {date(2040, 7, 10), date(2040, 9, 10), date(2040, 9, 11), date(2040, 9, 12)}
OUTAGE = [date(2041, 1, 27) + timedelta(days=n) for n in range(10)]
BACKFILL = date(2041, 2, 20)
PEAKS_KWH = {  # twice this is the demand, on a MIC of 100
    date(2040, 6, 12): 46,
    date(2040, 7, 12): 46.5,
    date(2040, 8, 14): 49.5,
    date(2040, 10, 28): 50.02,  # as the clocks go back
    date(2040, 11, 13): 47,
    date(2041, 3, 31): 60,  # as they go forward
}


def arrival(number, day):
    if number == LOSSY and (day in LOST or day in OUTAGE):
        return BACKFILL if day in OUTAGE else None
    if number == WEEKLY:
        return day + timedelta(days=7 - day.weekday())
    return day + timedelta(days=2 if number == SLOW else 1)


def load(rng, number, day):
    """About 10 kWh, which is £480 to £510 a month."""
    span = half_hours_of(day)
    usual = 20 if number == BUDGETED and day.month == 11 else 10
    kwh = [usual + rng.randrange(-100, 101) / 1000 for _ in span]
    if number == PEAKY:
        kwh[3] = PEAKS_KWH.get(day, kwh[3])
    return read(number, start_of(span.start), kwh, ri=[10 * (number == REACTIVE)] * len(span))


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    rng, directory = random.Random(1), tmp_path_factory.mktemp("year")
    rig = Rig(write_schedule(write_schedule(directory), 2041), at("06-01 00:00"), partitions=1)
    rig.register(*(site(n, budget_gbp=600) for n in range(STEADY, REACTIVE)), site(REACTIVE))
    coming = defaultdict(list)
    # 600 green kWh more, and then 1,200: £6 and £12.
    coming[date(2040, 8, 15)].append(read(STEADY, "07-01 00:00", [35] * 24))
    coming[date(2040, 9, 15)].append(read(STEADY, "07-07 00:00", [35] * 24))
    coming[date(2041, 4, 10)].append(read(PEAKY, start_of(half_hours_of(max(PEAKS_KWH))[3]), 10))
    for day in (FIRST + timedelta(days=n) for n in range((LAST - FIRST).days + 1)):
        for number in range(STEADY, REACTIVE + 1):
            coming[arrival(number, day)].append(load(rng, number, day))
        rig.advance(datetime.combine(day, time(), UK))
        if day == date(2041, 4, 1):
            rig.register(site(BUDGETED, budget_gbp=400))
        if rng.random() < 0.05:
            rig.restart()
        rig.advance(datetime.combine(day, time(6), UK))
        if messages := coming[day]:
            rig.read(*messages, *rng.sample(messages, 1))
    assert not rig.tally["pricing_errors",]
    return lambda number: rig.delivered(mpan=mpan(number))


def dated(alerts):
    days = (uk_date(datetime.fromisoformat(each["at"])) for each in alerts)
    return [
        f"{day} {each['kind']} {each['status']}" for day, each in zip(days, alerts, strict=True)
    ]


def test_a_steady_site_hears_only_of_corrections_that_add_up(sent):
    assert dated(sent(STEADY)) == ["2040-09-15 restated raised"]


def test_a_feed_that_is_always_two_days_late_is_no_news(sent):
    assert sent(SLOW) == []


def test_a_weekly_feed_is_learnt_after_two_waits(sent):
    # The first reads come on Monday 4 June. Each silence is 66 hours old at the third midnight.
    assert dated(sent(WEEKLY)) == [
        "2040-06-07 data_gap raised",
        "2040-06-11 data_gap resolved",
        "2040-06-14 data_gap raised",
        "2040-06-18 data_gap resolved",
    ]


def test_each_gap_is_told_once_and_withdrawn_only_if_it_is_filled(sent):
    # January's lost days come as they were estimated, so it is not restated.
    assert dated(sent(LOSSY)) == [
        "2040-09-13 data_gap raised",
        "2041-01-30 data_gap raised",
        "2041-02-20 data_gap resolved",
    ]
    assert sent(LOSSY)[-1]["message"].endswith("missing between 27 January and 5 February.")


def test_every_breach_is_told_and_a_near_miss_only_if_it_is_worse(sent):
    assert dated(sent(PEAKY)) == [
        "2040-06-13 capacity_near raised",
        "2040-08-15 capacity_near raised",
        "2040-10-29 capacity_exceeded raised",
        "2041-04-01 capacity_exceeded raised",
        "2041-04-10 capacity_exceeded resolved",
        "2041-04-10 restated raised",
    ]
    assert "100.04 kVA at 01:30 on 28 October, over the agreed 100 kVA" in sent(PEAKY)[2]["message"]


def test_a_new_budget_applies_from_its_own_month(sent):
    def over(month):
        return [(month, "budget_forecast", 100), (month, "budget", 80), (month, "budget", 100)]

    told = [
        (each["month"], each["kind"], each["figures"].get("percent")) for each in sent(BUDGETED)
    ]
    assert told == [
        ("2040-11", "peak_band", None),
        *over("2040-11"),
        *over("2041-04"),
        *over("2041-05"),
    ]
    assert {each["status"] for each in sent(BUDGETED)} == {"raised"}


def test_a_poor_power_factor_is_mentioned_every_180_days(sent):
    told = [(each["month"], each["kind"]) for each in sent(REACTIVE)]
    assert told == [(month, "reactive") for month in ("2040-06", "2040-11", "2041-05")]
