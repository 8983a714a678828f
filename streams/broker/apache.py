"""Runs Apache Kafka as a child process, on the loopback address.

The one node is both broker and controller (Kafka's KRaft mode), so it needs no ZooKeeper.
"""

import base64
import fcntl
import re
import subprocess
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from streams.broker.base import Broker, BrokerError
from streams.broker.child import ChildProcess, run
from streams.broker.jars import KAFKA_VERSION, ensure_jars, full_version
from streams.broker.java import find_java
from streams.broker.ports import LOOPBACK, free_port, require_free
from streams.broker.properties import DEFAULTS, server_properties
from streams.broker.startup_cache import StartupCache

START_TIMEOUT_S = 180
STOP_TIMEOUT_S = 15
_READY_LOG_LINE = "Kafka Server started"
_CONFIG = "server.properties"
_JVM_OPTIONS = [
    "-Xms64m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:+ExitOnOutOfMemoryError",
    # The optimising compiler costs more CPU at start than it gives back on one machine.
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSXXX",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
]


def new_cluster_id() -> str:
    """Return a random cluster id in Kafka's form, which is a UUID in unpadded base64."""
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


@dataclass(frozen=True)
class Quorum:
    """The settings that every node of a cluster must share in order to find the others."""

    cluster_id: str
    controller_ports: Mapping[str, int]
    """The port of each node's controller, by its `node.id`."""


class ApacheKafka(Broker):
    """One Apache Kafka node, which keeps its topics and its log file in `data_dir`.

    `overrides` replace the default broker properties, and `progress` is given messages about slow
    steps. The node is a cluster by itself, unless it is given the `quorum` that its `node.id`
    belongs to.
    """

    def __init__(
        self,
        data_dir: Path,
        port: int | None = None,
        *,
        overrides: Mapping[str, str] | None = None,
        progress: Callable[[str], None] = lambda _: None,
        quorum: Quorum | None = None,
        version: str = KAFKA_VERSION,
    ) -> None:
        self.version = full_version(version)
        self.data_dir = data_dir.absolute()
        self.port = port or free_port()
        self.log = self.data_dir / "kafka.log"
        self._overrides = dict(overrides or {})
        self._progress = progress
        self._quorum = quorum
        self._node_id = (DEFAULTS | self._overrides)["node.id"]
        self._process: subprocess.Popen[bytes] | None = None
        self._cleanup = ExitStack()

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    @property
    def pid(self) -> int | None:
        """The id of the Java process, or None if it is not running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def start(self) -> None:
        if self.pid is not None:
            return
        self.kill()
        require_free(self.port)
        java = find_java()
        cache = StartupCache(java, ensure_jars(self._progress, self.version), self.data_dir)
        jvm = [str(java), *_JVM_OPTIONS, *cache.class_path]
        quorum = self._quorum or Quorum(new_cluster_id(), {self._node_id: free_port()})
        try:
            self._claim_data_dir(quorum)
            self._format_once(jvm, cache, quorum.cluster_id)
            command = [*jvm, *cache.java_options(self._progress), "kafka.Kafka", _CONFIG]
            child = ChildProcess(command, self.log)
            self._cleanup.callback(child.kill)
            self._process = child.process
            self._await_ready()
            cache.save_class_list()
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        try:
            if self._process is not None:
                self._process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(STOP_TIMEOUT_S)
        finally:
            self.kill()

    def kill(self) -> None:
        self._cleanup.close()
        self._process = None

    def watch(self) -> None:
        """Block while the broker runs, and raise BrokerError when its process ends."""
        if self._process is not None:
            raise self._failure(f"stopped with status {self._process.wait()}")

    def _claim_data_dir(self, quorum: Quorum) -> None:
        """Lock the data directory against other brokers, and write the configuration in it."""
        try:
            self.data_dir.mkdir(parents=True, exist_ok=True)
            lock = self._cleanup.enter_context((self.data_dir / "kafka.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            config = server_properties(self.port, quorum.controller_ports, self._overrides)
            (self.data_dir / _CONFIG).write_text(config, encoding="latin-1")
        except BlockingIOError:
            raise BrokerError(
                f"another broker is using {self.data_dir}; stop it, or choose another --data-dir"
            ) from None
        except OSError as error:
            raise BrokerError(
                f"{self.data_dir} cannot be written to ({error.strerror}); "
                "choose another --data-dir"
            ) from None

    def _format_once(self, jvm: list[str], cache: StartupCache, cluster_id: str) -> None:
        """Prepare a new data directory, as Kafka requires before its first start."""
        log_dir = self.data_dir / DEFAULTS["log.dirs"]
        if (log_dir / "meta.properties").exists():
            return
        if cache.format_from_snapshot(log_dir, self._node_id, cluster_id):
            return
        arguments = ["format", f"--cluster-id={cluster_id}", f"--config={_CONFIG}"]
        if not run([*jvm, "kafka.tools.StorageTool", *arguments], self.log, START_TIMEOUT_S):
            raise self._failure("could not prepare its data directory")
        cache.save_snapshot(log_dir)

    def _await_ready(self) -> None:
        """Wait until Kafka's log says that it has started."""
        deadline = time.monotonic() + START_TIMEOUT_S
        while _READY_LOG_LINE not in self.log.read_text(errors="replace"):
            if self.pid is None:
                raise self._failure("did not start")
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {START_TIMEOUT_S} seconds")
            time.sleep(0.05)

    def _failure(self, what: str) -> BrokerError:
        """Build an error that says `what` happened, and quotes the last exception in the log."""
        ending = self.log.read_text(errors="replace")[-20_000:]
        causes = re.findall(r"(?:Exception|Error): (.+)", ending)
        cause = f" ({causes[-1][:300]})" if causes else ""
        return BrokerError(f"Apache Kafka {what}{cause}; see {self.log}")
