"""Real worker processes."""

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
    """The process environment that gives these settings."""
    given = {name: getattr(settings, name) for name in settings.model_fields_set}
    return os.environ | {
        f"DUOS_{name.upper()}": value.get_secret_value()
        if isinstance(value, SecretStr)
        else str(value)
        for name, value in given.items()
        if value is not None
    }


def duos(settings, *arguments, **options):
    """Run a command to its end."""
    command = [sys.executable, "-m", "streams", *map(str, arguments)]
    options = {"capture_output": True, "text": True, "cwd": ROOT, "timeout": 200} | options
    return subprocess.run(command, env=environment(settings), **options)


def eventually(check, timeout_s=60, every_s=0.1):
    """Retry until `check` returns something true without an AssertionError, and return that."""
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
    """`duos serve`. As a context manager it starts, waits until ready, and is killed afterwards."""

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
        """Another worker of the same service, not yet started."""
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
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def accrual(self, mpan, month):
        reply = self.http.get(f"/v1/mpans/{mpan}/accruals/{month}")
        return reply.json() if reply.status_code == 200 else None

    def stop(self):
        """SIGTERM. Returns the exit status."""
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
