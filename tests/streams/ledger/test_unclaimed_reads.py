"""Reads for a site that has left, or for an MPAN that was never registered."""

from datetime import date

import pytest

from streams.ledger.records import day_key
from tests.support.data.pricing import at, days_of, mpan, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

LEFT = 1
UNKNOWN = 2


def fed_rig(directory, **settings):
    """Both MPANs read on 1 June. The first was supplied until the end of May."""
    rig = Rig(write_schedule(directory), at("06-20 12:00"), **settings)
    rig.register(site(LEFT, terms=[{"llfc": "1", "from": "2040-05-01", "to": "2040-05-31"}]))
    rig.read(*days_of(LEFT, "05-31", 2, 1), *days_of(UNKNOWN, "06-01", 1, 1))
    return rig


def test_a_site_that_has_left_adds_no_unpriced_month_to_the_totals(tmp_path):
    with served(fed_rig(tmp_path)) as http:
        totals = http.get("/v1/totals?month=2040-06").json()
    assert (totals["sites"], totals["unpriced_sites"]) == (0, 0)


def test_by_default_they_are_kept_and_priced_when_a_site_claims_them(tmp_path):
    rig = fed_rig(tmp_path, retention_months=1)
    rig.advance(at("12-01 00:00"))
    rig.register(site(LEFT, "1"), site(UNKNOWN, "1"))
    # A Friday's units are 6 x 10p + 21 x 2p + 21 x 1p, and June's fixed charge is 30 x 20p.
    assert [rig.accrual(number)["total_gbp"] for number in (LEFT, UNKNOWN)] == ["7.23", "7.23"]


@pytest.mark.parametrize(("day", "is_kept"), [("08-31", True), ("09-01", False)])
def test_a_setting_deletes_them_after_whole_months(tmp_path, day, is_kept):
    rig = fed_rig(tmp_path, unclaimed_retention_months=2)
    rig.advance(at(f"{day} 00:00"))
    assert [(mpan(n), "2040-06") in rig.waiting() for n in (LEFT, UNKNOWN)] == [is_kept] * 2
    for number in (LEFT, UNKNOWN):
        assert (day_key(mpan(number), date(2040, 6, 1)) in rig.reader(number).state) == is_kept
    assert rig.accrual(LEFT, "2040-05")["total_gbp"] == "7.43"  # a Thursday, and 31 x 20p
