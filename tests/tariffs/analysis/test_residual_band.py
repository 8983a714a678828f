"""On South Eastern's bundled 2026/27 rates, unless a test says otherwise.

Its bands differ only in the fixed charge. In pence a day: LV 46.56, 65.81 and 89.87 (LLFCs 71 to
73); HV 360.69 and 636.85 (91, 92); with no MIC, 10.04 for band 1 and 13.91 for band 3 (201, 203).
"""

import csv
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tariffs.analysis.advice import advise
from tariffs.schedules.residual_bands import banding_of
from tests.support.accounts import accounts
from tests.support.data.made_up_schedules import row, schedule
from tests.support.data.pricing import mpan, read, site
from tests.support.shared import shared


def advice(llfc, mic_kva, kwh=1, days=1, year=2026, distributor=19, today_kva=None):
    first = datetime(year, 4, 1, tzinfo=UTC)
    meter = {"mpan": mpan(1, distributor)}
    reads = [read(1, first + timedelta(days=n), [kwh] * 48) | meter for n in range(days)]
    found = accounts(None, [site(1, llfc, mic_kva) | meter], reads)
    return advise(meter["mpan"], list(found.values()), today_kva)


def band(*args, **options):
    items = advice(*args, **options).items
    return next((each for each in items if each.kind == "residual_band"), None)


@pytest.mark.parametrize(
    ("llfc", "mic_kva", "lower", "yearly", "april"),
    [
        ("73", 90, 1, "158.08", "12.99"),  # 43.31p x 365; £26.96 - £13.97
        ("73", 91, 2, "87.82", "7.22"),  # 24.06p x 365; £26.96 - £19.74
        ("92", 500, 1, "1007.98", "82.85"),  # 276.16p x 365; £191.06 - £108.21
    ],
)
def test_a_mic_in_a_lower_band(llfc, mic_kva, lower, yearly, april):
    found = band(llfc, mic_kva)
    assert (found.current_band, found.lower_band) == (int(llfc[1]), lower)
    assert (str(found.yearly_saving_gbp), str(found.saving_gbp)) == (yearly, april)
    assert f"£{Decimal(yearly):,} a year less at 2026/27 rates" in found.message
    assert "Residual Charging Bands" in found.limits[-1]


@pytest.mark.parametrize(("llfc", "mic_kva"), [("73", 151), ("72", 500), ("71", 5), ("70", 5)])
def test_a_band_that_is_right_too_low_or_absent_gets_no_advice(llfc, mic_kva):
    assert band(llfc, mic_kva) is None


def test_the_bounds_are_the_year_s_and_the_mic_is_today_s():
    assert band("72", 85, year=2025) is None  # Band 1 then ended at 80 kVA.
    assert band("72", 85).lower_band == 1
    assert band("72", 85, today_kva=Decimal(120)) is None


def test_a_site_with_no_mic_is_judged_on_a_year_s_kwh():
    found = band("203", None, kwh=0.2, days=300)
    assert "3,504 kWh a year is in residual band 1" in found.message  # 0.2 x 48 x 365
    assert str(found.yearly_saving_gbp) == "14.13"  # 3.87p x 365
    short = advice("203", None, kwh=0.2, days=20)
    assert "residual_band" not in [each.kind for each in short.items]
    assert "not checked until 300 days" in short.limits[-1]


def test_in_london_the_lower_band_costs_more():
    # Red is 4.444p in band 1 and 4.388p in band 2, and the rest is equal.
    # 12 red half hours x 10 kWh x 0.056p x 365 = £24.53.
    found = band("72", 90, kwh=10, distributor=12)
    assert str(found.yearly_saving_gbp) == "-24.53"
    assert "£24.53 a year more at 2026/27 rates." in found.message
    assert "transmission residual charge also follows the band" in found.message
    assert found.message.endswith("Ask the distributor whether the site can be rebanded.")


def test_a_year_whose_bounds_are_unknown_has_no_banding():
    assert banding_of(schedule(), row("LV Site Specific Band 2")) is None


def test_the_bounds_are_the_published_ones():
    names = {
        "LV no MIC": "Non-Domestic Aggregated or CT Band 2",
        "LV with MIC": "LDNO HV: LV Sub Site Specific Band 2",
        "HV": "HV Site Specific Band 2",
    }
    with shared("codes/residual-bands.csv").open() as file:
        published = [each for each in csv.DictReader(file) if each["group"] in names]
    assert len(published) == 6
    for each in published:
        for year in each["years"].split():
            found = banding_of(schedule(year=int(year[:4])), row(names[each["group"]]))
            assert found.upper_bounds == tuple(int(each[f"band{n}_upper"]) for n in (1, 2, 3))
