"""The whole portfolio's figures, with the real routes over a ledger that is in memory.

It is 20 June 2041. LLFC 2 at 100 kVA is £1 fixed and £5 of capacity a day, and LLFC 1 is 20p.
"""

from datetime import UTC, datetime
from itertools import count

import pytest
from playwright.sync_api import expect

from streams.web.queries import paging
from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region, stat
from tests.support.data.pricing import mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

MAY = "#/?month=2041-05"


def dated(number, llfc, first, **fields):
    return site(number, terms=[{"llfc": llfc, "mic_kva": 100, "from": first}], **fields)


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    directory = write_schedule(write_schedule(tmp_path_factory.mktemp("tariffs")), 2041)
    rig = Rig(directory, datetime(2041, 6, 20, 12, tzinfo=UTC))
    rig.register(
        dated(1, "2", "2040-05-01", name="Mill", customer="acme", budget_gbp=150),
        dated(2, "999", "2041-05-01", name="Mystery"),
        *(dated(n, "1", "2041-05-01", customer="bolt") for n in range(10, 70)),
    )
    # A Saturday, so green at 1p: 60 kWh is 120 kVA, and 20 kVA for 31 days at 8p is £49.60.
    rig.read(read(1, datetime(2041, 5, 4, 12, tzinfo=UTC), 60, ri=0))
    rig.advance(seconds=1)
    with served(rig) as http:
        yield str(http.base_url)


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_it_is_all_there_when_sorting_is_refused_for_size(url, visit, monkeypatch, screen):
    monkeypatch.setattr(paging, "MAX_SCAN", 0)
    page = visit(f"{url}/{MAY}&sort=-total", **screen)
    # The mill's £186 + £49.60 + 60p, and 60 homes at £6.20.
    expect(stat(page, "Total cost")).to_have_text("£608.20")
    expect(page.locator("main")).to_contain_text("cannot be priced add nothing (1)")
    sites = region(page, "Sites")
    expect(sites).to_contain_text("in order of MPAN")
    expect(sites.locator("tbody tr")).to_have_count(50)
    page.get_by_role("link", name="Next page").press("Enter")
    expect(sites.locator("tbody tr")).to_have_count(12)
    expect(sites).to_contain_text("sorting are limited to")

    charges = region(page, "Cost by charge").get_by_role("row")
    expect(charges.filter(has_text="Fixed")).to_have_text("Fixed£403.00£31.00+£372.00")
    expect(charges.filter(has_text="Exceeded")).to_have_text("Exceeded capacity£49.60–+£49.60")
    page.get_by_text("Month by month").press("Enter")
    expect(region(page, "Cost by month").get_by_role("row", name="April 2041")).to_contain_text(
        "£180.00"
    )

    expect(page.get_by_role("group", name="Over capacity")).to_contain_text("1Mill20 kVA over")
    expect(page.get_by_role("group", name="Over budget")).to_contain_text("1MillBudget £150.00")
    assert_accessible(page)
    page.get_by_role("link", name="List all").press("Enter")
    expect(sites).to_be_focused()
    expect(sites).not_to_contain_text("in order of MPAN")
    sites.get_by_role("link", name="Missing data: remove").press("Enter")
    monkeypatch.setattr(paging, "MAX_SCAN", 100)
    page.get_by_label("Search").fill("mill")
    expect(sites.locator("tbody tr")).to_have_count(1)
    sites.get_by_role("link", name="acme").press("Enter")
    expect(stat(page, "Total cost")).to_have_text("£236.20")


def test_other_months_are_not_asked_for_at_each_refresh(url, visit):
    page = visit("about:blank")
    asked = []
    page.on("request", lambda request: "/v1/totals" in request.url and asked.append(request.url))
    versions = count()
    page.route("**/version", lambda route: route.fulfill(json={"version": f"v{next(versions)}"}))
    page.goto(f"{url}/{MAY}")
    for _ in range(2):
        page.wait_for_event("request", lambda request: request.url.endswith("/me"))
    others = [each for each in asked if "2041-05" not in each]
    assert len(others) == len(set(others)) == 23


def test_a_site_shows_its_estimate_and_what_it_rests_on(url, visit):
    page = visit(f"{url}/#/sites/{mpan(10)}?month=2041-05")
    expect(page.locator("main")).to_contain_text("estimated: £6.20. Basis: nothing to go by.")
    page.goto(f"{url}/#/sites/{mpan(1)}")
    expect(page.locator("main")).to_contain_text("band averages in 2041-05")
    accrual = page.request.get(f"{url}/v1/mpans/{mpan(1)}/accruals/2041-06").json()
    low, high = (float(accrual[f"forecast_{end}_gbp"]) for end in ("low", "high"))
    expect(page.locator(".stats")).to_contain_text(f"Likely £{low:,.2f} to £{high:,.2f}")
