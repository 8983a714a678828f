from datetime import date
from decimal import Decimal

import pytest

from models.errors import InputError
from tariffs.importer.cells.codes import llfcs_in, mpans_in
from tariffs.importer.cells.sheet import Cell
from tariffs.importer.cells.values import date_in, number_in, published


def cell(value):
    return Cell("Annex 1", 12, 27, value)


@pytest.mark.parametrize(
    ("value", "codes"),
    [
        (5.0, "005"),
        ("5, 05,005", "005"),
        ("P08-P11 & 7", "P08 P09 P10 P11 007"),
        ("98 –\n100 inclusive\nAAB", "098 099 100 AAB"),
        ("1 to 3 and 9", "001 002 003 009"),
        ("526, M45. M79", "526 M45 M79"),
        (520522863.0, "520 522 863"),
        ("919\xa0", "919"),
        ("TBA 14A", ""),
        ("New Import 1", ""),
        ("N/A", ""),
    ],
)
def test_llfcs(value, codes):
    assert llfcs_in(cell(value)) == (tuple(codes.split()), (), ())


@pytest.mark.parametrize("entry", ["20-10", "A10-B20", "see 2 below", "12345", "#REF!"])
def test_an_unreadable_code_is_reported_and_its_neighbours_kept(entry):
    codes = llfcs_in(cell(f"1, {entry}, 3"))
    assert codes.llfcs == ("001", "003")
    assert [why[:14] for why in codes.unread] == ["'Annex 1'!AB13"]


@pytest.mark.parametrize(
    ("value", "mpans"),
    [
        (1790000000011.0, "1790000000011"),
        (
            "1790000000011;1790000000020\n17 9000 0000 030",
            "1790000000011 1790000000020 1790000000030",
        ),
        ("MSID 0031/32", "0031 0032"),
        ("MSID: 7382/3/4", "7382 7383 7384"),
    ],
)
def test_mpans(value, mpans):
    assert mpans_in(cell(value)) == ((), tuple(mpans.split()), ())


def test_an_mpan_must_pass_its_check_digit():
    codes = mpans_in(cell("1790000000012"))
    assert not codes.mpans
    assert "check digit" in codes.unread[0]


@pytest.mark.parametrize(
    ("value", "places", "text"),
    [
        (9.075, 3, "9.075"),
        (0.1 + 0.2, 3, "0.300"),
        (3169.8399999999997, 2, "3169.84"),
        (225.86225413146144, 2, "225.86"),
        (1.145, 2, "1.145"),
        (-0.0001, 2, "0.00"),
        ("(0.800)", 3, "-0.800"),
        ("−1,204.5", 2, "-1204.50"),
    ],
)
def test_rates_keep_their_published_decimals(value, places, text):
    assert str(published(number_in(cell(value)), places)) == text


def test_a_dash_is_no_charge_and_zero_is_a_rate():
    assert [number_in(cell(each)) for each in ("", " - ", 0.0)] == [None, None, Decimal(0)]


@pytest.mark.parametrize("value", ["TBC", "9,075", "£1.20", "NaN", True, 1e300, date(2026, 4, 1)])
def test_what_is_not_a_rate(value):
    with pytest.raises(InputError, match="AB13"):
        number_in(cell(value))


@pytest.mark.parametrize(
    "value", ["01/06/2025", "1.6.25", "1st June 2025", "June 2025", "2025-06-01", 45809.0]
)
def test_dates_are_day_first(value):
    assert date_in(cell(value)) == date(2025, 6, 1)
