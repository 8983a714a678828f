"""Any ordinary site in Great Britain, on the bundled schedules."""

import csv
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from models.errors import InputError
from models.site import Term
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.distributors import HOME_GROUPS
from tariffs.schedules.index import plain_name
from tariffs.schedules.llfc_list import what_elexon_calls
from tests.support.data import pricing
from tests.support.data.made_up_schedules import install, row, schedule
from tests.support.shared import shared

CATALOGUE = Catalogue()
YEARS = (2024, 2025, 2026, 2027)
BAND_2 = "LV Site Specific Band 2"
# The code for that tariff of each host from 10 to 23, as Elexon's list describes it.
_CODES = "072 L02 072 G02 L02 05B 074 P82 G02 072 H87 L02 L02 05B"
BAND_2_LLFCS = dict(zip(HOME_GROUPS, _CODES.split(), strict=True))


def find(distributor, year=2026, catalogue=CATALOGUE, **term):
    return catalogue.find(distributor.ljust(13, "0"), Term(**term), date(year, 10, 1))


def refusal(*args, **term):
    with pytest.raises(InputError) as caught:
        find(*args, **term)
    return str(caught.value)


@pytest.mark.parametrize("year", YEARS)
@pytest.mark.parametrize("host", HOME_GROUPS)
def test_every_region_finds_a_tariff_by_its_llfc(host, year):
    match = find(host, year, llfc=BAND_2_LLFCS[host])
    assert (match.schedule.distributor, match.tariff.name) == (host, BAND_2)
    assert len(match.warnings) == (match.schedule.status == "mirrored")
    assert all("LLFCs from" in warning for warning in match.warnings)


def test_every_code_of_the_extract_finds_its_tariff_in_every_year():
    with shared("codes/llfc-to-tariff.csv").open() as file:
        rows = [each for each in csv.DictReader(file) if each["ambiguous"] == "0"]
    for year in YEARS:
        for each in rows:
            found = find(each["distributor"], year, llfc=each["llfc"]).tariff
            assert plain_name(found.name) == plain_name(each["tariff"]), each


def test_an_unknown_or_ambiguous_code_gets_elexon_s_name_and_the_ways_out():
    for message, name in (
        (refusal("19", llfc="100"), "calls LLFC 100 'Domestic Aggregated w/Residual'"),
        (refusal("21", llfc="697"), "calls LLFC 697 'Export (LV)'"),
        (refusal("12", llfc="ZZZ"), "has no LLFC ZZZ for distributor 12"),
        (refusal("19", llfc="19"), "'LV Site Specific Storage', ended 2022-07-31"),
    ):
        assert name in message
        assert "name the site's tariff" in message
        assert "duos tariffs import" in message


def test_elexon_s_list_is_silent_where_it_cannot_know():
    assert what_elexon_calls("19", "100", 2021) == what_elexon_calls("77", "100", 2026) == ""


@pytest.mark.parametrize(
    ("distributor", "group", "year", "host"),
    [
        ("31", "_C", 2026, "12"),
        ("44", "_J", 2024, "19"),
        ("26", "_D", 2025, "13"),
        ("17", "_N", 2027, "18"),
    ],
)
def test_a_network_with_no_schedule_names_a_tariff_of_its_host(distributor, group, year, host):
    # The code is the host's for another tariff, and means nothing on this network.
    term = {"gsp_group": group, "llfc": BAND_2_LLFCS[host]}
    match = find(distributor, year, tariff="HV Site Specific Band 1", **term)
    assert match.tariff == find(host, year, tariff="HV Site Specific Band 1").tariff
    assert match.losses is None
    (warning,) = match.warnings
    assert "rates of its host" in warning
    assert ("check the gsp_group" in warning) == (distributor in HOME_GROUPS)
    assert "name the site's LV or HV tariff" in refusal(distributor, year, **term)


def test_only_the_host_s_lv_and_hv_tariffs_are_lent():
    ldno = "LDNO LV: LV Site Specific Band 1"
    assert find("12", tariff=ldno).tariff.annex == "4"
    assert "not one of its host's LV and HV" in refusal("31", gsp_group="_C", tariff=ldno)
    assert "has no schedule in GSP group _C" in refusal("31", 2030, gsp_group="_C", tariff=BAND_2)


def test_a_network_s_own_schedule_wins_even_when_it_is_corrupt(tmp_path):
    path = install(tmp_path, schedule(row(BAND_2), distributor="31", gsp_group="_C", year=2026))
    term = {"gsp_group": "_C", "tariff": BAND_2}
    assert find("31", 2026, Catalogue(tmp_path), **term).tariff.fixed_p == 10
    path.write_text("{")
    assert "not a valid schedule" in refusal("31", 2026, Catalogue(tmp_path), **term)


def test_a_mirror_with_no_llfcs_still_opens_and_hides_none(tmp_path):
    install(tmp_path, schedule(row(BAND_2), year=2026, status="mirrored"))
    catalogue = Catalogue(tmp_path)
    assert find("17", 2026, catalogue, tariff=BAND_2).schedule.source == "made up"
    assert find("17", 2026, catalogue, llfc=BAND_2_LLFCS["17"]).tariff.name == BAND_2


def test_a_host_s_site_and_an_independent_s_pay_the_same(tmp_path):
    own = pricing.mpan(1)
    other = pricing.mpan(1, 31)
    sites = [
        {"mpan": own, "terms": [{"llfc": "72", "mic_kva": 100}]},
        {"mpan": other, "terms": [{"tariff": BAND_2, "gsp_group": "_J", "mic_kva": 100}]},
    ]
    start = datetime(2026, 6, 1, 16, tzinfo=UTC)
    reads = [pricing.read(1, start, 40, ri=0) | {"mpan": each} for each in (own, other)]
    accruals = pricing.price(tmp_path, sites, reads)
    # 40 kWh x 11.311p red, and 30 days of 65.81p and of 100 kVA x 8.57p.
    total = Decimal("4.52") + Decimal("19.74") + Decimal("257.10")
    assert [accruals[f"{each}/2026-06"]["total_gbp"] for each in (own, other)] == [str(total)] * 2
