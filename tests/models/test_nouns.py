from datetime import UTC, date, datetime

import numpy as np
import pytest
from pydantic import ValidationError

from models.errors import InputError, explain
from models.mpan import parse_llfc, parse_mpan, parse_supply
from models.settlement import Month, charging_year, half_hour_of, half_hours_of, locate
from models.site import Site

MPAN = "1790000000011"


@pytest.mark.parametrize(
    ("text", "supply"),
    [
        ("17 9000 0000 011", (MPAN, None)),
        (1790000000011, (MPAN, None)),
        (f"00845500{MPAN}", (MPAN, "500")),
        (f"S 00 0393 p81 {MPAN}", (MPAN, "P81")),
        ("MSID 0031", ("0031", None)),
    ],
)
def test_ways_of_writing_a_supply(text, supply):
    assert parse_supply(text) == supply


@pytest.mark.parametrize("text", ["1790000000012", "179000000001", "0" * 13, "１" * 13, "", None])
def test_bad_mpans(text):
    with pytest.raises(InputError, match="copy it from the bill"):
        parse_mpan(text)


def test_leading_zeros_do_not_make_another_llfc():
    assert {parse_llfc(each) for each in (5, "5", "05", " 005")} == {"005"}


def test_clock_changes():
    days = date(2026, 3, 29), date(2026, 6, 1), date(2026, 10, 25)
    assert [len(half_hours_of(day)) for day in days] == [46, 48, 50]
    starts = datetime(2026, 10, 25, 23, 30, tzinfo=UTC), datetime(2026, 3, 31, 23, tzinfo=UTC)
    ordinals, periods = locate(np.array([half_hour_of(start) for start in starts]))
    assert list(map(date.fromordinal, ordinals)) == [date(2026, 10, 25), date(2026, 4, 1)]
    assert periods.tolist() == [49, 0]


def test_months_and_charging_years():
    assert str(Month.parse("2026-12").plus(14)) == "2028-02"
    assert len(Month(2028, 2).days) == 29
    assert [charging_year(date(2026, 3, 31)), charging_year(date(2026, 4, 1))] == [2025, 2026]
    with pytest.raises(InputError, match="YYYY-MM"):
        Month.parse("2026-13")


def test_a_full_mpan_supplies_its_llfc_unless_a_term_has_one():
    terms = [{"llfc": 7, "to": "2021-05-31"}, {"from": "2021-06-01", "gsp_group": "p"}]
    site = Site(mpan=f"00845500{MPAN}", terms=terms)
    assert [(term.llfc, term.gsp_group) for term in site.terms] == [("007", None), ("500", "_P")]
    assert Site.model_validate_json(site.model_dump_json()) == site


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ([{"mic_kva": 5}], "no llfc"),
        ([{"llfc": "1", "mic_kva": -5}], "mic_kva is -5"),
        ([{"llfc": "1", "mic": 5}], "'terms.0.mic' is not a known field"),
        ([{"llfc": "1", "gsp_group": "_I"}], "_I"),
        ([{"llfc": "1", "billed_with": MPAN}], "itself"),
        ([{"llfc": "1", "night_window": "00:30-07:30"}], "GMT"),
        ([{"llfc": "1", "from": "2021-06-02", "to": "2021-06-01"}], "back to"),
        ([{"llfc": "1", "to": "2021-06-01"}, {"llfc": "2", "from": "2021-06-01"}], "overlap"),
    ],
)
def test_bad_sites(terms, words):
    with pytest.raises(ValidationError) as error:
        Site(mpan=MPAN, terms=terms)
    assert words in str(explain(error.value))
