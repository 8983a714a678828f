"""Sites and reads over HTTP, and the commands that ask a service."""

import gzip
import json
from collections import Counter
from datetime import UTC, date, datetime, timedelta

import pytest

from models.errors import DuosError
from streams.settings import Settings
from streams.web.identity.access import MAX_UPLOAD_BYTES
from streams.web.routes.reads import MAX_UNPACKED_BYTES, FileOptions
from streams.web.server import listening
from tests.support.data import cases
from tests.support.servers.api import bearer, mpan, read, service, site
from tests.support.servers.workers import duos, eventually
from tests.support.topics import consume, last_values, values


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    with service(broker, tmp_path_factory.mktemp("api"), 1, api_token="secret") as (only,):
        yield only


def sent_for(worker, number):
    return [each for each in values(worker.settings, "reads") if each["mpan"] == mpan(number)]


def test_a_site_and_a_compressed_file_give_the_worked_case_and_deleting_erases_it(worker):
    name = "shepd-2021-lv-breach"
    (message,) = cases.site_messages(name)
    wanted = cases.expected(name)
    path = f"/v1/sites/{message['mpan']}"
    assert worker.http.put(path, json=message).status_code == 200
    assert message["mpan"] in last_values(worker.settings, "sites")
    text = (cases.case_dir(name) / "reads.csv").read_bytes()
    reply = worker.http.post("/v1/reads", content=gzip.compress(text)).json()
    assert (reply["accepted"], reply["problems"]) == (4 * (len(text.splitlines()) - 1), [])
    for each in wanted:
        eventually(lambda e=each: cases.assert_matches(worker.accrual(e["mpan"], e["month"]), e))
    assert worker.http.put(path, json=worker.http.get(path).json()).status_code == 200

    assert worker.http.delete(path).status_code == 204
    eventually(lambda: worker.http.get(path).status_code == 404)
    assert worker.accrual(message["mpan"], wanted[0]["month"]) is None


def test_terms_that_cannot_be_priced_are_accepted_with_the_reason(worker):
    def put(**term):
        body = {"terms": [{"from": "2021-04-01", "to": "2022-03-31", **term}]}
        return worker.http.put(f"/v1/sites/00 845 500 {mpan(101)}", json=body).json()

    assert put(mic_kva=80)["priceable"]
    reply = put()
    assert (reply["priceable"], reply["site"]["terms"][0]["llfc"]) == (False, "500")
    assert "no mic_kva" in reply["warnings"][0]
    assert "mic_kva" not in last_values(worker.settings, "sites")[mpan(101)]["terms"][0]


@pytest.mark.parametrize(
    ("body", "status", "says"),
    [
        (b"{", 422, "not JSON"),
        (b"[" * 5000, 422, "not JSON"),
        (b"[]", 422, "not a JSON object"),
        (json.dumps(site(103)), 422, "not the path's"),
        (json.dumps(site(102, mic_kva=-1)), 422, "mic_kva"),
        (json.dumps(site(102, budget=5)), 422, "not a known field"),
        (b" " * 2_000_000, 413, "limit"),
    ],
    ids=range(7),
)
def test_a_bad_site_is_refused(worker, body, status, says):
    reply = worker.http.put(f"/v1/sites/{mpan(102)}", content=body)
    assert (reply.status_code, says in reply.json()["detail"]) == (status, True)


def test_good_rows_go_through_and_bad_ones_are_listed(worker):
    later = (datetime.now(UTC) + timedelta(days=3)).strftime("%Y-%m-%dT%H:00:00Z")
    lines = [read(104, 1), read(104, -1), read(104, 1, later), read(104, 1, "2021-11-01T16:10:00Z")]
    reply = worker.http.post("/v1/reads", content="\n".join(map(json.dumps, lines)))
    problems = [(each["line"], each["code"]) for each in reply.json()["problems"]]
    assert (reply.status_code, problems) == (
        200,
        [(2, "bad_value"), (3, "future"), (4, "off_grid")],
    )
    assert [each["active_import_kwh"] for each in sent_for(worker, 104)] == [[1]]


def test_options_say_how_to_read_a_file(worker):
    options = {"mpan": mpan(105), "unit": "wh", "stamps": "end", "time_zone": "clock"}
    body = "When;Meter A\n01/10/2021 12:30;1500\n"
    params = options | {"column": ["date=When", "import=Meter A"], "date_order": "dmy"}
    reply = worker.http.post("/v1/reads", content=body, params=params)
    assert reply.status_code == 200, reply.text
    (sent,) = sent_for(worker, 105)
    assert (sent["start"], sent["active_import_kwh"]) == ("2021-10-01T11:00:00Z", [1.5])


def test_devices_and_corrections_can_be_stated():
    given = FileOptions(devices=[f"00db1234567890a0={mpan(1)}"], later_rows_win=True).feed_options()
    assert (given.devices, given.later_rows_win) == ({"00-DB-12-34-56-78-90-A0": mpan(1)}, True)
    with pytest.raises(DuosError, match="once for each device"):
        FileOptions(devices=[f"00db1234567890a0={mpan(n)}" for n in (1, 2)]).feed_options()


@pytest.mark.parametrize(
    ("request_with", "status"),
    [
        ({"content": b""}, 422),
        ({"content": bytes(range(256))}, 422),
        ({"json": read(106, 1), "params": {"timezone": "utc"}}, 422),
        ({"json": read(106, 1), "params": {"recorded_at": "2099-01-01T00:00:00Z"}}, 422),
        ({"json": read(106, 1), "params": {"devices": "00-DB-12-34-56-78-90-A0"}}, 422),
        ({"files": {"file": json.dumps(read(106, 1))}}, 415),
    ],
)
def test_a_request_that_cannot_be_used_sends_nothing(worker, request_with, status):
    reply = worker.http.post("/v1/reads", **request_with)
    assert (reply.status_code, type(reply.json()["detail"])) == (status, str)
    assert sent_for(worker, 106) == []


def test_too_much_is_refused_whole_however_it_comes(worker):
    line = json.dumps(read(107, 1)).encode() + b"\n"
    large = line + b"\n" * MAX_UPLOAD_BYTES
    chunked = (large[n : n + 65536] for n in range(0, len(large), 65536))
    for body in (large, chunked, gzip.compress(line + b"\n" * MAX_UNPACKED_BYTES, 1)):
        reply = worker.http.post("/v1/reads", content=body)
        assert (reply.status_code, "limit of" in reply.json()["detail"]) == (413, True)
    assert not any(mpan(107).encode() in value for _, value in consume(worker.settings, "reads"))


def test_show_and_waiting(worker):
    def run(*arguments):
        return duos(worker.settings, *arguments)

    worker.http.post("/v1/reads", json=[read(108, 10), read(108, 20, "2021-12-01T16:00:00Z")])
    eventually(lambda: mpan(108) in worker.http.get("/v1/waiting").text)
    listed = json.loads(run("waiting", "--format", "json").stdout)
    assert [each["month"] for each in listed if each["mpan"] == mpan(108)] == ["2021-11", "2021-12"]
    assert f"{mpan(108)}  2021-11  no_site" in run("waiting").stdout
    unregistered = run("show", mpan(108))
    assert (unregistered.returncode, "not registered" in unregistered.stderr) == (1, True)

    terms = [{"llfc": "500", "mic_kva": 80, "to": "2021-12-31"}]
    worker.http.put(f"/v1/sites/{mpan(108)}", json={"terms": terms})
    eventually(lambda: worker.accrual(mpan(108), "2021-12"))
    latest = json.loads(run("show", mpan(108), "--format", "json").stdout)
    assert latest == worker.accrual(mpan(108), "2021-12")
    # 10 kWh x 9.075p + 30 x 30.03p + 80 x 30 x 5.14p = £0.91 + £9.01 + £123.36
    assert "133.28" in run("show", mpan(108), "--month", "2021-11").stdout


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "worker.example"])
def test_an_address_that_others_can_reach_needs_a_token(host):
    with pytest.raises(DuosError, match="set DUOS_API_TOKEN"):
        listening(Settings(host=host))


def test_a_customers_long_upload_sends_its_own_meters_and_names_each_other_once(worker):
    for number in (110, 112):
        worker.http.put(f"/v1/sites/{mpan(number)}", json=site(number, customer="acme"))
        eventually(lambda n=number: worker.http.get(f"/v1/sites/{mpan(n)}").status_code == 200)
    token = worker.http.post("/v1/customers/acme/token").json()["token"]
    days = [f"{date(2021, 4, 1) + timedelta(n)}T12:00:00Z" for n in range(250)]
    body = [read(number, 1, start) for start in days for number in (110, 111, 112)]
    reply = worker.http.post("/v1/reads", json=body, headers=bearer(token)).json()
    assert reply["accepted"] == 2 * 250 * 2  # meters, days and channels
    assert [(each["code"], mpan(111) in each["reason"]) for each in reply["problems"]] == [
        ("unknown_mpan", True)
    ]
    sent = Counter(each["mpan"] for each in values(worker.settings, "reads"))
    assert [sent[mpan(number)] for number in (110, 111, 112)] == [250, 0, 250]
