"""Starts the demonstration's broker and worker, and stops them when it ends."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from models.errors import DuosError
from streams.broker import ApacheKafka, Broker, BrokerError, start_best_broker
from streams.broker.child import ChildProcess
from streams.broker.ports import free_port, require_free
from streams.client import Service
from streams.settings import Settings, load_settings

_KAFKA_PORT = 9092
_READY_TIMEOUT_S = 120
_PARTITIONS = 4  # which is what the in-process cluster gives every topic
# A shell may be set up for a real cluster, which the demonstration must never touch.
_NOT_INHERITED = (
    *("DUOS_BROKERS", "DUOS_SECURITY_", "DUOS_SASL_", "DUOS_SSL_", "DUOS_REPLICATION_"),
    *("DUOS_PARTITIONS", "DUOS_DATA_DIR", "DUOS_TARIFF_DIR", "DUOS_PORT", "DUOS_URL"),
    *("DUOS_ADVERTISED_URL", "DUOS_LATE_AFTER_"),
)


@dataclass(frozen=True)
class Stack:
    """The running broker and worker, with the worker's settings and the path of its log."""

    settings: Settings
    broker: Broker
    worker: ChildProcess
    log: Path

    def check(self) -> None:
        """Raise if either process has stopped."""
        if isinstance(self.broker, ApacheKafka) and self.broker.pid is None:
            raise DuosError("Apache Kafka has stopped; run the demonstration again")
        if (status := self.worker.process.poll()) is not None:
            raise self._failure(f"stopped with status {status}")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _READY_TIMEOUT_S
        while time.monotonic() < deadline:
            self.check()
            with suppress(DuosError):
                Service(self.settings).get("/readyz")
                return
            time.sleep(0.1)
        raise self._failure(f"was not ready after {_READY_TIMEOUT_S} seconds")

    def _failure(self, what: str) -> DuosError:
        ending = self.log.read_text(errors="replace").splitlines()[-15:]
        return DuosError("\n".join([f"the worker {what}. Its log ends:", *ending]))


def free_or_another(port: int) -> int:
    """Return `port` if it is free, and otherwise any port that is."""
    try:
        require_free(port)
    except BrokerError:
        return free_port()
    return port


@contextmanager
def running_stack(
    root: Path,
    tariff_dir: Path,
    port: int,
    progress: Callable[[str], None],
    warn: Callable[[str], None],
) -> Iterator[Stack]:
    """Start a broker and a worker with their data under `root`, and yield once they are ready.

    This changes the `DUOS_` variables of this process to point at them. On exit both are killed
    without a clean shutdown, because their data is about to be deleted.
    """
    with ExitStack() as cleanup:
        progress("Starting Kafka")
        broker = start_best_broker(
            root / "kafka", free_or_another(_KAFKA_PORT), progress=progress, warn=warn
        )
        cleanup.callback(broker.kill)
        progress("Starting a worker")
        _set_environment(
            brokers=broker.address,
            partitions=_PARTITIONS,
            port=port,
            data_dir=root / "data",
            tariff_dir=tariff_dir,
        )
        log = root / "worker.log"
        worker = ChildProcess([sys.executable, "-m", "streams", "serve"], log)
        cleanup.callback(worker.kill)
        stack = Stack(load_settings(), broker, worker, log)
        stack.wait_until_ready()
        yield stack


def _set_environment(**settings: object) -> None:
    """Remove the variables that could point at a real cluster, and set the demonstration's."""
    for name in list(os.environ):
        if name.upper().startswith(_NOT_INHERITED):
            del os.environ[name]
    os.environ.update({f"DUOS_{name.upper()}": str(value) for name, value in settings.items()})
