"""Logs are one format throughout, and hold no secret."""

import json
import logging
import subprocess
import sys
from datetime import datetime

import pytest
from aiokafka.errors import GroupCoordinatorNotAvailableError, NotLeaderForPartitionError
from pydantic import SecretStr

from streams import __version__
from streams.monitoring.logs import _Repeats
from streams.settings import Settings
from tests.support.servers.ports import free_port
from tests.support.servers.workers import WorkerProcess, duos, environment
from tests.support.shared import ROOT

SECRETS = {
    "api_token": SecretStr("token-hush-0123456789abcdef0123456789"),
    "sasl_password": SecretStr("pass\\word hush'"),
    "webhook_url": SecretStr(f"http://127.0.0.1:{free_port()}/hooks/hush"),
    "webhook_secret": SecretStr("whsec_aHVzaGh1c2hodXNoaHVzaGh1c2hodXNo"),
}

# Every way in which a process writes to its log. Configuring it is global, so it has its own.
NOISE = r"""
import logging, threading, urllib.parse, warnings
from streams.monitoring.logs import configure_logging
from streams.settings import load_settings

settings = load_settings()
configure_logging(settings)
log, password = logging.getLogger("noise"), settings.sasl_password.get_secret_value()

def fail():
    raise ValueError(password)

class Doomed:
    __del__ = lambda self: fail()

log.info("%s, %r, %s", password, password, urllib.parse.quote(password))
log.info("to https://me:hush@example.com:8443/T0/hush?key=hush, or slack://hush/hush.")
log.info("serving http://worker-1:6066, gladly")
log.info("site \x1b[2J\nforged")
log.info("%d wrong arguments", password)
logging.getLogger("urllib3.connectionpool").warning("POST /hooks/hush")
warnings.warn("a warning")
thread = threading.Thread(target=fail)
thread.start()
thread.join()
Doomed()
fail()
"""


def noise(log_format):
    env = environment(Settings(log_format=log_format, log_level="debug", **SECRETS))
    command = [sys.executable, "-c", NOISE]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "hush" not in done.stderr
    return done.stderr


def parsed(log):
    lines = [json.loads(line) for line in log.splitlines()]
    for line in lines:
        assert line["level"] and line["logger"] and line["event"]
        assert datetime.fromisoformat(line["timestamp"]).tzinfo
    return lines


def test_json_takes_in_warnings_and_uncaught_exceptions():
    lines = parsed(noise("json"))
    assert [line["event"] for line in lines[:5]] == [
        '[secret], "[secret]", [secret]',
        "to https://example.com:8443/[secret], or slack://[secret].",
        "serving http://worker-1:6066, gladly",
        "site \x1b[2J\nforged",
        "%d wrong arguments",
    ]
    warning, *failures = lines[5:]
    assert "UserWarning: a warning" in warning["event"]
    assert [line["level"] for line in failures] == ["error", "warning", "critical"]
    assert all(line["exception"].endswith("ValueError: [secret]") for line in failures)


def test_text_cannot_drive_a_terminal_or_forge_a_line():
    log = noise("text")
    assert "\x1b" not in log
    assert r"site \x1b[2J\nforged" in log
    assert log.count("\n  ValueError: [secret]") == 3


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_a_worker_from_start_to_stop(settings, log_format):
    changes = SECRETS | {"log_format": log_format, "log_level": "debug"}
    with WorkerProcess(settings.model_copy(update=changes)) as worker:
        worker.http.get("/v1/mpans/1790000000011/accruals/2021-10")
        assert worker.metric("duos_build_info", version=__version__) == 1
        assert worker.http.get("/openapi.json").json()["info"]["version"] == __version__
        assert worker.stop() == 0
    for secret in SECRETS.values():
        assert secret.get_secret_value() not in worker.log
    assert f"starting duos-accrual {__version__}" in worker.log
    serving = f"serving {settings.own_url}, with Kafka at {settings.brokers}"
    if log_format == "json":
        assert {serving, "draining"} <= {line["event"] for line in parsed(worker.log)}
    else:
        assert f"[info     ] {serving}" in worker.log


def test_a_fatal_error_is_json_too(tmp_path):
    nothing_listening = f"127.0.0.1:{free_port()}"
    settings = Settings(
        brokers=nothing_listening, port=free_port(), data_dir=tmp_path, log_format="json", **SECRETS
    )
    done = duos(settings, "serve")
    assert (done.returncode, done.stdout) == (1, "")
    last = parsed(done.stderr)[-1]
    assert last["level"] == "error"
    assert f"no Kafka broker is reachable at {nothing_listening}" in last["event"]


@pytest.mark.parametrize("error", [GroupCoordinatorNotAvailableError, NotLeaderForPartitionError])
def test_an_error_that_usually_passes_is_logged_only_if_it_lasts(error):
    repeats = _Repeats()
    fields = {"name": "aiokafka.consumer", "msg": "Request failed: %s", "args": (error(),)}
    seconds = (0, 1, 31, 32, 600, 601)
    records = (logging.makeLogRecord(fields | {"created": 1000 + n}) for n in seconds)
    assert list(map(repeats.filter, records)) == [False, False, True, False, False, False]
