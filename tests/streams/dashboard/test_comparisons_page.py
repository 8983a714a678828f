"""Explanations, next year's cost and the printed report, over the ledger of `a_year`."""

import pypdfium2
import pytest
from playwright.sync_api import expect

from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region, stat
from tests.support.a_year import MILL, a_year
from tests.support.data.pricing import mpan
from tests.support.servers.api import served

SITE = f"/#/sites/{mpan(MILL)}"
NEXT_YEAR = "Next year's cost"


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    rates = tmp_path_factory.mktemp("tariffs")
    with served(a_year(rates), tariff_dir=rates) as http:
        yield str(http.base_url)


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_an_ended_month_is_explained_and_has_no_forecast(url, visit, screen):
    page = visit(f"{url}{SITE}?month=2041-03", **screen)
    why = region(page, "Why the cost changed")
    expect(why).to_contain_text("£18.00 more than February 2041")  # 3 days at £6
    expect(why).to_contain_text("the same as March 2040")
    expect(region(page, "Months")).to_contain_text(
        "from April 2040: £2,191.20"
    )  # 365 days, 120 kWh
    expect(region(page, NEXT_YEAR)).to_contain_text("£2,923.60 at 2042/43 rates")
    expect(region(page, "Charges")).to_contain_text("rates for South East England in 2040/41")
    expect(stat(page, "Budget").last).to_have_text("£203.00")
    assert_accessible(page)
    why.get_by_label("Compare with").select_option("2040-06")
    expect(why.get_by_role("row")).to_have_text(
        ["June 2040£180.10", "Number of days+£6.00", "March 2041£186.10"]
    )

    for address in (f"{SITE}?month=2041-03", "/#/?month=2041-03"):
        page.goto(url + address)
        expect(stat(page, "Total cost")).to_be_visible()
        expect(why).to_contain_text("February 2041")
        for words in ("Forecast", "Cost to date"):
            assert words not in page.inner_text("main")
    expect(why).to_contain_text("Moved most: Mill +£18.00, Shop +£6.00")
    expect(region(page, NEXT_YEAR)).to_contain_text("£4,095.20")
    assert_accessible(page)


def test_a_portfolio_that_is_too_large_to_explain_says_so(url, visit):
    page = visit(url + SITE, **DESKTOP)
    refusal = {"detail": "this is limited to portfolios of 5,000 sites; choose a customer"}
    page.route(
        "**/v1/portfolio/explanation*", lambda route: route.fulfill(status=422, json=refusal)
    )
    page.goto(f"{url}/#/")
    expect(region(page, "Why the cost changed")).to_contain_text("portfolios of 5,000 sites")


def test_the_form_proposes_a_budget_for_each_month(url, visit):
    page = visit(url + SITE, **DESKTOP)
    sent = []

    def record(route):
        if route.request.method != "PATCH":
            return route.fallback()
        sent.append(route.request.post_data_json)
        return route.fulfill(json={})

    page.route("**/v1/sites/*", record)
    page.get_by_role("button", name="Budget and alerts").click()
    expect(page.get_by_label("February (£)")).to_have_value("202")
    page.get_by_role("button", name="Propose from last year's load").click()
    expect(page.get_by_label("February (£)")).to_have_value("197")  # 28 days at £7, and 10p
    assert_accessible(page)
    page.get_by_label("May (£)").fill("")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_contain_text("Fill in every month")
    page.get_by_label("May (£)").fill("£1,000")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert sent[0]["budgets_gbp"][:5] == ["218", "197", "218", "211", "1000"]


def test_filling_in_one_kind_of_budget_empties_the_other(url, visit):
    page = visit(url + SITE, **DESKTOP)
    page.get_by_role("button", name="Budget and alerts").click()
    single = page.get_by_label("Monthly budget (£)")
    february = page.get_by_label("February (£)")

    page.get_by_role("dialog").get_by_label("Name").fill("Old Mill")
    expect(february).to_have_value("202")

    single.fill("£3,500")
    expect(february).to_have_value("")
    expect(page.get_by_label("December (£)")).to_have_value("")

    february.fill("300")
    expect(single).to_have_value("")


def printed(page):
    """Return the text within the margins of the page's PDF, which leaves out anything cropped."""
    expect(region(page, NEXT_YEAR)).to_contain_text("2042/43")
    sheets = pypdfium2.PdfDocument(page.pdf(format="A4"))
    margin = 36  # points
    texts = [
        sheet.get_textpage().get_text_bounded(left=margin, right=sheet.get_width() - margin)
        for sheet in sheets
    ]
    assert len(texts) <= 4
    return " ".join(" ".join(texts).split())


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_site_and_a_portfolio_print_as_reports(url, visit, screen):
    page = visit(url + SITE, **screen)
    site = printed(page)
    # The breach is in the last hours read, at the chart's right-hand edge.
    chart = site.partition("Half-hourly load")[2].partition("Cumulative cost")[0]
    assert "120 kVA" in chart and "MIC 100 kVA" in chart
    assert "Raise it to 120 kVA" in site
    page.goto(f"{url}/#/")
    expect(page.get_by_role("group", name="Forecast over budget")).to_contain_text("1Mill")
    portfolio = printed(page)
    assert "Shop" in portfolio
    for report in (site, portfolio):
        assert "(DUoS) charges for April 2041 · Printed on 16 April 2041" in report
        assert "Why the cost changed" in report
        for control in ("Print report", "Export CSV", "Acknowledge", "Edit site", "Month end"):
            assert control not in report
