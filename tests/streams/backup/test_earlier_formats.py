"""What earlier releases stored, and backed up, must restore in every later one.

tests/streams/service/test_format_*.py say what the state holds.
"""

import json
import tarfile

import pytest
from pydantic import SecretStr

from models.settlement import Month
from streams.backup.files import Backup
from streams.settings import Settings
from tests.chaos.service import FaultyWorker
from tests.streams.service.stored import load_topics
from tests.streams.service.test_format_3 import STORED_GBP, wait_for_charges
from tests.support.backups import refusal, restored_rig, succeeds
from tests.support.data.pricing import at, mpan
from tests.support.servers.api import bearer
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import values

FIXTURES = ROOT / "tests/fixtures"


def started(settings):
    worker = FaultyWorker(settings)
    worker.arm({"clock": at("06-20 12:05").isoformat()})
    return worker


def june_gbp(worker):
    totals = worker.http.get("/v1/totals").json()
    return totals.get("partial") is False and totals["total_gbp"]


@pytest.mark.usefixtures("kafka")
def test_a_backup_of_format_1(settings):
    """It has the state that test_format_3.py describes, and these besides.

    - A reject, and a finance token named "month end" whose issue is in the audit trail.
    - MPAN 4 read 49 kWh at 11:30. That is a breach only with estimated reactive, so the alert waits
      for the reactive channel until 15:00.
    - MPANs 1 and 2 each read 10 red kWh. One read is in a batch, and one is on the reads topic.
    """
    secrets = json.loads((FIXTURES / "backup-1/secrets.json").read_text())
    changes = {"partitions": 5, "secrets_key": SecretStr(secrets["secrets_key"])}
    settings = settings.model_copy(update=changes | {"retention_months": 1})
    succeeds(settings, "restore", FIXTURES / "backup-1/backup")
    with started(settings) as worker:

        def get(path, token=None):
            headers = token and bearer(secrets[token])
            return worker.http.get(f"/v1/{path}", headers=headers).raise_for_status().json()

        # The two reads that were on their way add £1 each.
        june = Month(2040, 6)
        wanted_gbp = STORED_GBP | {(1, june): "171.20", (2, june): "121.40"}
        del wanted_gbp[4, june]
        wait_for_charges(worker, wanted_gbp)
        assert len(get("customers/acme/destinations", "customer_token")["items"]) == 1
        (moved,) = get("bookings/2040-05/movements", "finance_token")["items"]
        assert (moved["booked_gbp"], moved["causes"]) == ("218.13", {"corrected_reads": "12.00"})
        assert "month end" in json.dumps(get("audit")["items"])

        def breaches():
            raised = values(settings, "alerts")
            return [each for each in raised if each["kind"] == "capacity_exceeded"]

        assert breaches() == []
        worker.arm({"clock": at("06-20 16:00").isoformat()})
        assert [each["mpan"] for each in eventually(breaches)] == [mpan(4)]
    assert [each["code"] for each in values(settings, "rejects")] == ["not_json"]


@pytest.mark.usefixtures("kafka")
def test_state_of_format_2(settings, tmp_path):
    state = FIXTURES / "format-2"
    key, token = ((state / name).read_text().strip() for name in ("secrets-key.txt", "token.txt"))
    old = settings.model_copy(update={"tariff_dir": state / "tariffs"})
    changes = {"prefix": f"{old.prefix}-new", "partitions": 5, "secrets_key": SecretStr(key)}
    settings = settings.model_copy(update=changes)
    load_topics(state, old)
    succeeds(old, "backup", tmp_path / "backup")
    succeeds(settings, "restore", tmp_path / "backup")
    with started(settings) as worker:

        def items(path):
            return worker.http.get(f"/v1/{path}", headers=bearer(token)).json()["items"]

        # £170.20 with the read that was in a batch, £120.30 and £2.
        eventually(lambda: june_gbp(worker) == "292.50")
        assert [each["digest"] for each in items("customers/acme/destinations")] == [True]
        assert {each["state"] for each in items("deliveries")} == {"delivered", "pending"}
        (moved,) = worker.http.get("/v1/bookings/2040-05/movements").json()["items"]
        assert moved["causes"] == {"corrected_reads": "-192.78"}
        assert "capacity_exceeded" not in [each["kind"] for each in values(settings, "alerts")]


@pytest.mark.usefixtures("kafka")
def test_state_of_format_1(settings, tmp_path):
    old = settings.model_copy(update={"tariff_dir": FIXTURES / "format-1/tariffs"})
    new = settings.model_copy(update={"prefix": f"{old.prefix}-new", "partitions": 3})
    load_topics(FIXTURES / "format-1", old)
    succeeds(old, "backup", tmp_path / "backup")
    succeeds(new, "restore", tmp_path / "backup")
    with started(new) as worker:
        eventually(lambda: june_gbp(worker))
        assert worker.accrual(mpan(1), "2040-06")["total_gbp"] == "169.50"
        assert worker.http.get("/v1/totals").json()["sites"] == 3
        states = {each["state"] for each in worker.http.get("/v1/deliveries").json()["items"]}
        assert states == {"failed"}


@pytest.mark.parametrize(("version", "total_gbp"), [(1, "169.50"), (2, "170.00")])
def test_data_directories_that_do_not_say_how_many_partitions_there_were(
    tmp_path, version, total_gbp
):
    fixture = FIXTURES / f"format-{version}"
    with tarfile.open(fixture / "stores.tar.gz") as archive:
        archive.extractall(tmp_path / "data/duos", filter="data")
    command = "backup", tmp_path / "backup", "--from-data", tmp_path / "data"
    assert "set DUOS_PARTITIONS if there were fewer" in refusal(Settings(), *command)
    assert "is not one of 1 partitions" in refusal(Settings(partitions=1), *command)
    succeeds(Settings(partitions=2), *command)
    rig = restored_rig(Backup(tmp_path / "backup"), fixture / "tariffs", 3, now=at("06-20 12:05"))
    assert rig.accrual(1)["total_gbp"] == total_gbp
