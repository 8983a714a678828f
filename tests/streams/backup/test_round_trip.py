"""An operator backs up a running service, and restores it to another number of partitions."""

import json
import stat
import subprocess
import sys

import pytest

from tests.chaos.service import FaultyWorker
from tests.support.backups import every_answer, refusal, succeeds
from tests.support.data.pricing import at, mpan, read, site, write_schedule
from tests.support.servers.api import all_pages, bearer
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import duos, environment, eventually
from tests.support.shared import ROOT
from tests.support.topics import consume, last_values, produce, values

MPANS = [mpan(number) for number in range(1, 10)]
MONTHS = ("2040-05", "2040-06")
KILLED_HALFWAY = """
import os, signal
from streams.backup.restoring.target import Target
from streams.cli.main import main

async def send_then_die(target, sends, send=Target.send):
    await send(target, sends)
    if any(topic == "accruals" for topic, _ in sends):
        os.kill(os.getpid(), signal.SIGKILL)

Target.send = send_then_die
main()
"""


def worker_at(settings, time):
    worker = FaultyWorker(settings)
    worker.arm({"clock": at(time).isoformat()})
    return worker


def total_gbp(worker, number, month="2040-06"):
    return (worker.accrual(mpan(number), month) or {}).get("total_gbp")


def deliveries(worker, state):
    return all_pages(worker.http, "/v1/deliveries", state=state)


def fill(worker, working, failing):
    """Give the service things that exist nowhere else. Return a customer's token."""
    settings = worker.settings
    http = worker.http
    for name, receiver in (("acme", working), ("bolt", failing)):
        path = f"/v1/customers/{name}/destinations"
        assert http.post(path, json=receiver.as_destination()).is_success
    sites = [site(n, customer="acme" if n < 4 else "bolt") for n in range(1, 9)]
    sites[2]["terms"][0]["billed_with"] = mpan(2)
    produce(settings, "sites", [(each["mpan"], each) for each in sites])
    eventually(lambda: all(total_gbp(worker, n) for n in (1, 2, 4, 5, 6, 7, 8)))
    breaches = [read(n, "06-20 09:00", 60, ri=0) for n in (1, 4, 5, 6)]
    others = [
        read(1, "05-07 16:00", 10, ri=0),
        read(3, "06-02 03:00", 30),
        read(9, "06-02 03:00", 7),
    ]
    produce(settings, "reads", [(None, each) for each in (*breaches, *others, b"torn")])
    eventually(lambda: total_gbp(worker, 1, "2040-05"))
    assert http.post("/v1/bookings/2040-05").is_success
    assert http.patch(
        f"/v1/sites/{mpan(1)}", json={"terms": site(1, mic_kva=110)["terms"]}
    ).is_success
    assert http.delete(f"/v1/sites/{mpan(8)}").is_success
    eventually(lambda: not total_gbp(worker, 8))
    failing.wait_for(3)
    working.wait_for(1)
    return http.post("/v1/customers/acme/token").json()["token"]


@pytest.mark.usefixtures("kafka")
def test_everything_comes_back_though_the_restore_is_killed(settings, tmp_path):
    old = settings.model_copy(update={"allowed_networks": "127.0.0.1"})
    write_schedule(old.tariff_dir)
    changes = {"prefix": f"{old.prefix}-new", "partitions": 3, "tariff_dir": tmp_path / "empty"}
    new = old.model_copy(update=changes)
    folder = tmp_path / "backup"
    with Receiver() as working, Receiver(status=503) as failing:
        with worker_at(old, "06-20 12:00") as worker:
            token = fill(worker, working, failing)
            eventually(lambda: worker.metric("duos_last_backup_age_seconds") == float("inf"))
            eventually(
                lambda: {each["customer"] for each in deliveries(worker, "pending")} == {"bolt"}
            )
            told = succeeds(old, "backup", folder)
            assert "send again the reads and sites that were sent from 20" in told
            assert "warning" not in told
            eventually(lambda: worker.metric("duos_last_backup_age_seconds") < float("inf"))
            before = every_answer(worker.http, MPANS, MONTHS, ["acme"])
            delivered = deliveries(worker, "delivered")
            pending = deliveries(worker, "pending")
            assert "workers are running on it" in refusal(old, "restore", folder)
            worker.stop()
        assert before["bookings/2040-05/movements"][1]["items"]
        assert {stat.S_IMODE(p.stat().st_mode) for p in (folder, *folder.rglob("*"))} == {
            0o600,
            0o700,
        }
        assert "has records" in refusal(old, "restore", folder)

        command = [sys.executable, "-c", KILLED_HALFWAY, "restore", folder]
        assert subprocess.run(command, env=environment(new), cwd=ROOT).returncode == -9
        assert "has not finished" in refusal(new, "serve")
        assert "has not finished" in duos(new, "doctor").stdout
        other = new.model_copy(update={"partitions": 4})
        assert "holds part of a restore" in refusal(other, "restore", folder)
        succeeds(new, "restore", folder)
        accruals = last_values(new, "accruals")
        assert accruals == last_values(old, "accruals")
        assert len(consume(new, "accruals")) == len(accruals)
        assert consume(new, "rejects") == consume(old, "rejects") != []

        heard = len(working.received)
        failing.received.clear()
        failing.status = 200
        with worker_at(new, "06-20 12:30") as worker:
            assert every_answer(worker.http, MPANS, MONTHS, ["acme"]) == before
            assert worker.http.get("/v1/me", headers=bearer(token)).json()["customer"] == "acme"
            eventually(lambda: worker.metric("duos_last_backup_age_seconds") < float("inf"))
            eventually(lambda: not deliveries(worker, "pending"))
            assert sorted(each.verified()["id"] for each in failing.received) == sorted(
                each["alert"]["id"] for each in pending
            )
            assert all(each in deliveries(worker, "delivered") for each in delivered)
            eventually(lambda: worker.metric("duos_delivery_backlog") == 0)
            assert "Replayed 1" in succeeds(new, "rejects", "replay")

            # Fixed £20, capacity £100, green 30p from MPAN 3, and now red £1.
            produce(new, "reads", [(None, read(1, "06-20 09:00", 60, ri=0))])
            produce(new, "reads", [(None, read(3, "06-04 16:00", 10, ri=0))])
            eventually(lambda: total_gbp(worker, 2) == "121.30")
            key = f"{mpan(2)}/2040-06"
            assert worker.accrual(mpan(2), "2040-06")["revision"] > accruals[key]["revision"]
            old_ids = {each["id"] for each in values(old, "alerts")}
            assert not old_ids & {each["id"] for each in values(new, "alerts")}
            assert not old_ids & {each.json["id"] for each in working.received[heard:]}
    assert json.loads((folder / "manifest.json").read_text())["format"] == 1
