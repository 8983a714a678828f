"""Each rule, on the round rates of tests/support/data/pricing.py."""

from datetime import date, timedelta

import pytest

from tests.support.data.pricing import amounts, at, days_of, mpan, price, read, site, write_schedule

JUNE = f"{mpan(1)}/2040-06"


@pytest.fixture
def june(tmp_path):
    def priced(registration, *reads, as_of=date(2040, 7, 1), **rules):
        return price(write_schedule(tmp_path, **rules), [registration], reads, as_of)[JUNE]

    return priced


def test_bands_follow_clock_time_and_the_fixed_charge_ignores_reads(june):
    accrual = june(
        site(1, "1"),
        read(1, "06-04 15:30", [1, 2]),  # amber, then red
        read(1, "06-04 18:30", [4, 8]),  # red, then amber
        read(1, "06-09 17:00", 16),  # a Saturday
    )
    assert amounts(accrual) == {"red": "0.60", "amber": "0.18", "green": "0.16", "fixed": "6.00"}
    assert accrual["total_gbp"] == "6.94"


def test_a_breach_is_owed_for_the_whole_month_at_once(june):
    # 2 x sqrt(60² + 80²) = 200 kVA. Reactive: 80 - 0.33 x 60 = 60.2 kVArh.
    accrual = june(site(1), read(1, "06-02 03:00", 60, ri=10, re=80), as_of=date(2040, 6, 2))
    assert amounts(accrual) == {
        "green": "0.60",
        "fixed": "2.00",
        "capacity": "10.00",  # 100 kVA x 2 days x 5p
        "exceeded_capacity": "240.00",  # 100 kVA x 30 days x 8p
        "reactive": "1.81",
    }
    assert accrual["max_demand"]["start"] == "2040-06-02T02:00:00Z"


def test_the_greatest_excess_need_not_be_the_greatest_demand(june):
    terms = [
        {"llfc": "2", "mic_kva": 100, "from": "2040-06-03", "to": "2040-06-10"},
        {"llfc": "3", "mic_kva": 200, "from": "2040-06-11"},
    ]
    reads = read(1, "06-09 01:00", 65, ri=0), read(1, "06-16 01:00", 105, ri=0)
    accrual = june(site(1, terms=terms), *reads)
    lines = [(e["charge"], e["quantity"], e["amount_gbp"]) for e in accrual["lines"]]
    assert lines == [
        ("green", "170.000", "1.70"),  # one rate, so one line
        ("fixed", "8", "8.00"),
        ("fixed", "20", "60.00"),  # the adder is shown, not added
        ("capacity", "800.000", "40.00"),
        ("capacity", "4000.000", "200.00"),
        ("exceeded_capacity", "240.000", "19.20"),  # 30 kVA x 8 days x 8p
        ("exceeded_capacity", "600.000", "54.00"),  # 30 kVA x 20 days x 9p
    ]
    assert accrual["lines"][2]["includes_p"] == {"supplier of last resort": "7"}
    assert (accrual["max_demand"]["kva"], accrual["tightest_demand"]["kva"]) == (
        "210.000",
        "130.000",
    )


def test_missing_reactive_is_estimated_but_a_zero_is_not(june):
    # 95 x tan(acos 0.95) = 31.2249..., rounded down; 2 x sqrt(95² + 31.224²) = 199.9994
    estimated = june(site(1), read(1, "06-02 03:00", 95))
    assert estimated["max_demand"]["kva"] == "199.999"
    assert estimated["reactive"]["estimated_half_hours"] == 1
    assert "estimated in 1 half hours" in estimated["warnings"][0]
    assert june(site(1), read(1, "06-02 03:00", 95, re=0))["max_demand"]["kva"] == "190.000"


def test_a_half_hour_with_no_active_energy_has_no_demand_or_reactive_charge(june):
    accrual = june(site(1), read(1, "06-02 03:00", 0, ri=500))
    assert accrual["max_demand"] is None
    assert set(amounts(accrual)) == {"fixed", "capacity"}
    assert accrual["reactive"]["import_kvarh"] == "500.000"


@pytest.mark.parametrize(
    ("rules", "kva", "chargeable"),
    [
        ({}, "100.000", "30.100"),  # 40 - 9.9, and nothing for the second
        ({"both_ways": "no_reactive"}, "60.000", "0.000"),
        ({"both_ways": "skip"}, "20.000", "0.000"),
        ({"reactive": "net"}, "75.000", "12.600"),  # 22.5 - 9.9
        ({"reactive_floor": "month"}, "100.000", "26.800"),  # 30.1 - 3.3
    ],
)
def test_where_statements_differ(june, rules, kva, chargeable):
    reads = read(1, "06-02 03:00", 30, ae=1, ri=40, re=17.5), read(1, "06-02 04:00", 10, ri=0)
    accrual = june(site(1), *reads, **rules)
    assert accrual["max_demand"]["kva"] == kva
    assert accrual["reactive"]["chargeable_kvarh"] == chargeable


@pytest.mark.parametrize(("kwh", "credit"), [(0.5, "-0.01"), (0.499, "0.00"), (1.5, "-0.02")])
def test_credits_round_half_away_from_zero(june, kwh, credit):
    assert june(site(1, "4"), read(1, "06-02 03:00", ae=kwh, ri=0))["total_gbp"] == credit


def test_an_export_tariff_with_only_import_reads_names_the_fix(june):
    assert "--channel export" in june(site(1, "4"), read(1, "06-02 03:00", 5))["warnings"][0]


@pytest.mark.parametrize(("zone", "charge"), [("GMT", "night"), ("clock", "day")])
def test_a_two_rate_meter_has_its_own_night(june, zone, charge):
    terms = [{"llfc": "5", "night_window": f"00:30-07:30 {zone}"}]
    assert set(amounts(june(site(1, terms=terms), read(1, "06-04 08:00", 100)))) == {charge}


@pytest.mark.parametrize(
    ("term", "why"),
    [
        ({"llfc": "5"}, "night_window"),
        ({"llfc": "2"}, "mic_kva"),
        ({"llfc": "999"}, "999"),
        ({"llfc": "1", "to": "2040-05-31"}, "no term"),
    ],
)
def test_nothing_is_guessed(june, term, why):
    accrual = june(site(1, terms=[term]), read(1, "06-04 08:00", 1))
    assert (accrual["status"], accrual["total_gbp"], accrual["lines"]) == ("unpriced", None, [])
    assert why in accrual["warnings"][0]


def test_losses_are_for_information(june):
    accrual = june(site(1, "1"), read(1, "06-02 06:30", [100, 10]))
    assert accrual["energy"]["loss_adjusted_kwh"] == "116.000"  # 100 x 1.05 + 10 x 1.1
    assert amounts(accrual)["green"] == "1.10"
    assert june(site(1), read(1, "06-02 06:30", 1))["energy"]["loss_adjusted_kwh"] is None


def test_the_forecast_scales_each_band_by_its_own_half_hours(june):
    monday = [3 if 32 <= period < 38 else 1 for period in range(48)]
    accrual = june(site(1, "1"), read(1, "06-04 00:00", monday), as_of=date(2040, 6, 4))
    # 21 weekdays: red 126 half hours x 3 kWh x 10p, amber 441 x 2p, green 873 x 1p; fixed £6.
    assert accrual["forecast_gbp"] == "61.35"


def test_a_month_is_complete_once_every_half_hour_has_an_actual_read(june):
    month = days_of(1, "06-01", 30, 1)
    whole = june(site(1), *month)
    assert (whole["status"], whole["forecast_gbp"]) == ("complete", whole["total_gbp"])
    short = june(site(1), *month[1:], read(1, "06-01 00:00", [1] * 47, quality="estimated"))
    assert short["status"] == "provisional"
    counts = {"expected": 1440, "received": 1439, "estimated": 47, "missing": 1, "held": 0}
    assert short["half_hours"] == counts


def test_the_rest_of_today_is_expected_but_not_missing(june):
    accrual = june(site(1), read(1, "06-01 00:00", [1] * 50), as_of=date(2040, 6, 2))
    assert (accrual["half_hours"]["expected"], accrual["half_hours"]["missing"]) == (96, 0)


@pytest.mark.parametrize("kwh", [4294967.295, 2147483.647, 16777.215, 186227.0865, 8590.017, 3000])
def test_error_codes_and_impossible_values_are_held_back(june, kwh):
    accrual = june(site(1, "1"), read(1, "06-02 03:00", [kwh, 2]))
    assert amounts(accrual)["green"] == "0.02"
    assert (accrual["half_hours"]["held"], accrual["half_hours"]["received"]) == (1, 1)


def test_an_error_code_does_not_displace_a_good_read_unless_the_site_is_large_enough(june):
    reads = read(1, "06-02 03:00", 2, ri=0), read(1, "06-02 03:00", 8590.017)
    assert amounts(june(site(1), *reads))["green"] == "0.02"
    assert amounts(june(site(1, mic_kva=20_000), *reads))["green"] == "85.90"


def test_a_breach_of_many_times_the_capacity_is_priced(june):
    accrual = june(site(1, mic_kva=1000), read(1, "06-02 03:00", 5000, ri=0))
    assert amounts(accrual)["exceeded_capacity"] == "21600.00"  # 9,000 kVA x 30 x 8p


def test_revisions(june):
    def green(*versions):
        reads = [read(1, "06-02 03:00", kwh, **fields) for kwh, fields in versions]
        return amounts(june(site(1, "1"), *reads))["green"]

    early = {"recorded_at": at("06-03 00:00").isoformat()}
    late = {"recorded_at": (at("06-03 00:00") + timedelta(microseconds=1)).isoformat()}
    assert green((1, late | {"quality": "estimated"}), (2, early)) == "0.01"
    assert green((1, early), (2, early | {"quality": "estimated"})) == "0.01"
    assert green((1, early), (2, early)) == "0.02"


def test_mpans_billed_together_are_summed_before_demand(tmp_path):
    sites = [site(1), site(2, terms=[{"llfc": "2", "billed_with": mpan(1)}])]
    reads = [read(1, "06-02 03:00", 60, ri=0), read(2, "06-02 03:00", 0, ri=80)]
    accruals = price(write_schedule(tmp_path), sites, reads)
    assert accruals[JUNE]["max_demand"]["kva"] == "200.000"
    assert amounts(accruals[JUNE])["fixed"] == "30.00"
    member = accruals[f"{mpan(2)}/2040-06"]
    assert (member["total_gbp"], member["billed_with"]) == ("0.00", mpan(1))


def test_the_both_ways_rule_sees_a_paired_export_mpan(tmp_path):
    sites = [site(1), site(2, terms=[{"llfc": "4", "import_mpan": mpan(1)}])]
    reads = [read(1, "06-02 03:00", 30, ri=40), read(2, "06-02 03:00", ae=100, ri=0)]
    accruals = price(write_schedule(tmp_path, both_ways="no_reactive"), sites, reads)
    assert accruals[JUNE]["max_demand"]["kva"] == "60.000"
    assert accruals[JUNE]["energy"]["export_kwh"] == "0.000"
    assert accruals[f"{mpan(2)}/2040-06"]["total_gbp"] == "-1.00"
