"""Changes to sites, and the month end, through two real workers."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.servers.api import bearer, mpan, read, service, site
from tests.support.servers.workers import duos, eventually
from tests.support.topics import last_values, produce
from tests.support.totals import summed

NOVEMBER = "2021-11"


@pytest.fixture(scope="module")
def workers(broker, tmp_path_factory):
    with service(broker, tmp_path_factory.mktemp("changes"), 2) as running:
        yield running


@pytest.fixture(scope="module")
def tokens(workers):
    def token(customer, role):
        path = f"/v1/customers/{customer}/token?role={role}"
        return bearer(workers[0].http.post(path).json()["token"])

    roles = {role: token("acme", role) for role in ("viewer", "manager", "editor")}
    return roles | {"rival": token("rival", "manager")}


def added(http, number, **fields):
    """The site's path, once it is in force."""
    path = f"/v1/sites/{mpan(number)}"
    reply = http.put(
        path, json=site(number, customer="acme", **fields), headers={"If-None-Match": "*"}
    )
    assert reply.status_code == 200, reply.text
    return path


def test_a_patch_merges_and_a_stale_tag_is_refused(workers):
    one, other = (worker.http for worker in workers)
    path = added(one, 1, name="Mill", thresholds={"reactive_gbp": 5, "muted": ["budget"]})
    stale = {"If-Match": other.get(path).headers["ETag"]}
    patch = {"name": None, "budget_gbp": "400", "thresholds": {"reactive_gbp": None}}
    reply = other.patch(path, json=patch, headers=stale)
    now = one.get(path)
    assert (now.json(), now.headers["ETag"]) == (reply.json()["site"], reply.headers["ETag"])
    assert (now.json()["name"], now.json()["budget_gbp"]) == (None, "400")
    thresholds = now.json()["thresholds"]
    assert (thresholds["reactive_gbp"], thresholds["muted"]) == ("10", ["budget"])

    assert one.put(path, json=site(1), headers=stale).status_code == 412
    assert one.put(path, json=site(1), headers={"If-None-Match": "*"}).status_code == 412
    wrong = one.patch(path, json={"thresholds": {"reactive_gbp": -1}})
    assert (wrong.status_code, wrong.json()["field"]) == (422, "thresholds.reactive_gbp")
    # A plain PUT answers before the ledger has it, but its tag can be used at once.
    fresh = {"If-Match": one.put(path, json=site(1, name="Forge")).headers["ETag"]}
    assert (
        other.patch(path, json={"budget_gbp": 1}, headers=fresh).json()["site"]["name"] == "Forge"
    )


def test_changes_made_at_once_through_different_workers_all_stand(workers, tokens):
    path = added(workers[0].http, 2)
    names = [
        "capacity_near_percent",
        "higher_peak_percent",
        "peak_band_percent",
        "data_gap_half_hours",
    ]

    def patch(n):
        body = {"thresholds": {names[n]: 70 + n}}
        return workers[n % 2].http.patch(path, json=body, headers=tokens["manager"]).status_code

    # The operator's new MIC is in Kafka, but not yet in the ledger.
    produce(workers[0].settings, "sites", [(mpan(2), site(2, 120, customer="acme"))])
    with ThreadPoolExecutor(len(names)) as pool:
        assert set(pool.map(patch, range(len(names)))) == {200}
    now = workers[1].http.get(path).json()
    assert [now["thresholds"][name] for name in names] == [70, 71, 72, 73]
    assert now["terms"][0]["mic_kva"] == "120"
    history = workers[0].http.get(f"{path}/history", headers=tokens["viewer"]).json()["items"]
    assert [each["by"] for each in history] == [*["acme (manager)"] * 4, None, "operator"]


def test_of_two_writes_on_one_tag_one_stands_and_the_topic_ends_with_it(workers):
    path = added(workers[0].http, 3)
    tag = {"If-Match": workers[0].http.get(path).headers["ETag"]}
    with ThreadPoolExecutor(2) as pool:
        replies = pool.map(
            lambda n: workers[n].http.patch(path, json={"name": f"{n}"}, headers=tag), (0, 1)
        )
        statuses = [reply.status_code for reply in replies]
    assert sorted(statuses) == [200, 412]
    kept = last_values(workers[0].settings, "sites")[mpan(3)]
    assert kept["name"] == workers[1].http.get(path).json()["name"] == str(statuses.index(200))


def test_a_manager_looks_after_alerts_but_cannot_touch_the_books(workers, tokens):
    http = workers[1].http
    manager = tokens["manager"]
    path = added(http, 4)
    refused = [
        http.patch(path, json={"terms": [{"llfc": "500", "mic_kva": 1}]}, headers=manager),
        http.put(path, json=site(4, 1), headers=manager),
        http.patch(path, json={"customer": "rival"}, headers=manager),
        http.post("/v1/reads", json=read(4, 0), headers=manager),
        http.post(f"/v1/bookings/{NOVEMBER}", headers=tokens["editor"]),
        http.patch(path, json={"name": "x"}, headers=tokens["viewer"]),
    ]
    assert [reply.status_code for reply in refused] == [403] * len(refused)
    assert http.patch(path, json={"name": "x"}, headers=tokens["rival"]).status_code == 404
    assert http.put(path, json=site(4, budget_gbp=900), headers=manager).status_code == 200

    http.post("/v1/reads", json=read(4, 100))
    alerts = f"/v1/mpans/{mpan(4)}/alerts"
    (alert,) = eventually(lambda: http.get(alerts).json()["items"])
    acknowledge = f"{alerts}/{alert['id']}/acknowledge"
    assert http.post(acknowledge, headers=tokens["rival"]).status_code == 404
    assert http.post(acknowledge, headers=manager).json()["acknowledged_by"] == "acme (manager)"
    again = workers[0].http.post(acknowledge).json()
    assert (again["acknowledged_by"], again["open"]) == ("acme (manager)", False)  # it is history


def test_zeros_from_the_future_do_not_outlast_the_true_reads(workers, tokens):
    http = workers[0].http
    added(http, 5)

    def imported(kwh):
        return lambda: workers[1].accrual(mpan(5), NOVEMBER)["energy"]["import_kwh"] == kwh

    http.post("/v1/reads", json=read(5, 30))
    eventually(lambda: workers[1].accrual(mpan(5), NOVEMBER))
    ahead = (datetime.now(UTC) + timedelta(hours=24)).isoformat()
    http.post("/v1/reads", json=read(5, 0, recorded_at=ahead), headers=tokens["editor"])
    eventually(imported("0.000"))
    http.post("/v1/reads", json=read(5, 30))
    eventually(imported("30.000"))
    restated = http.get(f"/v1/mpans/{mpan(5)}/accruals/{NOVEMBER}/restatements").json()["items"]
    assert [each["by"] for each in restated] == ["acme (editor)", "operator"]


def test_a_booking_spans_the_workers_and_outlasts_one(workers, tokens):
    settings = workers[0].settings
    http = workers[0].http
    numbers = range(10, 22)
    produce(settings, "sites", [(mpan(n), site(n, customer="rival")) for n in numbers])
    produce(settings, "reads", [(None, read(n, 10, "2021-10-04T16:00:00Z")) for n in numbers])
    accruals = eventually(
        lambda: all(found := [workers[0].accrual(mpan(n), "2021-10") for n in numbers]) and found
    )
    totals = http.get("/v1/totals?month=2021-10", headers=tokens["rival"]).json()
    assert summed(accruals).items() <= totals.items()
    assert http.get("/v1/totals?month=2021-10", headers=tokens["viewer"]).json()["sites"] == 0

    booking = json.loads(
        duos(settings, "book", "2021-10", "--by", "Finance", "--format", "json").stdout
    )
    assert (booking["booked_gbp"], booking["booked_by"]) == (totals["estimated_gbp"], "Finance")
    assert workers[1].stop() == 0
    produce(settings, "sites", [(mpan(n), None) for n in numbers])
    path = "/v1/bookings/2021-10/movements"
    eventually(lambda: len(http.get(path).json().get("items", ())) == len(numbers))
    assert http.get(path).json()["movement_gbp"] == f"-{booking['booked_gbp']}"
