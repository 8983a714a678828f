"""Simulates seven sites for a year from June 2040, and checks every alert that they are sent.

Each site uses about 10 kWh a half hour, and its reads come at 06:00 the next day, except as the
comments on the sites say. The service is restarted now and then, and some reads are sent twice.
"""

import random
from collections import defaultdict
from datetime import date, datetime, time, timedelta

import pytest

from models.settlement import UK, half_hours_of, start_of, uk_date
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.ledger import Rig

FIRST = date(2040, 6, 1)
LAST = date(2041, 5, 31)

STEADY = 1  # has two small corrections to July
SLOW = 2  # its reads come two days later
WEEKLY = 3  # its reads come on Mondays
LOSSY = 4  # never sends the LOST days, and sends those of the OUTAGE on the BACKFILL day
PEAKY = 5  # has the peaks in PEAKS_KWH, the last of which is corrected on 10 April
BUDGETED = 6  # doubles its use in November, and has its budget cut from £600 to £400 on 1 April
REACTIVE = 7  # uses as many kVArh as kWh, and has no budget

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
    """Return the day on which a site's reads for `day` arrive, or None if they never do."""
    if number == LOSSY and (day in LOST or day in OUTAGE):
        return BACKFILL if day in OUTAGE else None
    if number == WEEKLY:
        return day + timedelta(days=7 - day.weekday())
    return day + timedelta(days=2 if number == SLOW else 1)


def load(rng, number, day):
    """Build a site's reads for a day. About 10 kWh a half hour costs £480 to £510 a month."""
    span = half_hours_of(day)
    usual = 20 if number == BUDGETED and day.month == 11 else 10
    kwh = [usual + rng.randrange(-100, 101) / 1000 for _ in span]
    if number == PEAKY:
        kwh[3] = PEAKS_KWH.get(day, kwh[3])
    return read(number, start_of(span.start), kwh, ri=[10 * (number == REACTIVE)] * len(span))


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """Run the year, and give a function that returns the alerts delivered for a site."""
    rng = random.Random(1)
    directory = tmp_path_factory.mktemp("year")
    rig = Rig(write_schedule(write_schedule(directory), 2041), at("06-01 00:00"), partitions=1)
    rig.register(*(site(n, budget_gbp=600) for n in range(STEADY, REACTIVE)), site(REACTIVE))
    coming = defaultdict(list)
    # Each correction adds 24 half hours x 25 kWh at the green rate of 1p, which is £6.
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


def timeline(alerts):
    """Describe each alert as "day sent, kind, status"."""
    days = (uk_date(datetime.fromisoformat(each["at"])) for each in alerts)
    return [
        f"{day} {each['kind']} {each['status']}" for day, each in zip(days, alerts, strict=True)
    ]


def test_a_steady_site_is_alerted_only_when_its_corrections_add_up(sent):
    # The first correction's £6 is under the threshold of £10. With the second it is £12.
    assert timeline(sent(STEADY)) == ["2040-09-15 restated raised"]


def test_a_feed_that_is_always_two_days_late_raises_no_alert(sent):
    assert sent(SLOW) == []


def test_a_weekly_feed_raises_gap_alerts_only_for_its_first_two_waits(sent):
    # The first reads come at 06:00 on Monday 4 June. A silence is noticed at the first midnight
    # after 48 hours, which is 66 hours on. After two such waits, a week's wait is expected.
    assert timeline(sent(WEEKLY)) == [
        "2040-06-07 data_gap raised",
        "2040-06-11 data_gap resolved",
        "2040-06-14 data_gap raised",
        "2040-06-18 data_gap resolved",
    ]


def test_each_gap_raises_one_alert_which_resolves_only_if_the_gap_is_filled(sent):
    # July's one lost day is under the threshold of 96 half hours, and September's never come.
    # January's days come as they were estimated, so that month is not restated.
    assert timeline(sent(LOSSY)) == [
        "2040-09-13 data_gap raised",
        "2041-01-30 data_gap raised",
        "2041-02-20 data_gap resolved",
    ]
    assert sent(LOSSY)[-1]["message"].endswith("missing between 27 January and 5 February.")


def test_every_breach_raises_an_alert_but_a_near_miss_only_if_it_is_worse(sent):
    assert timeline(sent(PEAKY)) == [
        "2040-06-13 capacity_near raised",  # 92 kVA. July's 93 is not 5% higher
        "2040-08-15 capacity_near raised",  # 99 kVA
        "2040-10-29 capacity_exceeded raised",  # 100.04 kVA, so November's 94 raises nothing
        "2041-04-01 capacity_exceeded raised",  # 120 kVA
        "2041-04-10 capacity_exceeded resolved",  # corrected to 10 kWh
        "2041-04-10 restated raised",  # March loses 20 kVA x 31 days x 8p = £49.60
    ]
    assert "100.04 kVA at 01:30 on 28 October, over the agreed 100 kVA" in sent(PEAKY)[2]["message"]


def test_a_new_budget_applies_from_its_own_month(sent):
    def over_budget(month):
        return [(month, "budget_forecast", 100), (month, "budget", 80), (month, "budget", 100)]

    alerts = [
        (each["month"], each["kind"], each["figures"].get("percent")) for each in sent(BUDGETED)
    ]
    assert alerts == [
        ("2040-11", "peak_band", None),  # red use has doubled
        *over_budget("2040-11"),  # about £800 against £600
        *over_budget("2041-04"),  # about £500 against £400
        *over_budget("2041-05"),
    ]
    assert {each["status"] for each in sent(BUDGETED)} == {"raised"}


def test_a_poor_power_factor_raises_an_alert_every_180_days(sent):
    alerts = [(each["month"], each["kind"]) for each in sent(REACTIVE)]
    assert alerts == [(month, "reactive") for month in ("2040-06", "2040-11", "2041-05")]
