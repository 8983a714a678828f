"""A de-energised site that consumes, with the real routes over a ledger that is in memory."""

from playwright.sync_api import expect

from tests.streams.dashboard.pages import DESKTOP, assert_accessible
from tests.support.data.pricing import at, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served


def test_it_needs_attention_only_in_the_month_of_the_use(tmp_path, visit):
    rig = Rig(write_schedule(tmp_path), at("06-20 12:00"))
    rig.register(site(1, name="Empty shop", terms=[{"energised": False, "from": "2040-05-01"}]))
    rig.read(read(1, "05-04 16:00", 3))
    rig.advance(seconds=1)
    with served(rig) as http:
        page = visit(f"{http.base_url}/#/?month=2040-05", **DESKTOP)
        group = page.get_by_role("group", name="De-energised, but in use")
        expect(group).to_contain_text("Empty shop")
        expect(page.locator("main")).to_contain_text("not charged for it here (1)")
        assert_accessible(page)

        page.goto(f"{http.base_url}/#/?month=2040-06")
        expect(group).to_have_count(0)
        expect(page.get_by_role("group", name="Over budget")).to_be_visible()
        page.close()
