"""The dashboard in a browser, against a real worker that holds a worked case."""

from decimal import Decimal

import httpx
import pytest
from playwright.sync_api import expect

from tests.streams.dashboard.pages import PHONE, assert_accessible, stat
from tests.support.data import cases
from tests.support.servers import api
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.topics import produce

CASE = "shepd-2021-lv-breach"
MONTH = "2021-10"
TOKEN = "a-token-for-the-dashboard-tests"
WANTED = cases.expected(CASE)[0]
FORGE = WANTED["mpan"]
NAME = '<img src=x onerror="alert(1)"> & Sons'
SITE = f"#/sites/{FORGE}?month={MONTH}"
KIOSK, UNPRICED, UNREGISTERED, *SHEDS = map(api.mpan, range(100, 160))


def read(mpan, kwh):
    """In the red band: 17:00 BST on a Thursday."""
    return None, {"mpan": mpan, "start": "2021-10-28T16:00:00Z", "active_import_kwh": kwh}


@pytest.fixture(scope="module")
def worker(browser, broker, tmp_path_factory):
    (forge,) = cases.site_messages(CASE)
    sites = [
        forge | {"name": NAME, "budget_gbp": "400"},
        forge | {"mpan": KIOSK, "name": "Kiosk"},
        {"mpan": UNPRICED, "name": "Mystery", "terms": [{"llfc": "ZZZ"}]},
        *(forge | {"mpan": mpan, "name": f"Shed {mpan}"} for mpan in SHEDS),
    ]
    reads = [(None, message) for message in cases.read_messages(CASE)]
    with api.service(broker, tmp_path_factory.mktemp("dashboard"), 1, api_token=TOKEN) as (
        running,
    ):
        settings = running.settings
        produce(settings, "sites", [(site["mpan"], site) for site in sites])
        eventually(lambda: running.http.get(f"/v1/sites/{SHEDS[-1]}").is_success)
        produce(settings, "reads", reads + [read(m, 1) for m in (KIOSK, UNPRICED, UNREGISTERED)])
        eventually(lambda: cases.assert_matches(running.accrual(FORGE, MONTH), WANTED))
        yield running


@pytest.fixture
def show(worker, visit):
    return lambda place, token=TOKEN, **options: visit(
        f"{worker.settings.own_url}/{place}", token, **options
    )


def test_a_site_shows_the_cases_amounts_its_breach_and_its_advice(show):
    page = show(SITE)
    expect(stat(page, "Total cost")).to_have_text("£410.20")
    rows = page.get_by_role("group", name="Itemised charges").locator("tbody tr")
    shown = {row[0]: row[-1] for row in (t.split("\t") for t in rows.all_inner_texts())}
    assert {name.split("\n")[0]: amount for name, amount in shown.items()} == {
        charge.replace("_", " ").capitalize(): f"£{amount}"
        for charge, amount in WANTED["charges_gbp"].items()
    }
    expect(rows.first).to_contain_text("9.075p")
    expect(page.locator("#load")).to_contain_text("MIC 80 kVA123.9 kVA")
    expect(page.get_by_role("img", name="Budget £400.00")).to_be_visible()
    expect(page.get_by_role("region", name="Advice")).to_contain_text("once in 12 months")
    expect(page.get_by_role("region", name="Alert history")).to_contain_text("exceededHistory")
    for band in ("peak", "shoulder"):
        expect(page.locator(f"#load .{band}")).to_have_css("fill", f'url("#{band}")')


def test_the_keyboard_reads_the_chart_in_uk_time_through_a_clock_change(show):
    page = show(f"{SITE}&zoom=week&day=2021-10-31")
    readout = page.locator(".readout")
    page.locator("#load").press("End")
    expect(readout).to_contain_text("Sun 31 Oct 23:30 GMT")
    page.keyboard.press("Enter")
    expect(page.locator(".range")).to_have_text("Sun 31 Oct")
    page.keyboard.press("Home")
    for time in ("00:00 BST", "00:30 BST", "01:00 BST", "01:30 BST", "01:00 GMT"):
        expect(readout).to_contain_text(f"Sun 31 Oct {time}")
        page.keyboard.press("ArrowRight")
    page.get_by_role("link", name="Earlier day").press("Enter")
    expect(page.locator(".range")).to_have_text("Sat 30 Oct")
    expect(page.get_by_role("link", name="Earlier day")).to_be_focused()


def test_a_name_stays_text_and_a_link_moves_the_focus_to_the_site(show):
    page = show(f"#/?month={MONTH}")
    page.locator(".sites").get_by_role("link", name=NAME).press("Enter")
    expect(page.get_by_role("heading", name=NAME)).to_be_focused()
    assert page.title().startswith(NAME)
    assert page.locator("main img").count() == 0


def test_search_sort_paging_and_month(show):
    page = show("")
    page.get_by_label("Year", exact=True).select_option("2021")
    expect(page.locator(".page-head p")).to_contain_text("2021")
    page.get_by_label("Month", exact=True).select_option(MONTH)
    rows = page.locator(".sites tbody tr")
    expect(rows.first).to_contain_text("£410.20")
    expect(rows.first).to_contain_text("▲ 43.9 kVA over")  # 123.858 against 80
    expect(rows).to_have_count(50)
    page.get_by_role("link", name="Next page").click()
    expect(rows).to_have_count(11)
    page.get_by_role("link", name="Previous page").click()
    expect(rows).to_have_count(50)
    page.get_by_role("link", name="Total cost").click()
    expect(page.locator("[aria-sort=descending]")).to_contain_text("Total cost")
    page.get_by_role("link", name="Total cost").click()
    expect(rows.first).to_contain_text("Kiosk")
    page.get_by_label("Search").press_sequentially("& sons", delay=120)
    expect(rows).to_have_count(1)
    expect(page.get_by_label("Search")).to_have_value("& sons")
    page.get_by_label("Search").fill("nowhere")
    expect(page.get_by_text("No site matches")).to_be_visible()


def test_an_update_keeps_the_focus_the_scroll_and_what_is_open(show, worker):
    page = show(f"#/sites/{KIOSK}?month={MONTH}")
    summary = page.get_by_text("Day by day")
    summary.press("Enter")
    page.evaluate("scrollTo(0, 500)")
    produce(worker.settings, "reads", [read(KIOSK, 20)])
    red = page.get_by_role("group", name="Itemised charges").locator("tbody tr").first
    expect(red).to_contain_text("£1.82")  # 20 kWh at 9.075p
    expect(summary).to_be_focused()
    expect(page.get_by_role("group", name="Days")).to_be_visible()
    assert page.evaluate("scrollY") == 500


def test_a_row_keeps_the_focus_when_it_changes_place(show, worker):
    page = show(f"#/?month={MONTH}&sort=name&q=shed")
    link = page.locator(f'a[href*="{SHEDS[1]}"]')
    link.focus()
    site = cases.site_messages(CASE)[0] | {"mpan": SHEDS[1], "name": "A shed"}
    produce(worker.settings, "sites", [(SHEDS[1], site)])
    expect(page.locator(".sites tbody tr").first).to_contain_text("A shed")
    expect(link).to_be_focused()


def test_amounts_too_large_for_a_float_are_exact(show):
    amounts = ["90071992547409.93", "0.10", "-0.01", "4E+2"]
    total = show("").evaluate(
        """async (amounts) => {
            const { pence, fromPence } = await import("./static/format.js");
            return fromPence(amounts.map(pence).reduce((sum, each) => sum + each));
        }""",
        amounts,
    )
    assert total == f"£{sum(map(Decimal, amounts)):,}"


@pytest.mark.parametrize(
    ("place", "text"),
    [
        (f"#/sites/{UNPRICED}?month={MONTH}", "cannot be priced yet. LLFC ZZZ"),
        (f"#/sites/{UNREGISTERED}", "has reads but is not registered"),
        (f"#/sites/{FORGE}?month=2021-09", "No reads for September 2021"),
        (f"#/sites/{FORGE}?month=2021-10&zoom=constructor&day=x", "£410.20"),
        ("#/sites/123", "copy it from the bill"),
        (f"#/?month={MONTH}&q=mystery", "Unpriced"),
    ],
)
def test_it_says_why_there_is_no_figure(show, place, text):
    main = show(place).locator("main")
    expect(main).to_contain_text(text)
    assert not {"NaN", "undefined", "null", "false"} & set(main.inner_text().split())


def test_it_asks_for_a_token_and_never_puts_it_in_an_address(show, worker):
    page = show(SITE, token=None)
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.get_by_label("API token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_text("That token is not known")).to_be_visible()
    page.get_by_label("API token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(stat(page, "Total cost")).to_have_text("£410.20")
    page.reload()
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    assert "124.81" in download.value.path().read_text()
    assert all(url.startswith(worker.settings.own_url) for url in urls)
    assert TOKEN not in " ".join([*urls, page.url])
    assert page.evaluate("localStorage.length + document.cookie.length") == 0
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API token")).to_be_visible()


def test_it_says_when_contact_is_lost_and_recovers(show):
    page = show(SITE)
    expect(page.locator("#session")).to_contain_text("Live")
    page.context.set_offline(True)
    expect(page.locator("#contact")).to_contain_text("Lost contact")
    expect(stat(page, "Total cost")).to_have_text("£410.20")
    page.context.set_offline(False)
    expect(page.locator("#contact")).to_be_empty()


@pytest.mark.parametrize("place", [SITE, f"{SITE}&zoom=week", f"#/?month={MONTH}"])
def test_it_fits_a_small_phone_in_the_dark(show, place):
    page = show(place, viewport={"width": 320, "height": 640}, has_touch=True, color_scheme="dark")
    expect(page.locator("main")).to_contain_text("£410.20")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    background = page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/g)")
    assert max(map(int, background)) < 64


def test_a_new_service_says_what_to_do_and_notices_its_worker_stop(settings, visit):
    with WorkerProcess(settings) as empty:
        page = visit(settings.own_url)
        expect(page.locator("main")).to_contain_text("duos send")
        assert_accessible(page)
        page.set_viewport_size(PHONE["viewport"])
        assert_accessible(page)
        empty.kill()
        expect(page.locator("#contact")).to_contain_text("Lost contact")


def test_its_files_need_no_token_and_are_all_that_is_served(worker):
    with httpx.Client(base_url=worker.settings.own_url) as http:
        policy = http.get("/").headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        script = http.get("/static/app.js")
        assert script.headers["content-type"].startswith("text/javascript")
        again = http.get("/static/app.js", headers={"If-None-Match": script.headers["etag"]})
        assert again.status_code == 304
        assert http.get("/static/%2e%2e/dashboard.py").status_code == 404
