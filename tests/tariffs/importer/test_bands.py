"""Tables of time bands as publishers spoil or rearrange them. Row 3 has the headings."""

import pytest

from tests.support.data.workbooks import ANNEX_1, imported, refusal, sheets, xlsx


def changed(**cells):
    annex_1 = {ANNEX_1: sheets()[ANNEX_1]}
    return xlsx(annex_1, {(ANNEX_1, address): value for address, value in cells.items()})


@pytest.fixture(scope="module")
def usual():
    return imported(changed()).schedule


@pytest.mark.parametrize(
    ("address", "heading", "band"),
    [
        ("B3", "ReE Time BanE", "red"),
        ("C3", "Ambre Time Band", "amber"),
        ("D3", "Gren Time Band", "green"),
        ("G3", "Black Tme Band", "black"),
        ("I3", "Green Time Bnad", "green"),
    ],
)
def test_one_misspelt_heading_is_the_band_left_over(usual, address, heading, band):
    found = imported(changed(**{address: heading}))
    assert found.schedule == usual
    assert f"{address}: '{heading}' is read as the {band} band" in found.notes[0]


def test_a_heading_like_no_band_s_is_not_guessed():
    assert "has hours under no band's heading" in refusal(changed(B3="Loss period"))


def test_two_misspelt_headings_are_refused():
    assert "none was found" in refusal(changed(B3="ReE Time BanE", C3="Amber Time BanE"))


def test_hours_may_share_a_cell_with_their_days(usual):
    content = changed(
        A4=None,
        B4="Monday to Friday 16:00 to 19:00",
        C4="Weekdays: 07:00 - 16:00 and 19:00 - 23:00",
        D4="Mon - Fri 23.00 to 07.00\nSaturday and Sunday 00:00 - 24:00",
        A5=None,
        D5=None,
    )
    assert imported(content).schedule == usual


def test_days_in_a_cell_never_override_those_of_its_row():
    assert "not a list of times" in refusal(changed(B4="Saturday 16:00 to 19:00"))
