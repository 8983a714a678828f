"""Amounts and counts are written in a terminal as an accountant would write them."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from models.reports.totals import Booking
from streams.cli.views.movements import describe
from tests.support.data import cases
from tests.support.data.feeds import run_duos


@pytest.mark.parametrize(
    ("amount_gbp", "sites", "words"),
    [("-1845.65", 1, "-£1,845.65 for 1 site ("), ("0.50", 1200, "£0.50 for 1,200 sites (")],
)
def test_a_booking_is_described_with_its_sign_and_its_count(amount_gbp, sites, words):
    booking = Booking(
        month="2021-07",
        number=1,
        booked_at=datetime(2021, 8, 2, tzinfo=UTC),
        booked_by="Management accounts",
        booked_gbp=Decimal(amount_gbp),
        sites=sites,
        provisional_sites=0,
        unpriced_sites=0,
        unestimated_sites=0,
    )
    assert describe(booking).startswith(f"Booking 1 of 2021-07: {words}")


def test_a_generators_credit_has_its_minus_sign_before_the_pound_sign():
    folder = cases.CASES / "shepd-2021-generation"
    ran = run_duos("price", "--sites", folder / "sites.csv", folder / "reads.csv")
    assert "With missing reads: -£" in ran.out
    assert "£-" not in ran.out
