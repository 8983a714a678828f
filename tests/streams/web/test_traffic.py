"""Request limits, cached answers, versions and metrics, over a ledger in memory."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest.mock import patch

import pytest
from prometheus_client import REGISTRY

from models.errors import DuosError
from streams import client
from streams.settings import Settings
from streams.web.analysis import questions
from tests.support.data.pricing import at, days_of, mpan, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.servers.api import served

JUNE = f"/v1/mpans/{mpan(1)}/accruals/2040-06"


@pytest.fixture
def rig(tmp_path):
    rig = Rig(write_schedule(tmp_path), at("06-06 12:00"))
    rig.register(site(1, customer="acme"), site(2, customer="rival"))
    rig.read(*days_of(1, "06-04", 1, 10), *days_of(2, "06-04", 1, 10))
    return rig


@pytest.fixture
def http(rig):
    with served(rig) as http:
        yield http


def test_past_the_limit_a_token_is_told_how_long_to_wait_and_a_command_does(rig, capsys):
    now = [1_000_000.0]
    waits = []

    def sleep(seconds):
        waits.append(seconds)
        now[0] += seconds

    with (
        patch("time.time", lambda: now[0]),
        patch.object(client.time, "sleep", sleep),
        served(rig, supplier_requests_per_s=1) as http,
    ):
        assert [http.get("/v1/me").status_code for _ in range(10)] == [200] * 10
        now[0] += 3
        refused = http.get("/v1/me")
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "7")
        assert "DUOS_SUPPLIER_REQUESTS_PER_S" in refused.json()["detail"]
        assert http.get("/healthz").status_code == 200

        service = client.Service(Settings(url=str(http.base_url)))
        assert service.get("/v1/me")["role"] == "operator"
    assert 7 in waits
    assert "waiting 7 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "waits"),
    [("50", [50, 50]), ("600", []), ("Thu, 01 Jan 1970 00:01:10 GMT", [60, 60]), ("", [1] * 120)],
)
def test_a_command_waits_for_a_proxy_too_but_not_for_ever(header, waits):
    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(429)
            self.send_header("Retry-After", header)
            self.end_headers()
            self.wfile.write(json.dumps({"detail": "slow down"}).encode())

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy, patch.object(client, "time") as clock:
        clock.time.return_value = 10
        threading.Thread(target=proxy.serve_forever, args=[0.01]).start()
        try:
            with pytest.raises(DuosError, match="slow down"):
                client.Service(Settings(url=f"http://127.0.0.1:{proxy.server_port}")).get("/v1/me")
        finally:
            proxy.shutdown()
    assert [call.args[0] for call in clock.sleep.call_args_list] == waits


def test_heavy_answers_are_worked_out_once_for_each_state_of_their_months(rig, http):
    rig.read(read(1, "06-05 01:00", 1.234), read(1, "06-05 02:00", 4.321))
    paths = [f"{JUNE}/days", f"{JUNE}/half-hours", f"/v1/mpans/{mpan(1)}/advice"]
    worked_out = []

    async def counting(key, work_out):
        return await cached(key, lambda: worked_out.append(key) or work_out())

    cached = questions.cached
    with patch.object(questions, "cached", counting):
        first = [http.get(path).json() for path in paths]
        rig.read(read(2, "06-05 01:00", 9))
        assert [http.get(path).json() for path in paths] == first
        assert len(worked_out) == 3

        # Two reads of one band change places, which moves no figure of the accrual.
        rig.advance(seconds=1)
        rig.read(read(1, "06-05 01:00", 4.321), read(1, "06-05 02:00", 1.234))
        second = [http.get(path).json() for path in paths]
        assert len(worked_out) == 6
    kwh = [item["active_import_kwh"] for item in second[1]["items"][4 * 48 :]]
    assert list(filter(None, kwh)) == ["4.321", "1.234"]


def test_advice_comes_from_a_new_process_when_the_last_has_ended(rig, http):
    path = f"/v1/mpans/{mpan(1)}/advice"
    assert http.get(path).json()["months"] == ["2040-06"]
    rig.read(read(1, "06-05 01:00", 7.654))
    assert http.get(path).status_code == 200
    questions._adviser._child.kill()
    rig.read(read(1, "05-31 01:00", 1))
    assert http.get(path).json()["months"] == ["2040-05", "2040-06"]


def test_a_version_moves_with_its_own_sites_and_no_others(rig, http):
    def versions():
        scopes = {"mpan": mpan(1)}, {"customer": "acme"}
        return [http.get("/v1/version", params=scope).json()["version"] for scope in scopes]

    seen = versions()
    rig.read(read(2, "06-05 01:00", 1))
    rig.register(site(3, customer="rival"))
    assert versions() == seen
    for change in (
        lambda: rig.read(read(1, "06-05 01:00", 1)),
        lambda: rig.read(read(1, "05-05 01:00", 1)),
        lambda: rig.register(site(1, customer="acme", name="Mill Road")),
        lambda: rig.advance(days=1),
    ):
        change()
        assert not set(versions()) & set(seen)
        seen = versions()
    rig.register(site(3, customer="acme"))
    assert [new == old for new, old in zip(versions(), seen, strict=True)] == [True, False]


def test_requests_are_counted_and_timed_by_the_template_of_their_route(http):
    route = {"method": "GET", "route": "/v1/mpans/{mpan}/accruals/{month}"}
    series = [
        ("duos_http_requests_total", route | {"status": "200"}),
        ("duos_http_requests_total", route | {"status": "404"}),
        ("duos_http_request_duration_seconds_count", route),
        ("duos_http_requests_total", {"method": "other", "route": "none", "status": "404"}),
    ]
    before = [REGISTRY.get_sample_value(*each) or 0 for each in series]
    for path in (JUNE, JUNE, JUNE.replace("2040", "2039")):
        http.get(path)
    http.request("PURGE", "/acme")
    http.get("/healthz")  # by now the last has been counted
    after = [REGISTRY.get_sample_value(*each) for each in series]
    assert [new - old for new, old in zip(after, before, strict=True)] == [2, 1, 3, 1]
