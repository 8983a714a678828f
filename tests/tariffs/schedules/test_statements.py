"""Figures quoted from the five statements, found the way a site would find them."""

import re
from collections import Counter
from datetime import date, datetime

import pytest

from models.errors import InputError
from models.settlement import UK, half_hour_of, half_hours_of
from models.site import Term
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.timetable import names_on
from tests.support.shared import shared

CATALOGUE = Catalogue()


def find(year, meter, **term):
    mpan = meter.ljust(13, "0") if len(meter) == 2 else meter
    return CATALOGUE.find(mpan, Term(**term), date(year, 10, 1))


def rates(tariff):
    """Unit rates | fixed, capacity, exceeded capacity, reactive."""
    others = (tariff.fixed_p, tariff.capacity_p, tariff.exceeded_capacity_p, tariff.reactive_p)
    return " ".join(
        "-" if each is None else str(each) for each in (*tariff.unit_p.values(), "|", *others)
    )


@pytest.mark.parametrize(
    ("year", "meter", "term", "flow", "expected"),
    [
        (2021, "17", {"llfc": "P84"}, "import", "9.075 2.534 1.888 | 30.03 5.14 9.18 0.273"),
        (2021, "17", {"llfc": "113"}, "import", "11.600 2.933 2.074 | 9.98 - - -"),
        (2021, "17", {"llfc": "S24"}, "import", "11.600 2.933 2.074 | 9.98 - - -"),
        (2021, "17", {"llfc": "604"}, "import", "2.742 0.396 0.173 | 307.69 11.11 13.03 0.089"),
        (2021, "17", {"llfc": "6"}, "export", "-3.460 -0.517 -0.231 | 498.33 - - 0.203"),
        (
            2021,
            "17",
            {"tariff": "LDNO HV: Unmetered Supplies"},
            "import",
            "10.555 2.313 1.857 | - - - -",
        ),
        (2021, "1700051740988", {"llfc": "562"}, "import", "0.000 | 89.13 2.27 2.27 -"),
        (2021, "1700053282134", {"llfc": "960"}, "export", "0.000 | 2599.74 0.05 0.05 -"),
        (2021, "8710", {}, "export", "0.000 | 13053.72 0.05 0.05 -"),
        (2019, "13", {"llfc": "505"}, "import", "6.540 1.653 1.352 | 99.97 4.05 6.63 0.161"),
        (2019, "13", {"llfc": "405"}, "import", "2.533 1.378 | 190.08 - - -"),
        (2019, "13", {"llfc": "786"}, "export", "-1.228 | 0.00 - - 0.302"),
        (2019, "1300053163518", {"llfc": "712"}, "export", "-2.811 | 42.70 0.05 0.05 -"),
        (2019, "0032", {}, "import", "| - 3.90 3.90 -"),
        (2013, "18", {"llfc": "500"}, "import", "9.218 0.772 0.159 | 22.04 2.25 2.25 0.273"),
        (2013, "18", {"llfc": "614"}, "export", "-2.542 -0.167 -0.013 | 86.00 - - 0.061"),
        (
            2013,
            "18",
            {"tariff": "LDNO EHV: HV Generation Intermittent"},
            "export",
            "-0.165 | 39.62 - - 0.050",
        ),
        (2013, "8334", {"mec_kva": 1}, "export", "-1.040 | 12459.71 0.39 0.39 -"),
        # In these, the text has commas for points or points for commas.
        (2013, "18", {"llfc": "802"}, "import", "| 165.22 3.80 3.80 -"),
        (2013, "18", {"llfc": "683"}, "export", "| 3712.58 0.39 0.39 -"),
        (2013, "18", {"llfc": "689"}, "export", "| 4894.91 0.39 0.39 -"),
        (2013, "18", {"llfc": "695"}, "export", "| 6426.77 0.39 0.39 -"),
        (2013, "1800060372113", {}, "import", "| 1509.06 0.69 0.69 -"),
        (2013, "1800060372122", {}, "export", "| 4676.47 0.39 0.39 -"),
        (2013, "1800060289510", {}, "export", "| 15785.15 0.39 0.39 -"),
        (2013, "1800060159192", {}, "import", "| 1234.31 0.74 0.74 -"),
        (2013, "1800060159208", {}, "export", "| 28398.56 0.39 0.39 -"),
        (2013, "1800035239460", {}, "import", "| 26026.28 1.57 1.57 -"),
        (2013, "1800051523646", {}, "import", "1.556 | 7539.18 10.11 10.11 -"),
        (2019, "13", {"llfc": "312"}, "import", "0.232 | 210.49 3.58 3.58 -"),
        (2019, "1300060254338", {}, "import", "| 1001.98 3.58 3.58 -"),
        (2009, "18", {"llfc": "501"}, "import", "0.85 0.20 | 734.71 1.14 1.14 0.18"),
        (2009, "18", {"llfc": "900"}, "import", "1.51 | 7.91 - - -"),
        (
            2022,
            "20",
            {"llfc": "C17", "gsp_group": "C"},
            "import",
            "4.382 0.529 0.007 | 2.07 4.29 6.66 0.409",
        ),
        (
            2022,
            "20",
            {"llfc": "E29", "gsp_group": "E"},
            "import",
            "1.284 0.224 0.009 | 32106.10 5.18 6.84 0.059",
        ),
        (
            2022,
            "2000054395201",
            {"llfc": "591", "gsp_group": "A"},
            "import",
            "0.104 | 59591.40 1.73 1.73 -",
        ),
    ],
)
def test_rates(year, meter, term, flow, expected):
    tariff = find(year, meter, **term).tariff
    assert (tariff.flow, rates(tariff)) == (flow, expected)


@pytest.mark.parametrize(
    ("year", "meter", "term", "expected"),
    [
        (2021, "17", {"llfc": "500"}, "1.099 1.099 1.103 1.109"),
        (2021, "1700053150075", {"llfc": "590"}, "1.006 1.007 1.006 1.006"),
        (2019, "1300035352942", {"llfc": "804"}, "1.073 1.080 1.078 1.087"),
        (2013, "18", {"llfc": "400"}, "1.079 1.090 1.103 1.117"),
        (2013, "18", {"llfc": "683"}, "1.000 1.000 1.000 1.000"),
        (2013, "18", {"llfc": "692"}, "1.000 1.000 1.000 1.000"),
        (2009, "18", {"llfc": "500"}, "1.067 1.076 1.085 1.095"),
        (2022, "20", {"llfc": "A05", "gsp_group": "A"}, "1.113 1.084 1.099 1.089 1.077"),
        (2022, "20", {"llfc": "S30", "gsp_group": "F"}, "1.002 1.002 1.002 1.002"),
    ],
)
def test_losses(year, meter, term, expected):
    assert " ".join(map(str, find(year, meter, **term).losses.factors.values())) == expected


@pytest.mark.parametrize(
    ("distributor", "group", "timetable", "clock", "expected"),
    [
        ("17", "_P", "metered", "2021-06-05 12:00", "amber"),
        ("17", "_P", "unmetered", "2021-10-29 16:00", "yellow"),
        ("17", "_P", "losses", "2021-11-01 00:00", "3"),
        ("13", "_D", "ehv", "2020-02-28 19:00", "super_red"),
        ("13", "_D", "ehv", "2019-07-01 17:00", None),
        ("18", "_N", "metered", "2009-09-01 23:30", "night"),
        ("18", "_N", "evening_weekend", "2009-09-01 08:00", "night"),
        ("20", "_C", "metered", "2022-05-03 11:00", "red"),
        ("20", "_C", "unmetered", "2022-07-01 13:30", "black"),
        ("20", "_K", "unmetered", "2022-12-21 17:00", "black"),
        ("20", "_K", "unmetered", "2022-12-22 17:00", "yellow"),
        ("20", "_K", "unmetered", "2023-01-04 17:00", "yellow"),
        ("20", "_K", "unmetered", "2023-01-05 17:00", "black"),
    ],
)
def test_time_bands(distributor, group, timetable, clock, expected):
    start = datetime.fromisoformat(clock).replace(tzinfo=UK)
    day = start.date()
    names = names_on(CATALOGUE.index(distributor, group, day).schedule.timetables[timetable], day)
    assert names[half_hours_of(day).index(half_hour_of(start))] == expected


def test_adders_are_shown_beside_an_unchanged_fixed_charge():
    tariff = find(2022, "20", llfc="167", gsp_group="A").tariff
    assert str(tariff.fixed_p) == "16.23"
    assert list(map(str, tariff.adders_p.values())) == ["0.06", "9.35", "0.05"]


def test_each_statements_own_rules():
    assert find(2019, "13", llfc="511").schedule.rules.both_ways == "no_reactive"
    indicative = find(2013, "18", llfc="500")
    assert str(indicative.schedule.rules.missing_reactive_power_factor) == "0.9"
    assert "indicative" in indicative.warnings[0]
    oldest = find(2009, "18", llfc="500")
    rules = oldest.schedule.rules
    assert (rules.both_ways, rules.reactive, rules.reactive_floor) == ("skip", "net", "month")
    assert "23:30-07:30, is assumed" in oldest.warnings[0]


@pytest.mark.parametrize(
    ("year", "meter", "llfc", "why"),
    [
        (2019, "1300051060972", "806", "replaces the Annex 2 rates"),
        (2013, "18", "839", "Wetherhill"),
        (2013, "18", "162", "cut short"),
        (2013, "8182", None, "Minsca"),
        (2009, "18", "801", "not published"),
    ],
)
def test_what_is_left_out_says_why(year, meter, llfc, why):
    with pytest.raises(InputError, match=why):
        find(year, meter, llfc=llfc)


@pytest.mark.parametrize(
    ("name", "year", "ldno_rows_with_no_rates"),
    [
        ("shepd-2021", 2021, 0),
        ("sp-manweb-2019", 2019, 0),
        ("spd-2013", 2013, 75),
        ("sepd-embedded-2022", 2022, 0),
    ],
)
def test_every_ldno_row_of_the_text_is_there(name, year, ldno_rows_with_no_rates):
    text = shared(f"statements/{name}.txt").read_text(encoding="utf-8")
    before_annex_7 = re.split(r"\n[# ]*Annex 7 [^\t\n]*\n", text)[0]
    printed = re.findall(r"^(?:\| )?LDNO [\w/]+: ", before_annex_7, re.MULTILINE)
    rows = Counter(
        row.annex for entry in CATALOGUE.schedules(year=year) for row in entry.schedule.tariffs
    )
    assert rows["4"] == len(printed) - ldno_rows_with_no_rates
