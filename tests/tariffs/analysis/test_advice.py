"""At 10p red, 1p green, 5p a kVA-day of capacity, 8p of excess and 3p a kVArh."""

import random
from decimal import Decimal

import pytest

from tariffs.analysis.advice import advise
from tests.support.accounts import accounts
from tests.support.data.pricing import (
    TARIFFS,
    days_of,
    mpan,
    price,
    read,
    site,
    write_schedule,
)


@pytest.fixture
def advice(tmp_path):
    write_schedule(tmp_path)

    def of(sites, reads, **options):
        found = accounts(tmp_path, sites, reads).values()
        return advise(mpan(1), [each for each in found if each.mpan == mpan(1)], **options)

    return of


def only(advice, kind):
    (found,) = (each for each in advice.items if each.kind == kind)
    return found


def peaks(*kva):
    """One in each month from June."""
    return [read(1, f"{n:02d}-04 03:00", each / 2, ri=0) for n, each in enumerate(kva, 6)]


def test_the_mic_advised_covers_the_peak_though_a_lower_one_is_cheaper(advice):
    found = advice([site(1, mic_kva=200)], peaks(100, 120, 150))
    mic = only(found, "mic")
    # June to August is 92 days. 200 kVA: 200 x 92 x 5p = £920.
    # 150 kVA: £690.  120 kVA: £552 + 30 x 31 x 8p = £626.40.
    # 100 kVA: £460 + 70 x 31 x 8p = £633.60.
    assert (mic.current_mic_kva, mic.cheapest_mic_kva, mic.covering_mic_kva) == (200, 120, 150)
    assert (str(mic.saving_gbp), str(mic.covering_saving_gbp)) == ("293.60", "230.00")
    assert mic.message == (
        "150 kVA is the least MIC that covers the peak demand. In place of 200 kVA, it would have "
        "saved £230.00 over the 3 months held."
    )
    for limit in ("once in 12 months", "residual band", "no right to exceed"):
        assert limit in " ".join(mic.limits)
    assert found.months == ["2040-06", "2040-07", "2040-08"]
    assert "Only 3 of 12 months" in " ".join(found.limits)


@pytest.mark.parametrize("seed", range(3))
def test_no_whole_mic_is_cheaper_than_the_one_advised(advice, tmp_path, seed):
    chance = random.Random(seed)
    reads = peaks(*(chance.randint(1000, 1300) / 50 for _ in range(4)))
    cost = {
        kva: sum(
            Decimal(a["total_gbp"]) for a in price(tmp_path, [site(1, mic_kva=kva)], reads).values()
        )
        for kva in range(18, 31)
    }
    mic = only(advice([site(1, mic_kva=30)], reads), "mic")
    assert mic.saving_gbp == cost[30] - cost[int(mic.cheapest_mic_kva)]
    assert cost[int(mic.cheapest_mic_kva)] - min(cost.values()) <= Decimal("0.04")


def test_where_excess_costs_no_more_than_capacity_it_advises_no_needless_breach(advice, tmp_path):
    write_schedule(tmp_path, tariffs=[TARIFFS[1] | {"exceeded_capacity_p": 5}])
    mic = only(advice([site(1, mic_kva=200)], peaks(100, 150)), "mic")
    # Any MIC up to 100 costs the same: 100 x 30 x 5p + 150 x 31 x 5p = £382.50, against £610.
    assert (mic.cheapest_mic_kva, str(mic.saving_gbp)) == (100, "227.50")


def test_a_mic_that_has_since_been_put_right_is_not_advised_again(advice):
    mic = only(advice([site(1, mic_kva=200)], peaks(100), mic_kva=Decimal(100)), "mic")
    assert (mic.cheapest_mic_kva, mic.saving_gbp) == (100, 0)
    assert "already the least" in mic.message


def test_a_site_in_breach_is_told_what_enough_capacity_costs(advice):
    mic = only(advice([site(1, mic_kva=100)], peaks(90, 90, 150)), "mic")
    # 50 kVA more for 92 days at 5p is £230, and saves August's 50 x 31 x 8p = £124.
    assert "150 kVA is the least MIC" in mic.message
    assert "cost £106.00 more over the 3 months held. Ask the distributor" in mic.message


def test_half_hours_after_the_last_read_are_not_missing(advice):
    assert "no read" not in " ".join(advice([site(1)], days_of(1, "06-01", 3, 1)).limits)
    with_a_gap = days_of(1, "06-01", 1, 1) + days_of(1, "06-03", 1, 1)
    assert advice([site(1)], with_a_gap).limits[-1].endswith("a higher peak: 48.")


def test_a_better_power_factor_saves_reactive_and_exceeded_capacity(advice):
    found = advice([site(1, mic_kva=80)], [read(1, "06-04 03:00", 40, ri=30)])
    # As it was: 100 kVA, so 20 x 30 x 8p = £48.00; and (30 - 13.2) kVArh x 3p = £0.50.
    # At 0.95: 13.147 kVArh, so 84.210 kVA: 4.21 x 30 x 8p = £10.10; and no reactive charge.
    assert str(only(found, "power_factor").saving_gbp) == "38.40"


def test_the_power_factor_of_meters_billed_together_is_that_of_their_sum(advice):
    sites = [site(1), site(2, billed_with=mpan(1))]
    reads = [read(1, "06-04 03:00", 10, ri=10), read(2, "06-04 03:00", 30, ri=0)]
    assert only(advice(sites, reads), "power_factor").saving_gbp == 0  # 10 is under 0.33 x 40


def test_with_no_reactive_reads_it_claims_no_saving_and_says_why(advice):
    found = only(advice([site(1, mic_kva=10)], [read(1, "06-04 03:00", 40)]), "power_factor")
    assert found.saving_gbp == 0
    assert "1 half hours have no reactive reads" in found.limits[-1]


def test_moving_a_tenth_of_red_use_to_green(advice):
    found = only(advice([site(1, mic_kva=500)], days_of(1, "06-04", 7, 100)), "peak_shift")
    # 5 weekdays x 6 half hours x 10 kWh = 300 kWh, at 10p - 1p.
    assert (found.moved_kwh, str(found.saving_gbp)) == (300, "27.00")


def test_moved_load_that_would_breach_the_mic_is_charged_for(advice):
    found = only(advice([site(1, mic_kva=210)], days_of(1, "06-04", 1, 105)), "peak_shift")
    # 63 kWh x 9p = £5.67 saved; but 3 kWh more in each of 21 green half hours makes 216 kVA,
    # and 6 x 30 x 8p = £14.40.
    assert str(found.saving_gbp) == "-8.73"
    assert "would have cost £8.73" in found.message


def test_a_held_value_plays_no_part(advice):
    found = advice([site(1)], [*peaks(60), read(1, "06-05 17:00", 16777.215, ri=0)])
    assert only(found, "mic").cheapest_mic_kva == 60
    assert only(found, "power_factor").saving_gbp == 0


def test_only_what_the_tariff_charges_for_is_suggested(advice):
    home = advice([site(1, llfc="001")], days_of(1, "06-04", 1, 1))
    assert [each.kind for each in home.items] == ["peak_shift"]
    generator = advice([site(1, llfc="004")], [read(1, "06-04 17:00", ae=40, ri=30)])
    assert [(each.kind, str(each.saving_gbp)) for each in generator.items] == [
        ("power_factor", "0.50")
    ]
    nothing = advise(mpan(1), [])
    assert (nothing.items, nothing.months, len(nothing.limits)) == ([], [], 1)
