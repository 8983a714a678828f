"""From a read to a receiver, through real workers. The tests share one, and use their own MPANs."""

import json
from datetime import datetime, timedelta
from itertools import count

import pytest

from models.mpan import check_digit
from models.settlement import UK
from streams.delivery.records import partition_of
from tests.support.deliveries import an_alert, as_json
from tests.support.servers.mailboxes import mail_server
from tests.support.servers.receivers import SECRET, Receiver
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.settings import new_settings
from tests.support.topics import consume, produce, values

_numbers = count(1)


@pytest.fixture(scope="module")
def operator():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def smtp():
    with mail_server() as server:
        yield server


@pytest.fixture(scope="module")
def worker(kafka, operator, smtp, tmp_path_factory):
    directory = tmp_path_factory.mktemp("delivery")
    settings = new_settings(
        kafka,
        directory,
        session_timeout_s=6,
        late_after_hours=100 * 365 * 24,
        retention_months=1200,
        allowed_networks="127.0.0.1",
        delivery_attempts=2,
        delivery_timeout_s=120,
        smtp_host="127.0.0.1",
        smtp_port=smtp.port,
        smtp_security="none",
        smtp_from="alerts@duos.test",
        public_url="https://duos.test",
        secrets_key="k" * 43 + "=",
        digest_at=f"{datetime.now(UK) + timedelta(hours=12):%H:%M}",
    )
    with WorkerProcess(operator.as_operators(settings), env={"TZ": "NZST-12"}) as process:
        yield process


def set_destinations(worker, customer, *destinations):
    reply = worker.http.put(f"/v1/customers/{customer}/destinations", json=destinations)
    assert reply.status_code == 200, reply.text


def breach(worker, customer=None):
    """60 kWh in a half hour is 120 kVA, against a MIC of 80. Returns the read."""
    stem = f"17{next(_numbers):010d}"
    mpan = f"{stem}{check_digit(stem)}"
    site = {
        "mpan": mpan,
        "customer": customer,
        "terms": [{"llfc": "500", "mic_kva": 80}],
        "thresholds": {"muted": ["data_gap", "restated"]},
    }
    read = {"mpan": mpan, "start": "2021-10-28T16:00:00Z", "active_import_kwh": 60}
    read["reactive_import_kvarh"] = 0
    produce(worker.settings, "sites", [(mpan, site)])
    produce(worker.settings, "reads", [(mpan, read)])
    return read


def listed(worker, **filters):
    return worker.http.get("/v1/deliveries", params=filters).json().get("items", [])


def test_a_breach_is_one_signed_webhook_despite_duplicates_and_a_restart(worker, operator):
    read = breach(worker)
    (request,) = operator.wait_for(mpan=read["mpan"])
    payload = request.verified()
    assert payload["kind"] == "capacity_exceeded" and request.headers["webhook-id"] == payload["id"]
    assert float(payload["figures"]["demand_kva"]) == 120

    assert worker.stop() == 0
    worker.start()
    produce(worker.settings, "reads", [(read["mpan"], read)] * 3)
    repeated = [
        alert for alert in values(worker.settings, "alerts") if alert["id"] == payload["id"]
    ]
    late = as_json(an_alert(1, mpan=read["mpan"], late=True))
    produce(worker.settings, "alerts", [(read["mpan"], each) for each in (*repeated, late)])
    operator.wait_for(mpan=breach(worker)["mpan"])
    eventually(lambda: worker.metric("duos_consumer_lag_records") == 0)
    eventually(lambda: worker.metric("duos_delivery_backlog") == 0)
    assert operator.matching(mpan=read["mpan"]) == [request]


def test_a_hung_receiver_delays_nothing_and_its_deliveries_survive_kill_9(worker, operator):
    with Receiver() as hung, Receiver() as sister, Receiver() as neighbour:
        hung.answering.clear()
        set_destinations(worker, "slow", hung.as_destination(), sister.as_destination())
        set_destinations(worker, "quick", neighbour.as_destination())
        alerts = [an_alert(100 + n, customer="slow") for n in range(60)]
        produce(worker.settings, "alerts", [(each.mpan, as_json(each)) for each in alerts])
        sister.wait_for(60)
        mpan = breach(worker, "quick")["mpan"]
        assert neighbour.wait_for(mpan=mpan)[0].verified() and operator.wait_for(mpan=mpan)
        assert worker.accrual(mpan, "2021-10")
        eventually(lambda: worker.metric("duos_delivery_backlog") == 60)
        hung.wait_for(4)
        assert len(hung.received) == 4

        worker.kill()
        hung.received.clear()
        hung.answering.set()
        worker.start()
        hung.wait_for(60)
        eventually(lambda: worker.metric("duos_delivery_backlog") == 0)
        assert sorted(each.verified()["id"] for each in hung.received) == [a.id for a in alerts]
        assert (len(sister.received), len(neighbour.received)) == (60, 1)


def test_a_digest_gathers_every_partitions_alerts_across_a_crash_and_is_signed(worker):
    def raise_alerts(numbers):
        alerts = [an_alert(200 + n, kind="budget", customer="calm") for n in numbers]
        produce(worker.settings, "alerts", [(each.mpan, as_json(each)) for each in alerts])
        wanted = [numbers.stop]
        eventually(lambda: [d["digest_count"] for d in listed(worker, customer="calm")] == wanted)
        return alerts

    with Receiver() as receiver:
        set_destinations(worker, "calm", receiver.as_destination() | {"digest": True})
        raise_alerts(range(6))
        worker.kill()
        worker.start()
        alerts = raise_alerts(range(12))
        assert {partition_of(each.id, 2) for each in alerts} == {0, 1}
        eventually(lambda: worker.metric("duos_delivery_backlog") == 0)
        assert not receiver.received

        (digest,) = listed(worker, customer="calm")
        assert worker.http.post(f"/v1/deliveries/{digest['id']}/resend").status_code == 202
        (request,) = receiver.wait_for()
    payload = request.verified()
    assert sorted(each["id"] for each in payload.pop("alerts")) == [each.id for each in alerts]
    due = digest["next_attempt_at"]
    assert payload == {
        "type": "digest.daily",
        "timestamp": due,
        "id": request.headers["webhook-id"],
        "customer": "calm",
        "day": str(datetime.fromisoformat(due).astimezone(UK).date()),
        "at": due,
        "count": 12,
        "counts": {"budget": 12},
    }


def test_a_delivery_waits_as_asked_fails_visibly_and_is_resent(worker):
    with Receiver((429, {"Retry-After": "2"}), 500) as receiver:
        set_destinations(
            worker, "flaky", receiver.as_destination() | {"url": f"{receiver.url}/hush"}
        )
        breach(worker, "flaky")
        (failed,) = eventually(lambda: listed(worker, customer="flaky", state="failed"))
        first, second = receiver.received
        assert second.at - first.at >= 2
        assert worker.metric("duos_deliveries_failed") == 1
        assert worker.metric("duos_deliveries_total", channel="webhook", outcome="failed") == 1
        shown = duos(worker.settings, "alerts", "deliveries", "--state", "failed").stdout
        assert failed["id"] in shown and "failed after 2 attempts (it answered 500" in shown

        assert duos(worker.settings, "alerts", "resend", failed["id"]).returncode == 0
        eventually(lambda: listed(worker, customer="flaky", state="delivered"))
        assert [each.verified()["id"] for each in receiver.received] == [failed["alert"]["id"]] * 3
        assert worker.metric("duos_deliveries_failed") == 0

    topics = ("alerts", "deliveries", "outbox-changelog", "customers")
    written = f"{worker.log} {shown} {failed} {[consume(worker.settings, t) for t in topics]}"
    assert "hush" not in written and SECRET.removeprefix("whsec_") not in written


def test_the_test_command_reports_every_channel_and_spares_the_operator(worker, operator, smtp):
    with Receiver(410) as gone, Receiver() as chat:
        set_destinations(
            worker,
            "keen",
            gone.as_destination(),
            {"channel": "email", "address": "energy@keen.test"},
            {"channel": "chat", "url": f"mmost://127.0.0.1:{chat.port}/hush"},
        )
        result = duos(worker.settings, "alerts", "test", "--customer", "keen")
        assert result.returncode == 1 and sorted(result.stdout.splitlines()) == [
            "chat mmost: delivered",
            "email energy@keen.test: delivered",
            f"webhook http://127.0.0.1:{gone.port}: failed after 1 attempt (it answered 410 Gone)",
        ]
        assert "This is a test" in chat.received[0].json["text"]
        assert "https://duos.test/" in chat.received[0].json["text"]
        assert smtp.handler[0][1]["Subject"] == "Test alert"
    assert not operator.matching(kind="test")
    assert duos(worker.settings, "alerts", "encrypt").stdout == "Destinations encrypted: 0\n"

    assert duos(worker.settings, "alerts", "test").returncode == 0
    assert operator.matching(kind="test")[0].verified()
    result = duos(worker.settings, "alerts", "deliveries", "--limit", "2", "--format", "json")
    assert len(json.loads(result.stdout)) == 2 and "more than 2" in result.stderr


def test_destinations_set_on_one_worker_count_at_once_on_both(worker):
    def settled():
        held = (w.metric("duos_partitions", table="outbox", state="ready") for w in (worker, other))
        return list(held) == [1, 1]

    with worker.sibling() as other, Receiver() as receiver:
        eventually(settled)
        for n in range(10):
            set_destinations(other, f"new-{n}", receiver.as_destination())
            reply = worker.http.post("/v1/alerts/test", params={"customer": f"new-{n}"})
            assert reply.status_code == 202
        customers = {each.verified()["customer"] for each in receiver.wait_for(10)}
        assert customers == {f"new-{n}" for n in range(10)}
        assert other.stop() == 0
