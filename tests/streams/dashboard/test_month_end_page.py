"""An analyst closes a month by keyboard, against two real workers.

Each screen has a recent month of 30 days to itself, at the made-up rates. A site
on LLFC 2 owes £30 of fixed charge, and £1.50 for each kVA of its capacity.
"""

import csv
from datetime import UTC, datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect

from models.settlement import Month
from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region, stat
from tests.support import live
from tests.support.data.invoices import invoice, rep900
from tests.support.data.pricing import mpan, read, site
from tests.support.servers import api
from tests.support.servers.workers import eventually
from tests.support.topics import produce

TOKEN = "a-token-for-the-month-end-tests"
_RECENT = (Month.of(datetime.now(UTC)).plus(-n) for n in range(1, 13))
MONTHS = [str(month) for month in _RECENT if len(month.days) == 30]
NAME = "<b>Forge</b> & =Sons"
DROP = """(zone, [name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""
SCREENS = {"desktop": (DESKTOP, MONTHS[0], 100), "phone": (PHONE, MONTHS[1], 200)}


@pytest.fixture(scope="module")
def worker(browser, broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("month-end")
    live.write_schedules(directory / "tariffs")
    with api.service(broker, directory, 2, api_token=TOKEN) as (one, _):
        yield one


def register(worker, month, *sites):
    """Each site is a number, a capacity and any other fields, and has terms for the month alone."""
    days = {"from": f"{month}-01", "to": f"{month}-30"}
    messages = [
        site(number, terms=[{"llfc": "2", "mic_kva": kva, **days}], **fields)
        for number, kva, fields in sites
    ]
    produce(worker.settings, "sites", [(each["mpan"], each) for each in messages])


def press(within, name, role="button"):
    within.get_by_role(role, name=name, exact=True).press("Enter")


def saved(page, button):
    with page.expect_download() as download:
        press(page, button)
    return list(csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines()))


def rows(page, table):
    return page.get_by_role("table", name=table, exact=True).locator("tbody tr")


def book(page, button):
    press(page, button)
    assert_accessible(page)
    press(page.get_by_role("dialog"), "Book")


@pytest.mark.parametrize("name", SCREENS)
def test_an_analyst_closes_the_month_and_checks_the_invoice(worker, visit, name):
    screen, month, first = SCREENS[name]
    forge = first
    shop = first + 1
    waiting = first + 2
    register(
        worker,
        month,
        (forge, 100, {"name": NAME, "customer": "Acme"}),
        (shop, 40, {"customer": "Bolt"}),
        (waiting, None, {"customer": "Bolt"}),
    )
    reads = [read(n, datetime.fromisoformat(f"{month}-02T00:00Z"), 0, ri=0) for n in (forge, shop)]
    produce(worker.settings, "reads", [(None, each) for each in reads])
    analyst = {"name": f"Analyst on a {name}", "role": "finance"}
    token = worker.http.post("/v1/tokens", json=analyst).json()["token"]
    page = visit(worker.settings.own_url, token, **screen)
    press(page.get_by_role("navigation", name="Main"), "Month end", "link")
    expect(page.get_by_role("heading", name="Month end")).to_be_focused()
    page.get_by_label("Year", exact=True).select_option(month[:4])
    page.get_by_label("Month", exact=True).select_option(month)

    # The totals, and what they leave out.
    expect(stat(page, "To accrue")).to_have_text("£270.00")
    by_distributor = rows(page, "Totals by distributor")
    expect(by_distributor).to_contain_text(["South Eastern Power Networks (19)"])
    page.get_by_label("Group the totals").press("ArrowDown")
    expect(rows(page, "Totals by customer")).to_contain_text(["£180.00", "£90.00"])
    expect(rows(page, "Unpriced or estimated sites")).to_contain_text(
        ["No read for 1,439 of 1,440 half hours", "No read for 1,439", "the site has no mic_kva"]
    )
    assert [x["estimated_gbp"] for x in saved(page, "Download totals")] == ["180.00", "90.00"]
    assert [x["name"] for x in saved(page, "Download these sites")] == [NAME, "", ""]
    assert_accessible(page)

    # Book it, and see what moves.
    book(page, "Book the month")
    expect(stat(page, "Since booking 1")).to_have_text("£0.00")
    register(worker, month, (shop, 60, {"customer": "Bolt"}), (first + 3, 10, {}))
    expect(rows(page, "Movements by cause")).to_contain_text(["+£30.00", "+£45.00"])
    press(page, "New site", "link")
    expect(rows(page, "Movements by site")).to_contain_text(["New site +£45.00"])
    expect(rows(page, "Movements by site")).to_have_count(1)
    assert [x["movement_gbp"] for x in saved(page, "Download movements")] == ["30.00", "45.00"]
    assert [x["booked_gbp"] for x in saved(page, "Download booked sites")][:2] == [
        "180.00",
        "90.00",
    ]

    # The invoice has 150 kVA for the forge, and bills the shop for its old 40.
    def billed(number, kva):
        lines = ("FIXED", 1, 100, 30), ("CAPAC", kva, 5, kva * 1.5)
        fields = {"month": month, "number": f"N{number}", "LDSOBillingSiteCapacity": kva}
        return invoice(mpan(number), *lines, **fields)

    checking = region(page, "Check an invoice")
    checking.locator(".drop").evaluate(DROP, ["bill.pdf", "%PDF-1.7"])
    expect(checking.locator(".field .fault")).to_contain_text("The file is a PDF")
    content = rep900(billed(shop, 40), billed(forge, 150), billed(waiting, 75))
    checking.locator(".drop").evaluate(DROP, ["invoice.json", content])
    expect(checking.locator(".receipt")).to_contain_text(
        "2 of 4 charges agree; the invoice is £45.00 over. 1 bill could not be checked."
    )
    expect(rows(page, "Differences")).to_contain_text(["+£75.00", "−£30.00"])
    expect(checking.get_by_text("is provisional: 1 of 1,440 half hours").first).to_be_visible()
    expect(rows(page, "To dispute").first).to_contain_text("Capacity150 kVA100 kVA+£75.00")
    expect(rows(page, "Capacities for sites that are waiting for one")).to_contain_text(["75 kVA"])
    assert [x["difference_gbp"] for x in saved(page, "Download differences")] == ["75.00", "-30.00"]
    assert_accessible(page)
    press(rows(page, "Differences").first, NAME, "link")
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    page.go_back()
    expect(rows(page, "Differences")).to_have_count(2)

    # Book again, and post only the adjustment.
    book(page, "Book again")
    expect(rows(page, "Bookings, newest first")).to_contain_text(["£345.00", "£270.00"])
    expect(rows(page, "Bookings, newest first").first).to_contain_text(analyst["name"])
    assert [x["booked_gbp"] for x in saved(page, "Download bookings")] == ["270.00", "345.00"]
    page.get_by_label("Expense account").fill("5100")
    page.get_by_label("Amount", exact=True).press("ArrowDown")
    debit, *others = saved(page, "Download journal")
    assert (debit["account"], debit["debit_gbp"], len(others)) == ("5100", "75.00", 3)
    assert_accessible(page)


def test_long_lists_have_pages(worker, visit):
    month = MONTHS[2]
    register(worker, month, *((300 + n, n, {"customer": f"C{n}"}) for n in range(25)))
    eventually(lambda: worker.http.get("/v1/totals", params={"month": month}).json()["sites"] == 25)
    address = f"{worker.settings.own_url}/#/month-end?month={month}&by=customer&incomplete=stale"
    page = visit(address, TOKEN, **DESKTOP)
    lists = {"groups": "Totals by customer", "incomplete sites": "Unpriced or estimated sites"}
    for what, table in lists.items():
        expect(rows(page, table)).to_have_count(20)
        press(page, f"Next {what}", "link")
        expect(rows(page, table)).to_have_count(5)
        # Another month's list would start from its first row.
        expect(page.get_by_role("link", name="Previous month")).to_have_attribute(
            "href", f"#/month-end?month={Month.parse(month).plus(-1)}&by=customer"
        )
        press(page, f"Previous {what}", "link")
        expect(rows(page, table)).to_have_count(20)


def test_a_customer_is_not_offered_the_page(worker, visit):
    token = worker.http.post("/v1/customers/Acme/token").json()["token"]
    page = visit(f"{worker.settings.own_url}/#/month-end", token, **DESKTOP)
    expect(page.locator("main")).to_contain_text("for the operator and the finance role")
    expect(page.get_by_role("link", name="Month end")).to_have_count(0)


def test_a_customer_checks_only_the_months_in_which_a_site_was_theirs(worker):
    month = MONTHS[3]
    owners = {400: ("Cole", "01"), 401: ("Cole", "02"), 402: ("Dale", "01")}
    for number, (customer, day) in owners.items():
        register(
            worker, month, (number, 100, {"customer": customer, "customer_from": f"{month}-{day}"})
        )
    token = worker.http.post("/v1/customers/Cole/token").json()["token"]
    lines = (f"{mpan(n)},{month}-11,{month}-20,DUoS,60" for n in owners)
    bills = [f"mpan,from,to,charge,amount\n{row}" for row in lines]

    def checked(bill, token):
        reply = worker.http.post("/v1/invoices/check", content=bill, headers=api.bearer(token))
        return reply.json()["charge_count"]

    eventually(lambda: all(checked(bill, TOKEN) for bill in bills))
    assert [checked(bill, token) for bill in bills] == [1, 0, 0]
