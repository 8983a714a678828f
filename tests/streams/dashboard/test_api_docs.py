"""The API's own documentation, in a browser."""

from playwright.sync_api import expect

from tests.support.data.pricing import at
from tests.support.ledger import Rig
from tests.support.servers.api import served


def test_a_route_can_be_read_about_and_tried_with_only_local_files(visit):
    with served(Rig(None, at("06-20 12:00"))) as http:
        address = str(http.base_url).rstrip("/")
        page = visit(f"{address}/docs")
        route = page.locator(".opblock", has=page.locator('[data-path="/v1/me"]'))
        route.locator(".opblock-summary-control").click()
        route.get_by_role("button", name="Try it out").click()
        route.get_by_role("button", name="Execute").click()
        expect(route.locator(".live-responses-table")).to_contain_text('"access"')
        fetched = page.evaluate("performance.getEntriesByType('resource').map((each) => each.name)")
    assert [url for url in fetched if not url.startswith(address)] == []
