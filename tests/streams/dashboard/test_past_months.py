"""Ended months and loaded history, with the real routes over a ledger that is in memory.

It is 5 November 2040. LLFC 2 at 100 kVA costs £6 a day, so October is £186.
"""

import pytest
from playwright.sync_api import expect

from streams.web.queries import paging
from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

screens = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
NO_GAPS = {"thresholds": {"muted": ["data_gap"]}}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """The mill's budget has just been cut. The forge is new, and broke its MIC now and in June."""
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs")), at("10-01 12:00"))
    rig.register(site(1, name="Mill", budget_gbp=400, **NO_GAPS))
    rig.advance(at("11-05 12:00"))
    rig.read(*days_of(1, "10-01", 35, 0))
    rig.register(site(1, name="Mill", budget_gbp=10, **NO_GAPS), site(2, name="Forge", **NO_GAPS))
    rig.read(read(2, "06-01 00:00", 60, ri=0))
    rig.read(read(2, "11-05 00:00", 60, ri=0))
    with served(rig) as http:
        yield str(http.base_url)


@screens
def test_an_ended_month_is_shown_against_its_own_budget(url, visit, screen):
    page = visit(f"{url}/#/?month=2040-10", **screen)
    mill = page.locator(".sites tbody tr", has_text="Mill")
    expect(mill).to_contain_text("£214.00 under budget")
    expect(page.get_by_role("group", name="Over budget")).to_contain_text("No sites")

    mill.get_by_role("link").press("Enter")
    expect(page.get_by_role("img", name="Budget £400.00")).to_be_visible()
    expect(page.locator(".stats")).to_contain_text("£214.00 under budget")
    kept = page.get_by_text("keeps the budget that it ended with")
    expect(kept).to_contain_text("£400.00. The site's budget is now £10.00.")
    assert_accessible(page)

    page.get_by_role("link", name="Next month").press("Enter")
    expect(page.get_by_role("img", name="Budget £10.00")).to_be_visible()
    expect(page.locator(".stats")).to_contain_text("over budget")
    expect(kept).to_have_count(0)


@screens
def test_history_is_labelled_and_asks_for_nothing(url, visit, screen):
    page = visit(f"{url}/#/?month=2040-06", **screen)
    forge = page.locator(".sites tbody tr", has_text="Forge")
    expect(forge).to_contain_text("20 kVA over")
    expect(forge).not_to_contain_text("open")
    expect(region(page, "Open alerts")).to_have_count(0)

    forge.get_by_role("link").press("Enter")
    alerts = region(page, "Alert history")
    expect(alerts.locator(".badge")).to_have_text(["History"])
    expect(alerts).to_contain_text("need no acknowledging")
    expect(alerts.get_by_role("button")).to_have_text(["Mute"])
    expect(page.locator(".announced")).to_be_empty()
    assert_accessible(page)

    page.goto(f"{url}/#/sites/{mpan(2)}")
    expect(alerts.locator(".badge")).to_have_text(["Open"])
    expect(page.get_by_role("status")).to_contain_text("Capacity exceeded")


@pytest.mark.parametrize(("most", "order"), [(10, "newest first"), (0, "in order of MPAN")])
def test_the_alerts_page_has_only_news_at_any_size(url, visit, monkeypatch, most, order):
    monkeypatch.setattr(paging, "MAX_SCAN", most)
    page = visit(f"{url}/#/alerts")
    expect(page.locator(".page-head")).to_contain_text(order)
    expect(page.locator(".alerts li", has_text="Forge")).to_contain_text(["5 November"])
    expect(page.locator("main")).not_to_contain_text("June")
