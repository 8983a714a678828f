"""What an open page asks for as time passes. The browser's clock moves only when the test says."""

import pytest
from playwright.sync_api import expect

from tests.streams.dashboard.pages import stat
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-06 12:00"))
    rig.register(site(1, customer="acme"))
    rig.read(*days_of(1, "06-04", 1, 10))
    return rig


@pytest.fixture
def show(rig, browser):
    """Opens a page that shows the site's cost. Gives the page, and the routes that it asks for."""
    with served(rig) as http, browser.new_context() as context:

        def open_page(place):
            page = context.new_page()
            page.clock.install()
            page.goto(f"{http.base_url}/{place}")
            expect(stat(page, "Cost to date")).to_have_text("£48.30")  # 6 x £6, and £12.30 of units
            page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 30)
            turn(page)
            asked = []
            page.on("request", lambda request: asked.append(request.url.split("/v1/")[-1]))
            return page, asked

        yield open_page


def turn(page):
    """Let two minutes pass, which is longer than any answer is kept, until the page has asked."""
    # If the clock jumps while a request is open, it times out and the page shows no time.
    heard = page.locator(".pulse time")
    before = heard.all_inner_texts()
    while heard.all_inner_texts() in (before, []):
        page.clock.fast_forward(120_000)
        page.wait_for_timeout(100)


@pytest.mark.parametrize("place", [f"#/sites/{mpan(1)}", "#/?customer=acme"])
def test_an_idle_page_asks_only_for_the_version_and_still_shows_the_next_read(rig, show, place):
    page, asked = show(place)
    for _ in range(3):
        turn(page)
    assert {each.partition("?")[0] for each in asked} == {"version"}

    rig.read(read(1, "06-05 17:00", 10, ri=0))  # red, at 10p
    page.clock.resume()
    expect(stat(page, "Cost to date")).to_have_text("£49.30")


def test_a_download_may_take_minutes(show):
    page, _ = show("#/?customer=acme")
    held = []
    page.route("**/v1/portfolio.csv*", lambda route: held.append(route))
    page.get_by_role("button", name="Export CSV").press("Enter")
    while not held:
        page.wait_for_timeout(50)
    turn(page)
    with page.expect_download() as download:
        held[0].continue_()
    assert "48.30" in download.value.path().read_text("utf-8-sig")


def test_after_429_a_page_waits_as_long_as_it_was_told(show):
    page, asked = show(f"#/sites/{mpan(1)}")
    refusal = {"status": 429, "headers": {"Retry-After": "600"}, "json": {"detail": "too many"}}
    page.route("**/v1/**", lambda route: route.fulfill(**refusal), times=1)
    with page.expect_response(lambda reply: reply.status == 429):
        page.clock.fast_forward(120_000)
    page.wait_for_timeout(200)
    asked.clear()
    page.clock.fast_forward(590_000)
    page.wait_for_timeout(200)
    assert asked == []
    turn(page)
    assert asked
    expect(stat(page, "Cost to date")).to_have_text("£48.30")
