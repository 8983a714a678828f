"""Signing in through a provider on loopback, and the pages that manage access."""

import base64
import hashlib
import re
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import oidc_provider_mock
import pytest
from oidc_provider_mock import User
from playwright.sync_api import expect

from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region
from tests.support.servers import api
from tests.support.servers.workers import eventually

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:authlib")
TOKEN = "a-token-for-the-access-tests"
PEOPLE = [
    User(
        sub="facilities",
        claims={"email": "facilities@acme.test", "roles": ["manager"], "customer": "acme"},
    ),
    User(sub="guest", claims={"email": "guest@acme.test"}),
]
MILL = f"#/sites/{api.mpan(1)}?month=2021-11"


@pytest.fixture(scope="module")
def worker(browser, broker, tmp_path_factory):
    with oidc_provider_mock.run_server_in_thread(
        user_claims=PEOPLE, require_nonce=True
    ) as provider:
        options = {
            "api_token": TOKEN,
            "oidc_issuer": f"http://localhost:{provider.server_port}",
            "oidc_audience": "duos",
            "oidc_client_secret": "the client's secret",
        }
        with api.service(broker, tmp_path_factory.mktemp("access"), 1, **options) as (one,):
            sites = [api.site(1, name="Mill", customer="acme")]
            sites += [api.site(n, name=f"Shed {n}", customer="bolt") for n in (2, 3)]
            one.http.post("/v1/sites", json=sites)
            one.http.post("/v1/reads", json=[api.read(n, 1) for n in (1, 2, 3)])
            eventually(lambda: all(one.accrual(api.mpan(n), "2021-11") for n in (1, 2, 3)))
            yield one


@pytest.fixture
def person(worker, browser):
    """A browser of their own, and the requests that it has made."""
    with browser.new_context() as context:
        requests = []
        context.on("request", lambda request: requests.append(request))
        # The provider's page takes its styles from the internet.
        context.route(re.compile("^https:"), lambda route: route.abort())

        def open_tab(place):
            page = context.new_page()
            page.goto(f"{worker.settings.own_url}/{place}")
            return page

        yield SimpleNamespace(open_tab=open_tab, requests=requests)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_person_signs_in_with_pkce_and_an_alerts_link_then_opens_its_page(worker, person):
    page = person.open_tab(MILL)
    expect(page.get_by_role("button", name="Use single sign-on")).to_be_visible()
    assert_accessible(page)
    press(page, "Use single sign-on")
    press(page, "facilities")
    expect(page.locator("h1")).to_have_text("Mill")
    assert page.url == f"{worker.settings.own_url}/{MILL}"

    asked = next(
        dict(parse_qsl(urlsplit(r.url).query)) for r in person.requests if "=S256" in r.url
    )
    finish = next(r.post_data_json for r in person.requests if r.url.endswith("/sign-in/finish"))
    digest = hashlib.sha256(finish["verifier"].encode()).digest()
    assert asked["code_challenge"] == base64.urlsafe_b64encode(digest).decode().rstrip("=")
    assert worker.http.post("/sign-in/finish", json=finish).status_code == 401  # a code works once

    linked = person.open_tab(MILL)
    expect(linked.locator("h1")).to_have_text("Mill")
    press(linked, "Budget and alerts")
    linked.get_by_label("Monthly budget").fill("500")
    press(linked, "Save")
    expect(linked.locator("#said")).to_contain_text("Saved")
    linked.get_by_role("link", name="Audit").click()
    expect(region(linked, "Changes")).to_contain_text("facilities@acme.test · manager")
    linked.close()

    # A token that is no longer accepted sends the person to the provider, and back to the view.
    page.evaluate("localStorage.setItem('duos-id-token', 'no.longer.good')")
    press(page, "facilities")
    expect(page.locator("h1")).to_have_text("Mill")
    press(page, "Sign out")
    expect(page.locator("h1")).to_have_text("Sign in")
    expect(person.open_tab(MILL).locator("h1")).to_have_text("Sign in")


def test_a_sign_in_that_gives_nothing_says_why(person):
    page = person.open_tab("?code=planted&state=another")
    expect(page.locator("main")).to_contain_text("did not begin in this tab")
    press(page, "Use single sign-on")
    press(page, "Deny")
    expect(page.locator("main")).to_contain_text("access_denied")
    press(page, "Use single sign-on")
    press(page, "guest")
    expect(page.locator("main")).to_contain_text("has no role in this service")
    press(page, "Sign out")
    expect(page.locator("h1")).to_have_text("Sign in")


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_operator_makes_and_revokes_a_token_and_finds_both_in_the_trail(worker, visit, screen):
    name = f"<b>Accounts</b> {screen['viewport']['width']}"
    page = visit(f"{worker.settings.own_url}/#/tokens", TOKEN, **screen)
    press(page, "New token")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Customer", exact=True).fill("acme")
    press(page, "Make")
    expect(page.locator(".fault")).to_contain_text("covers every customer")
    page.get_by_label("Customer", exact=True).fill("")
    page.get_by_label("Stops working on").fill("2099-07-01")
    press(page, "Make")
    token = page.locator("#issued").input_value()
    expect(page.get_by_role("row", name=name)).to_contain_text("2099-07-01")
    assert_accessible(page)

    analyst = visit(f"{worker.settings.own_url}/{MILL}", token, **screen)
    expect(analyst.locator("#pages a")).to_have_text(
        ["Portfolio", "Alerts", "Month end", "Waiting", "Audit"]
    )
    expect(analyst.get_by_role("button", name="Budget and alerts")).to_have_count(0)

    press(page, f"Revoke {name}")
    press(page, "Revoke")
    expect(analyst.locator("h1")).to_have_text("Sign in")
    page.get_by_role("link", name="Audit").click()
    press(page, "Filter")
    page.get_by_label("Subject").fill(name)
    press(page, "Show")
    actions = region(page, "Changes").locator("tbody td:nth-child(3)")
    expect(actions).to_have_text(["token.revoke", "token.create"])
    assert_accessible(page)


def test_the_operator_is_asked_the_day_of_a_move_and_offboards_a_customer(worker, visit):
    def registered(number):
        return worker.http.get(f"/v1/sites/{api.mpan(number)}").json()

    api.new_token(worker.http, "Energy", "viewer", "bolt")
    page = visit(f"{worker.settings.own_url}/#/sites/{api.mpan(2)}", TOKEN)
    press(page, "Edit site")
    page.get_by_label("Customer", exact=True).fill("cove")
    press(page, "Save")
    expect(page.locator(".fault")).to_contain_text("the day that it changes hands")
    page.get_by_label("Theirs from").fill("2021-12-01")
    press(page, "Save")
    expect(page.locator("#said")).to_contain_text("Saved")
    assert (registered(2)["customer"], registered(2)["customer_from"]) == ("cove", "2021-12-01")

    page.get_by_role("link", name="Customers").click()
    press(page, "Offboard bolt")
    page.get_by_label("Last day charged").fill("2021-11-30")
    press(page, "Offboard")
    expect(page.locator("#said")).to_contain_text("Sites ended on 2021-11-30: 1; tokens revoked: 1")
    assert [registered(n)["terms"][0]["to"] for n in (2, 3)] == [None, "2021-11-30"]
