from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from tariffs.analysis.breakdown import by_day, by_half_hour
from tariffs.analysis.what_if import WhatIf
from tests.support.accounts import accounts
from tests.support.data import cases
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule


@pytest.fixture
def june(tmp_path):
    write_schedule(tmp_path)
    return lambda reads, *sites: accounts(tmp_path, sites or [site(1)], reads)[f"{mpan(1)}/2040-06"]


@pytest.mark.parametrize("name", cases.NAMES)
def test_days_and_half_hours_add_up_to_each_worked_case(name, tmp_path):
    found = accounts(tmp_path, cases.site_messages(name), cases.read_messages(name))
    for wanted in cases.expected(name):
        account = found[f"{wanted['mpan']}/{wanted['month']}"]
        month = account.plan.month.days
        days = by_day(account, month[-1])
        half_hours = by_half_hour(account, month)
        total = Decimal(wanted["total_gbp"])
        assert days[-1].cumulative_gbp == sum(day.cost_gbp for day in days) == total
        if wanted["max_demand_kva"]:
            peak = Decimal(wanted["max_demand_kva"])
            assert max(day.max_demand.kva for day in days if day.max_demand) == peak
            assert max(each.kva or 0 for each in half_hours) == peak
        # Advice rebuilds the reads from the half hours, which must itself change nothing.
        what_if = WhatIf.of(account)
        assert what_if.with_energy(what_if.grid.energy).total_gbp == total


def test_a_day_costs_its_units_its_daily_charges_and_any_breach(june):
    reads = [*days_of(1, "06-04", 1, 10), read(1, "06-05 03:00", 60, ri=0)]
    days = by_day(june(reads), date(2040, 6, 6))
    # Each day: 100p fixed + 100 kVA x 5p = £6.
    # The 4th: 60 kWh x 10p + 210 x 2p + 210 x 1p = £12.30.
    # The 5th: 60 kWh x 1p, and 120 kVA is 20 over x 30 days x 8p = £48.
    assert [str(day.cost_gbp) for day in days] == ["6.00"] * 3 + ["18.30", "54.60", "6.00"]
    assert days[3].band_kwh == {"red": 60, "amber": 210, "green": 210}
    assert [day.half_hours_received for day in days] == [0, 0, 0, 48, 1, 0]
    assert (days[4].max_demand.kva, days[4].max_demand.start) == (120, at("06-05 03:00"))


def test_a_day_read_before_it_begins_adds_its_units_but_no_daily_charge(june):
    days = by_day(june([read(1, "06-03 00:00", 20, ri=0)]), date(2040, 6, 2))
    assert [str(day.cumulative_gbp) for day in days] == ["6.00", "12.00", "12.20"]


def test_an_unpriced_month_shows_its_reads_with_no_cost(june):
    account = june([read(1, "06-01 00:00", 20, ri=0)], site(1, llfc="999"))
    (day,) = by_day(account, date(2040, 6, 1))
    assert (day.cost_gbp, day.cumulative_gbp, day.half_hours_received) == (None, None, 1)
    first = by_half_hour(account, [day.day])[0]
    assert (first.active_import_kwh, first.band) == (20, None)


def test_a_half_hour_tells_zero_from_absent_and_shows_what_was_held(june):
    reads = [
        read(1, "06-04 16:00", 40, ri=30, re=0),
        read(1, "06-04 16:30", 9.5, quality="estimated"),
        read(1, "06-04 17:00", 16777.215, ri=1),
    ]
    half_hours = by_half_hour(june(reads), [date(2040, 6, 4)])
    whole, estimate, held, unread = half_hours[32:36]
    assert whole.model_dump() == {
        "start": at("06-04 16:00"),
        "active_import_kwh": 40,
        "active_export_kwh": None,
        "reactive_import_kvarh": 30,
        "reactive_export_kvarh": 0,
        "kva": 100,  # 2 x sqrt(40² + 30²)
        "band": "red",
        "capacity_kva": 100,
        "quality": "actual",
        "held": False,
    }
    # 2 x 9.5 / 0.95, with the reactive energy rounded down to 3.122
    assert (estimate.quality, estimate.kva, estimate.reactive_import_kvarh) == (
        "estimated",
        20,
        None,
    )
    assert (held.held, held.active_import_kwh, held.quality) == (True, None, "missing")
    assert (unread.held, unread.kva, unread.quality) == (False, None, "missing")
    assert Counter(each.band for each in half_hours) == {"red": 6, "amber": 21, "green": 21}


def test_the_day_the_clocks_go_back_has_fifty_half_hours(tmp_path):
    (account,) = accounts(write_schedule(tmp_path), [site(1)], [read(1, "10-28 00:00", 1)]).values()
    assert len({each.start for each in by_half_hour(account, [date(2040, 10, 28)])}) == 50
