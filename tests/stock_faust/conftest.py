"""Runs totals_app.py on Apache Kafka, with topics and a group of the test's own."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.servers.workers import eventually
from tests.support.topics import consume, produce

CHANGELOG = "app-totals-changelog"


class StockWorker:
    """One `faust worker` process that runs totals_app.py, which documents the `options`."""

    def __init__(self, settings, directory, options):
        directory.mkdir()
        self._journal = directory / "journal"
        self._log = directory / "log"
        self._journal.touch()
        # A free port can be taken while Faust starts, and tmp_path is too long for a socket.
        self._socket_dir = tempfile.TemporaryDirectory()
        self._socket = f"{self._socket_dir.name}/web"
        self.data_dir = options.pop("data_dir", directory / "data")
        options |= {
            "brokers": settings.brokers,
            "prefix": settings.topic(""),
            "data_dir": str(self.data_dir),
            "journal": str(self._journal),
            "socket": self._socket,
        }
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("totals_app.py"), "worker", "-l", "info"],
                env=os.environ | {"STOCK_FAUST": json.dumps(options)},
                cwd=directory,
                stdout=log,
                stderr=log,
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def alive(self):
        return self.process.poll() is None

    def noted(self, kind):
        """Return the values of one kind that the app has written to its journal, in order."""
        entries = map(json.loads, self._journal.read_text().splitlines())
        return [value for each, value in entries if each == kind]

    def status(self):
        """Return the worker's totals, and whether it is rebalancing, from its status page."""
        with httpx.Client(transport=httpx.HTTPTransport(uds=self._socket)) as client:
            reply = client.get("http://localhost/status", timeout=10)
        assert reply.status_code == 200
        return reply.json()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._socket_dir.cleanup()


class StockApp:
    """The app's topics, its group and its workers. Every topic has one partition."""

    def __init__(self, settings, directory):
        self.settings = settings
        self.group = settings.topic("app")
        self.workers = []
        self._directory = directory
        self._sent = 0
        config = {"bootstrap.servers": settings.brokers, "log_level": 3}
        self.admin = AdminClient(config)
        self._offsets = Consumer(config | {"group.id": self.group})  # never joins the group

    def create_topics(self, changelog_config=None):
        configs = {name: {} for name in ("reads", "subscribed", "unsubscribed")}
        configs[CHANGELOG] = {"cleanup.policy": "compact"} | (changelog_config or {})
        topics = [NewTopic(self.settings.topic(n), 1, config=c) for n, c in configs.items()]
        for created in self.admin.create_topics(topics).values():
            created.result(30)

    def start(self, **options):
        directory = self._directory / f"worker-{len(self.workers)}"
        self.workers.append(StockWorker(self.settings, directory, options))
        return self.workers[-1]

    def send(self, energies_wh, meter="meter"):
        """Send one read for each energy, and give each read its offset as its number."""
        reads = [{"number": n, "energy_wh": wh} for n, wh in enumerate(energies_wh, self._sent)]
        produce(self.settings, "reads", [(meter, read) for read in reads])
        self._sent += len(reads)

    def committed(self):
        """Return the group's committed offset in the reads topic, or 0 if it has none."""
        partition = TopicPartition(self.settings.topic("reads"), 0)
        return max(self._offsets.committed([partition], timeout=30)[0].offset, 0)

    def wait_until_committed(self):
        """Wait until the group's offset says that every read sent has been dealt with."""

        def all_committed():
            assert self.committed() == self._sent
            return True

        eventually(all_committed)

    def changelog(self):
        """Return the table's changelog as (meter, total) pairs, oldest first."""
        return [(json.loads(k), json.loads(v)) for k, v in consume(self.settings, CHANGELOG)]

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log[-6000:])
        self._offsets.close()


@pytest.fixture
def stock(kafka, settings, tmp_path):
    app = StockApp(settings, tmp_path)
    yield app
    app.close()
