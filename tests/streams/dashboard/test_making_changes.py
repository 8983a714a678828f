"""What the operator, a manager and a viewer can do, by keyboard, against one real worker."""

from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from tests.streams.dashboard.pages import DESKTOP, PHONE, assert_accessible, region
from tests.support import live
from tests.support.servers import api
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import eventually

TOKEN = "a-token-for-the-dashboard-tests"
DROP = """(zone, text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "reads.csv"));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def worker(browser, broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("changes")
    live.write_schedules(directory / "tariffs")
    with api.service(broker, directory, 1, api_token=TOKEN, allowed_networks="127.0.0.1") as (one,):
        yield one


@pytest.fixture(params=[("desktop", DESKTOP, 100), ("phone", PHONE, 200)], ids=lambda p: p[0])
def at(request, worker, visit):
    """A screen, with a customer and MPAN numbers of its own."""
    name, screen, first = request.param
    url = worker.settings.own_url
    return SimpleNamespace(
        customer=f"Acme t/a {name}",
        first=first,
        show=lambda place, token=TOKEN: visit(f"{url}/#/{place}", token, **screen),
    )


def press(within, name, role="button"):
    within.get_by_role(role, name=name, exact=True).press("Enter")


def enter(page, label, text):
    """Types over a field of the dialog, and submits its form."""
    field = page.get_by_role("dialog").get_by_label(label, exact=True).last
    field.fill(text)
    field.press("Enter")
    return field


def assert_refused(field, text):
    expect(field).to_be_focused()
    expect(field).to_have_attribute("aria-invalid", "true")
    expect(field.locator("+ .fault")).to_contain_text(text)


def refreshed(page):
    for _ in range(2):
        with page.expect_response(lambda reply: reply.url.endswith("/me")):
            page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def test_the_operator_registers_sites_uploads_files_and_issues_tokens(at, worker):
    forge, shop, stray = (api.mpan(at.first + n) for n in range(3))
    page = at.show("upload")
    dialog = page.get_by_role("dialog")

    press(page, "Add a site")
    expect(dialog.get_by_label("MPAN", exact=True)).to_be_focused()
    assert_refused(enter(page, "MPAN", "123"), "copy it from the bill")
    dialog.get_by_label("MPAN", exact=True).fill(forge)
    for text in ("Forge", at.customer):
        page.keyboard.press("Tab")
        page.keyboard.insert_text(text)
    dialog.get_by_label("Monthly budget").fill("£1,200")
    page.keyboard.press("Tab")
    page.keyboard.insert_text("500")
    assert_refused(enter(page, "MIC (kVA)", "-5"), "greater than or equal to 0")
    assert_accessible(page)
    enter(page, "MIC (kVA)", "80")
    expect(page.get_by_role("heading", name="Forge")).to_be_focused()

    press(page, "Edit site")
    press(dialog, "Add a term")
    page.keyboard.insert_text("500")
    dialog.get_by_label("From").last.fill("2022-01-01")
    enter(page, "MIC (kVA)", "130")
    expect(dialog.locator("[name=terms] > .fault")).to_contain_text("overlap from 2022-01-01")
    dialog.get_by_label("To", exact=True).first.fill("2021-12-31")
    dialog.get_by_text("More").last.click()
    dialog.get_by_label("Charges").last.select_option(label="Unit charges only")
    press(dialog, "Save")
    expect(region(page, "Site history")).to_contain_text("130")
    expect(page.get_by_role("button", name="Edit site")).to_be_focused()
    site = worker.http.get(f"/v1/sites/{forge}").json()
    assert (site["budget_gbp"], site["customer"]) == ("1200", at.customer)
    assert [(t["mic_kva"], t["from"], t["to"]) for t in site["terms"]] == [
        ("80", None, "2021-12-31"),
        ("130", "2022-01-01", None),
    ]
    assert [term["charges"] for term in site["terms"]] == ["all", "units"]
    expect(region(page, "Settings")).to_contain_text("Charges units")

    press(page, "Upload", "link")
    sites = region(page, "Sites file")
    reads = region(page, "Meter file")
    press(sites, "Register sites")
    assert_refused(sites.get_by_label("Choose a sites file"), "Choose a file")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    rows = f"MPAN,Site Name,LLFC,MIC,Colour\n{shop},<b>Shop,500,50,red\n123,Bad,500,50,red\n"
    chooser.value.set_files({"name": "sites.csv", "mimeType": "text/csv", "buffer": rows.encode()})
    refreshed(page)
    press(sites, "Register sites")
    expect(sites).to_contain_text("sites.csv: 1 site registered, 1 refused.")
    for heading, text in {"Refused": "Line 3", "Inferred": "Colour", "Registered": "<b>"}.items():
        expect(sites.get_by_role("list", name=heading)).to_contain_text(text)
    reads.locator(".drop").evaluate(DROP, "start,kwh\n2021-11-01T16:00:00Z,60\n")
    press(reads, "Send reads")
    expect(reads).to_contain_text("0 values accepted")
    reads.get_by_text("If it is misread").press("Enter")
    reads.get_by_label("Columns").fill("import=kwh; date=start")
    reads.get_by_label("MPAN").fill(stray)
    page.keyboard.press("Enter")
    expect(reads).to_contain_text("reads.csv: 1 value accepted.")
    assert_accessible(page)
    reads.locator(".drop").evaluate(DROP, "another meter's")
    expect(reads.get_by_label("MPAN")).to_have_value("")

    press(page, "Waiting", "link")
    waiting = page.get_by_role("listitem").filter(has_text=f"{stray[-7:-3]} {stray[-3:]}")
    expect(waiting).to_contain_text("November 2021")
    assert_accessible(page)
    waiting.get_by_role("button").press("Enter")
    dialog.get_by_label("LLFC").fill("ZZZ")
    assert_refused(enter(page, "MPAN", forge), "registered already")
    enter(page, "MPAN", stray)
    expect(page.locator("#said")).to_contain_text("cannot be priced yet")
    press(page, "Dismiss")

    press(page, "Customers", "link")
    press(page, "Issue a token")
    enter(page, "Customer", at.customer)
    box = page.get_by_label("shown only once")
    expect(box).to_be_focused()
    holder = api.bearer(box.input_value())
    assert worker.http.get("/v1/me", headers=holder).json()["access"] == "manager"
    revoke = page.get_by_role("button", name=f"Revoke manager token of {at.customer}")
    expect(revoke).to_be_visible()
    assert_accessible(page)
    revoke.press("Enter")
    press(dialog, "Revoke")
    expect(revoke).to_have_count(0)
    expect(page.locator("main :focus")).to_contain_text(at.customer)
    assert worker.http.get("/v1/me", headers=holder).status_code == 401


def test_a_manager_looks_after_alerts_and_a_viewer_only_sees_them(at, worker):
    http = worker.http
    number = at.first + 10
    path = f"/v1/sites/{api.mpan(number)}"
    place = f"sites/{api.mpan(number)}?month=2021-11"
    http.put(path, json=api.site(number, name="Mill", customer=at.customer)).raise_for_status()
    eventually(lambda: http.get(path).is_success)
    http.post("/v1/reads", json=api.read(number, 60)).raise_for_status()  # 120 kVA, against 80
    manager, viewer = (
        http.post(f"/v1/customers/{at.customer}/token", params={"role": role}).json()["token"]
        for role in ("manager", "viewer")
    )
    page = at.show(place, manager)
    dialog = page.get_by_role("dialog")
    alerts = region(page, "Alert history")

    press(alerts, "Mute Capacity exceeded")
    expect(region(page, "Settings")).to_contain_text("MutedCapacity exceeded")
    expect(page.get_by_role("button", name="Edit site")).to_have_count(0)

    press(page, "Budget and alerts")
    dialog.get_by_label("Monthly budget").fill("400")
    dialog.get_by_label("Poor power factor").press("Space")
    reactive = enter(page, "Reactive charge (£)", "lots")
    assert_refused(reactive, "valid decimal")
    assert_accessible(page)
    # While the form is open, the operator raises the MIC and sets another budget.
    http.patch(path, json={"terms": api.site(number, 100)["terms"], "budget_gbp": 350})
    expect(page.locator(".facts").first).to_contain_text("MIC (kVA) 100")
    expect(reactive).to_be_focused()
    expect(reactive).to_have_value("lots")
    enter(page, "Reactive charge (£)", "25")
    assert_refused(dialog.get_by_label("Monthly budget"), "just changed this to 350")
    http.patch(path, json={"name": "The Mill"})
    page.keyboard.press("Enter")
    expect(region(page, "Site history")).to_contain_text("Monthly budget (£): 350 → 400")
    expect(region(page, "Months")).to_contain_text("Site changed, by operator")
    site = http.get(path).json()
    assert (site["name"], site["terms"][0]["mic_kva"]) == ("The Mill", "100")
    wanted = {"reactive_gbp": "25", "muted": ["capacity_exceeded", "reactive"]}
    assert site["thresholds"].items() >= (wanted | {"budget_always": False}).items()
    assert_accessible(page)

    press(page, "Destinations", "link")
    press(page, "Add a destination")
    page.keyboard.press("End")
    assert_refused(enter(page, "Webhook URL", "nowhere"), "must be like https://")
    assert_accessible(page)
    secret = dialog.get_by_label("Signing secret").input_value()
    dialog.get_by_label("Month restated").press("Space")
    dialog.get_by_label("One digest a day").press("Space")
    with Receiver() as receiver:
        enter(page, "Webhook URL", receiver.url)
        label = receiver.url.removesuffix("/hook")
        press(page, f"Test {label}")
        expect(page.locator("main")).to_contain_text("The test was delivered.")
        assert receiver.wait_for(kind="test")[0].verified(secret)
        receiver.status = 500
        press(page, f"Test {label}")
        expect(page.locator("main")).to_contain_text("The test failed.")
        expect(page.locator("main")).to_contain_text("Missing reads · Daily digest")
        assert_accessible(page)
        press(page, f"Edit {label}")
        dialog.get_by_label("A monthly summary").press("Space")
        assert_accessible(page)
        press(dialog, "Save")
        expect(page.locator("main")).to_contain_text("reads · Daily digest · Monthly summary")

        seen = at.show(place, viewer)
        expect(region(seen, "Alert history")).to_contain_text("Capacity exceeded")
        expect(seen.locator("main button")).to_have_text(["Print report", "Export CSV"])
        press(seen, "Destinations", "link")
        expect(seen.locator("main")).to_contain_text(label)
        expect(seen.locator("main button")).to_have_count(0)
        seen.close()

        press(page, f"Remove {label}")
        press(dialog, "Remove")
        expect(page.locator("main")).to_contain_text("No destinations yet")


def test_alerts_are_acknowledged_one_or_several_at_a_time(at, worker):
    http = worker.http
    customer = f"Busy {at.first}"
    alerts = live.breaches(worker, range(at.first, at.first + 5), customer)
    manager, viewer = (
        http.post(f"/v1/customers/{customer}/token", params={"role": role}).json()["token"]
        for role in ("manager", "viewer")
    )
    seen = at.show("alerts", viewer)
    expect(seen.locator(".alerts li")).to_have_count(5)
    expect(seen.locator("main :is(button, input)")).to_have_count(0)
    seen.close()

    page = at.show(f"sites/{alerts[0]['mpan']}?month={alerts[0]['month']}", manager)
    press(page, "Acknowledge Capacity exceeded")
    expect(page.locator("li:focus")).to_contain_text(f"Acknowledged by {customer} (manager)")

    press(page, "Alerts", "link")
    rows = page.locator(".alerts li")
    every = page.get_by_role("checkbox", name="Select all")
    ticked = rows.get_by_role("checkbox", checked=True)
    expect(rows).to_have_count(4)
    every.press("Space")
    expect(ticked).to_have_count(4)
    every.press("Space")
    expect(ticked).to_have_count(0)
    every.press("Space")
    spared = page.get_by_label(f"Select Capacity exceeded at Works {at.first + 1}")
    spared.press("Space")
    expect(every).to_be_checked(indeterminate=True)

    # The selection outlasts a refresh, and does not take in an alert that has come since.
    live.breaches(worker, [at.first + 5], customer)
    expect(rows).to_have_count(5)
    expect(spared).to_be_focused()
    expect(ticked).to_have_count(3)
    assert_accessible(page)
    every.press("Tab")
    expect(page.get_by_role("button", name="Acknowledge 3 selected")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text("3 alerts acknowledged.")
    expect(rows.get_by_role("link")).to_have_text([f"Works {at.first + n}" for n in (5, 1)])
    expect(region(page, "To acknowledge")).to_be_focused()

    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    press(page, "Acknowledge 2 selected")
    expect(page.locator("main")).to_contain_text("Nothing to acknowledge")
    stored = api.all_pages(http, "/v1/alerts", customer=customer)
    assert [each["acknowledged_by"] for each in stored] == [f"{customer} (manager)"] * 6


def test_a_sites_file_is_the_operators_and_is_accounted_for(worker):
    http = worker.http
    mpans = [api.mpan(n) for n in range(1000, 1120)]
    rows = "mpan;llfc;mic_kva;to\n" + "".join(f"{m};500;1,5;03/04/2021\n" for m in mpans)
    token = http.post("/v1/customers/bolt/token").json()["token"]
    assert http.post("/v1/sites", content=rows, headers=api.bearer(token)).status_code == 403
    assert http.post("/v1/sites", files={"file": rows}).status_code == 415
    assert http.post("/v1/sites?dateorder=mdy", content=rows).status_code == 422
    nothing = http.post("/v1/sites", content=b"")
    assert (nothing.status_code, nothing.json()["accepted"]) == (422, 0)

    receipt = http.post("/v1/sites?date_order=mdy", content=rows.encode("utf-16")).json()
    assert (receipt["accepted"], receipt["problem_count"]) == (120, 0)
    assert [site["mpan"] for site in receipt["sites"]] == mpans[:100]
    eventually(lambda: http.get(f"/v1/sites/{mpans[-1]}").is_success)
    (term,) = http.get(f"/v1/sites/{mpans[-1]}").json()["terms"]
    assert (term["mic_kva"], term["to"]) == ("1.5", "2021-03-04")
    assert http.get(f"/v1/sites/{mpans[-1]}/history").json()["items"][0]["by"] == "operator"
