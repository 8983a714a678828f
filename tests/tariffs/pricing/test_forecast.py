"""On LLFC 1, June at 1 kWh is £30.15 of units (126 red, 441 amber, 873 green) and £6 fixed."""

from datetime import date

import pytest

from tests.support.data.pricing import days_of, mpan, price, read, site, write_schedule


@pytest.fixture
def june(tmp_path):
    def priced(reads, day):
        as_of = date(2040, 6, day) if day else date(2040, 7, 1)
        return price(write_schedule(tmp_path), [site(1, "1")], reads, as_of)[f"{mpan(1)}/2040-06"]

    return priced


def test_last_month_counts_as_five_days_and_fades(june):
    # A weekend at 1 kWh, after a weekend in May at 3. May has only those 96 half hours, and with
    # 28 of 30 days to come they count as 89.6: (96 + 3 x 89.6) / 185.6 is 1.9655 kWh.
    accrual = june(days_of(1, "05-05", 2, 3) + days_of(1, "06-02", 2, 1), 3)
    # 126 x 19.655p + 441 x 3.931p + (96 + 777 x 1.9655) x 1p
    assert accrual["forecast_gbp"] == "64.34"  # 24.77 + 17.34 + 16.23 + 6


def test_the_range_is_two_fifths_of_the_usage_to_come(june):
    accrual = june(days_of(1, "06-01", 3, 1), 3)
    # £2.19 of the £30.15 is read, and 40% of the other £27.96 is £11.18.
    figures = [accrual[f"forecast{name}_gbp"] for name in ("_low", "", "_high")]
    assert figures == ["24.97", "36.15", "47.33"]


def test_nothing_is_estimated_while_nothing_is_missing(june):
    accrual = june(days_of(1, "06-01", 3, 1), 4)
    assert (accrual["estimated_gbp"], accrual["estimate_basis"]) == (accrual["total_gbp"], None)


def test_missing_half_hours_take_their_own_bands_average(june):
    # Monday the 4th has 5 kWh in each red half hour. Friday the 1st and the weekend are missing.
    monday = [1] * 32 + [5] * 6 + [1] * 10
    accrual = june([read(1, "06-04 00:00", monday)], 5)
    assert accrual["total_gbp"] == "4.63"  # 3.00 + 0.42 + 0.21, and five days at 20p
    assert accrual["estimated_gbp"] == "9.22"  # another such weekday, and 96 green kWh
    assert accrual["estimate_basis"] == "the site's band averages this month"


def test_a_month_with_only_an_empty_read_goes_by_the_last_that_had_some(june):
    accrual = june([*days_of(1, "04-01", 30, 1), read(1, "06-04 00:00", ri=0)], None)
    assert (accrual["total_gbp"], accrual["estimated_gbp"]) == ("6.00", "36.15")
    assert accrual["estimate_basis"] == "the site's band averages in 2040-04"


def test_with_nothing_to_go_by(june):
    accrual = june([read(1, "06-04 00:00", ri=0)], None)
    assert (accrual["estimated_gbp"], accrual["estimate_basis"]) == ("6.00", "nothing to go by")
    assert accrual["forecast_low_gbp"] is accrual["forecast_high_gbp"] is None
