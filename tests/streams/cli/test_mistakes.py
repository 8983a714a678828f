"""Mistakes that other tools have shipped, each tried through `duos price`.

The rates are from the West Midlands schedules. Red is 16:00 to 19:00 on weekdays, and amber is
07:30 to 16:00 and 19:00 to 21:00. For LLFC 001, in p/kWh and p/day:

    2025/26: red 9.893, amber 1.630, green 0.242, fixed 11.93
    2026/27: red 11.064, amber 1.418, green 0.194, fixed 13.84
"""

import json

import pytest

from tests.support.data.feeds import half_hours, lines, run_duos

MPAN = "1490000000018"
HOME = f"{MPAN},001,,,"


@pytest.fixture
def price(tmp_path):
    def run(*rows, header="start,kwh", terms=(HOME,), as_of="2027-03-31", status=0, form="json"):
        (sites := tmp_path / "sites.csv").write_text(lines("mpan,llfc,mic_kva,from,to", *terms))
        reads = lines(f"mpan,{header}", *(f"{MPAN},{row}" for row in rows))
        ran = run_duos(
            "price", "--sites", sites, "-", "--as-of", as_of, "--format", form, stdin=reads
        )
        assert ran.status == status, ran.err
        return (json.loads(ran.out) if form == "json" else ran.out), ran.err

    return run


def units(accrual):
    """The kWh and rate of each band."""
    banded = (line for line in accrual["lines"] if line["unit"] == "kWh")
    return {line["charge"]: (line["quantity"], line["rate_p"]) for line in banded}


def line_for(accrual, charge):
    (line,) = (line for line in accrual["lines"] if line["charge"] == charge)
    return line


def test_the_fiftieth_half_hour_is_of_the_long_day(price):
    terms = [f"{MPAN},001,,2026-10-25,2026-10-25"]
    (accrual,), _ = price("2026-10-25T23:30Z,1", terms=terms, as_of="2026-10-25")
    assert (accrual["half_hours"]["received"], accrual["half_hours"]["expected"]) == (1, 50)
    fixed = line_for(accrual, "fixed")
    assert (fixed["quantity"], fixed["amount_gbp"]) == ("1", "0.14")


def test_periods_of_the_short_day():
    rows = (f"{MPAN},2026-03-29,{period},1" for period in (3, 47))
    ran = run_duos("convert", "-", stdin=lines("mpan,settlement date,period,kwh", *rows))
    assert ran.out.splitlines()[1:] == [f"{MPAN},2026-03-29T01:00:00Z,1.000"]  # 02:00 BST
    assert ran.status == 1
    assert "line 3: 2026-03-29 has 46 half hours, so there is no period 47" in ran.err


def test_the_charging_year_starts_at_midnight_by_the_clock(price):
    (march, april), _ = price("2026-03-31T22:30Z,1", "2026-03-31T23:00Z,2")
    assert (march["month"], units(march)) == ("2026-03", {"green": ("1.000", "0.242")})
    assert (april["month"], units(april)) == ("2026-04", {"green": ("2.000", "0.194")})


def test_bands_follow_summer_time(price):
    (accrual,), _ = price("2026-07-01T15:00Z,1", "2026-07-01T18:00Z,2")
    assert units(accrual) == {"red": ("1.000", "11.064"), "amber": ("2.000", "1.418")}


def test_christmas_day_is_an_ordinary_weekday(price):
    (accrual,), _ = price("2026-12-25T17:00Z,1")
    assert units(accrual) == {"red": ("1.000", "11.064")}


def test_end_stamps_name_the_half_hour_before(price):
    (accrual,), _ = price("2026-01-14 16:00,1", "2026-01-14 19:00,2", header="end,kwh")
    assert units(accrual) == {"amber": ("1.000", "1.630"), "red": ("2.000", "9.893")}


def test_two_ways_to_write_one_instant(price):
    (accrual,), _ = price("2026-09-20T23:30+01:00,1", "2026-09-20T22:30Z,1")
    assert (accrual["half_hours"]["received"], accrual["energy"]["import_kwh"]) == (1, "1.000")


def test_small_amounts_are_summed_before_rounding(price):
    # A Sunday is all green: 4.8 kWh at 0.194p is 0.9312p.
    (accrual,), _ = price(*(f"{start}Z,0.1" for start in half_hours("2026-11-01", 48)))
    assert line_for(accrual, "green")["amount_gbp"] == "0.01"


def test_a_late_read_keeps_the_tariff_of_its_own_day(price):
    (may, june), _ = price(
        "2026-06-01T02:00Z,1,2026-06-01T03:00Z",
        "2026-05-31T02:00Z,1,2026-06-02T09:00Z",
        header="start,kwh,recorded_at",
        terms=[f"{MPAN},001,,,2026-05-31", f"{MPAN},N12,,2026-06-01,"],
    )
    assert (units(may)["green"][1], units(june)["green"][1]) == ("0.194", "0.181")


def test_a_zero_is_replaced_by_the_read_that_follows(price):
    (accrual,), _ = price("2026-07-01T02:00Z,0", "2026-07-01T02:00Z,1.2")
    assert units(accrual) == {"green": ("1.200", "0.194")}


def test_a_day_with_47_reads_is_incomplete(price):
    rows = [f"{start}Z,1" for start in half_hours("2026-11-02", 48) if "T12:00" not in start]
    terms = [f"{MPAN},001,,2026-11-02,2026-11-02"]
    (accrual,), _ = price(*rows, terms=terms)
    assert (accrual["status"], accrual["half_hours"]["missing"]) == ("provisional", 1)
    assert "47 of 48 received, 1 missing (incomplete)" in price(*rows, terms=terms, form="table")[0]


@pytest.mark.parametrize(
    "code", ["4294967.295", "2147483.647", "16777.215", "186227.0865", "8590.017"]
)
def test_meter_error_codes_are_held_back(price, code):
    (accrual,), err = price("2026-07-01T02:00Z,1", f"2026-07-01T02:30Z,{code}")
    assert units(accrual) == {"green": ("1.000", "0.194")}
    assert accrual["half_hours"]["held"] == 1
    assert "held back" in err


def test_one_of_those_codes_is_a_fair_read_at_a_large_site(price):
    (accrual,), _ = price("2026-07-01T02:30Z,8590.017", terms=[f"{MPAN},H04,20000,,"])
    assert (units(accrual)["green"][0], accrual["half_hours"]["held"]) == ("8590.017", 0)


def test_an_mpan_that_a_spreadsheet_rounded(price):
    _, err = price("2026-07-01T02:00Z,1", terms=[HOME, "2.20001E+12,001,,,"], status=1)
    assert "sites.csv line 3: MPAN 2.20001E+12 was rounded by a spreadsheet" in err


@pytest.mark.parametrize(
    ("term", "kwh", "held", "suggested"),
    [
        (HOME, "100", 0, False),
        (HOME, "100.001", 1, True),
        (HOME, "100001", 1, False),
        (HOME, "16777.215", 1, False),
        (f"{MPAN},001,300,,", "140", 0, False),
        (f"{MPAN},N12,,,", "140", 0, False),
        (f"{MPAN},N12,,,", "140000", 1, True),
    ],
)
def test_values_are_judged_by_the_kind_of_site(price, term, kwh, held, suggested):
    (accrual,), err = price(f"2026-07-01T02:30Z,{kwh}", terms=[term])
    assert (accrual["half_hours"]["held"], "--unit wh" in err) == (held, suggested)


def test_a_warning_for_many_months_is_given_once(price):
    _, err = price(*(f"2026-{month:02d}-01T02:30Z,500" for month in range(1, 13)))
    (warning,) = (line for line in err.splitlines() if "impossible" in line)
    assert warning.startswith(f"warning: {MPAN} 2026-01: ") and "(12 like this" in warning
