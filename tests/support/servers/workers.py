"""Runs workers and `duos` commands as real processes, and waits for what they do."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import httpx
from prometheus_client.parser import text_string_to_metric_families
from pydantic import SecretStr

from tests.support.servers.ports import free_port
from tests.support.shared import ROOT


def environment(settings):
    """Return this process's environment, with the `DUOS_` variables that give these settings."""
    given = {name: getattr(settings, name) for name in settings.model_fields_set}
    return os.environ | {
        f"DUOS_{name.upper()}": value.get_secret_value()
        if isinstance(value, SecretStr)
        else str(value)
        for name, value in given.items()
        if value is not None
    }


def duos(settings, *arguments, **options):
    """Run a `duos` command with these settings, and return the completed process."""
    command = [sys.executable, "-m", "streams", *map(str, arguments)]
    options = {"capture_output": True, "text": True, "cwd": ROOT, "timeout": 200} | options
    return subprocess.run(command, env=environment(settings), **options)


def eventually(check, timeout_s=60, every_s=0.1):
    """Call `check` until it returns something true, and return that.

    A false result, an AssertionError or a failed HTTP connection is retried until the timeout, and
    then raised.
    """
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            result = check()
            assert result, f"{getattr(check, '__name__', check)} stayed {result!r}"
        except (AssertionError, httpx.TransportError):
            if time.monotonic() > deadline:
                raise
            time.sleep(every_s)
        else:
            return result


class WorkerProcess:
    """A `duos serve` process, with an HTTP client for its API in `http`.

    In a `with` it is started and waited for, and killed afterwards. If the block fails, the end of
    its log is printed. `code` is the checkout to run, which may be an earlier release's.
    """

    def __init__(self, settings, *, module="streams", env=None, code=ROOT):
        self.settings = settings
        self.module = module
        self.code = code
        self.env = env or {}
        self.process = None
        self.log_path = settings.data_dir.with_name(f"{settings.data_dir.name}.log")
        token = settings.api_token
        headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
        self.http = httpx.Client(base_url=settings.own_url, headers=headers, timeout=30)

    def sibling(self, **options):
        """Return another worker of the same service, not yet started."""
        port = free_port()
        changes = {"port": port, "data_dir": self.settings.data_dir.with_name(f"data-{port}")}
        options = {"module": self.module, "env": self.env, "code": self.code} | options
        return type(self)(self.settings.model_copy(update=changes), **options)

    def start(self, *, wait=True):
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", self.module, "serve"],
                env=environment(self.settings) | self.env,
                cwd=self.code,
                stdout=log,
                stderr=log,
            )
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self, timeout_s=90):
        def ready():
            if not self.alive:
                raise RuntimeError(f"the worker exited:\n{self.log}")
            return self.http.get("/readyz").status_code == 200

        eventually(ready, timeout_s)

    @property
    def alive(self):
        return self.process is not None and self.process.poll() is None

    @property
    def log(self):
        return self.log_path.read_text()

    def metric(self, name, **labels):
        """Return the sum of a Prometheus metric's samples that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def accrual(self, mpan, month):
        """Return the API's accrual for a month, or None if the reply is anything but 200."""
        reply = self.http.get(f"/v1/mpans/{mpan}/accruals/{month}")
        return reply.json() if reply.status_code == 200 else None

    def stop(self):
        """Send SIGTERM, wait for the worker to exit, and return its exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(40)

    def kill(self):
        if self.process:
            with suppress(ProcessLookupError):
                self.process.kill()
            self.process.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, kind, *_):
        self.kill()
        self.http.close()
        if kind:
            print(self.log[-6000:])
