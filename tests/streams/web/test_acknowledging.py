"""Acknowledging several alerts at once, through either of two real workers."""

import json

import pytest

from streams.ledger.batches import partition_of
from tests.support import live
from tests.support.servers.api import PARTITIONS, all_pages, bearer, mpan, read, service, site
from tests.support.servers.workers import eventually
from tests.support.topics import produce

PATH = "/v1/alerts/acknowledge"


@pytest.fixture(scope="module")
def workers(broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("acknowledging")
    live.write_schedules(directory / "tariffs")
    with service(broker, directory, 2, api_token="operator's secret") as running:
        yield running


def token(workers, customer, role):
    return bearer(
        workers[0].http.post(f"/v1/customers/{customer}/token?role={role}").json()["token"]
    )


def refs(alerts):
    return [{"mpan": each["mpan"], "id": each["id"]} for each in alerts]


def test_one_request_covers_every_partition_and_several_months(workers):
    one, other = (worker.http for worker in workers)
    spared, first, *rest = live.breaches(workers[0], range(1, 15), "acme")
    assert len({partition_of(each["mpan"], PARTITIONS) for each in rest}) == PARTITIONS
    # Two months of one MPAN, each with a breach and both shares of its budget.
    old = site(1, customer="acme", budget_gbp=1, thresholds={"budget_percents": [50, 100]})
    produce(workers[0].settings, "sites", [(mpan(1), old)])
    eventually(lambda: one.get(f"/v1/sites/{mpan(1)}").is_success)
    starts = ("2021-10-01T16:00:00Z", "2021-11-01T16:00:00Z")
    produce(workers[0].settings, "reads", [(None, read(1, 100, start)) for start in starts])
    eventually(lambda: all(workers[0].accrual(mpan(1), start[:7]) for start in starts))
    history = [each for each in all_pages(one, "/v1/alerts") if each["month"] < "2022"]
    assert {each["month"] for each in history} == {"2021-10", "2021-11"}
    assert len(history) > 2
    one.post(f"/v1/mpans/{first['mpan']}/alerts/{first['id']}/acknowledge").raise_for_status()

    wanted = [*rest[::-1], *history, first]
    manager = token(workers, "acme", "manager")
    reply = other.post(PATH, json={"alerts": [*wanted, rest[0]]}, headers=manager).json()
    assert (refs(reply["items"]), reply["unknown"]) == (refs(wanted), [])
    by = [each["acknowledged_by"] for each in reply["items"]]
    assert by == ["acme (manager)"] * (len(wanted) - 1) + ["operator"]
    as_curl = {"Content-Type": "application/x-www-form-urlencoded"}
    assert one.post(PATH, content=json.dumps({"alerts": wanted}), headers=as_curl).json() == reply
    for acknowledged, alerts in ((False, [spared]), (True, [first, *rest])):
        query = {"customer": "acme", "open": True, "acknowledged": acknowledged, "sort": "mpan"}
        assert refs(all_pages(one, "/v1/alerts", **query)) == refs(alerts)


def test_anothers_alert_is_as_unknown_as_one_that_never_was(workers):
    http = workers[1].http
    (own,) = refs(live.breaches(workers[0], [21], "bolt"))
    (theirs,) = refs(live.breaches(workers[0], [22], "rival"))
    unknown = [theirs, own | {"id": theirs["id"]}, {"mpan": mpan(99), "id": "alert_0"}]
    viewer, manager = (token(workers, "bolt", role) for role in ("viewer", "manager"))
    assert http.post(PATH, json={"alerts": [own]}, headers=viewer).status_code == 403

    for each in unknown:
        refused = http.post(PATH, json={"alerts": [each]}, headers=manager)
        assert refused.status_code == 404
        assert f"MPAN {each['mpan']} has raised no alert '{each['id']}'" in refused.json()["detail"]
    reply = http.post(PATH, json={"alerts": [*unknown, own]}, headers=manager).json()
    assert (refs(reply["items"]), reply["unknown"]) == ([own], unknown)
    assert reply["detail"].startswith("alerts acknowledged: 1; unknown: 3.")
    assert all_pages(http, "/v1/alerts", customer="rival", acknowledged=True) == []


def test_a_list_that_cannot_be_used_is_refused_whole(workers):
    http = workers[0].http
    (good,) = refs(live.breaches(workers[0], [31], "careless"))
    for alerts, field, cause in [
        ([good] * 1001, "alerts", "at most 1000"),
        ([good, {"id": good["id"]}], "alerts.1.mpan", "required"),
        ([good, good | {"mpan": "123"}], "alerts.1.mpan", "123"),
    ]:
        reply = http.post(PATH, json={"alerts": alerts})
        assert (reply.status_code, reply.json()["field"]) == (422, field)
        assert cause in reply.json()["detail"]
    assert all_pages(http, "/v1/alerts", customer="careless", acknowledged=True) == []
    assert http.post(PATH, json={"alerts": []}).json()["items"] == []
    assert refs(http.post(PATH, json={"alerts": [good] * 1000}).json()["items"]) == [good]
