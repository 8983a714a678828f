"""Runs `quix_job.py` beside a service, and times it in the same way."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka.admin import AdminClient, NewTopic

from tests.benchmarks.feed.cpu import CpuMeter
from tests.benchmarks.feed.sender import Sender
from tests.support.shared import ROOT
from tests.support.topics import client_config, stream

_READS = "quix-reads"
_TOTALS = "quix-totals"


class TimedQuix:
    """Sends messages to the running Quix Streams job, and measures the CPU time that they take."""

    def __init__(self, settings, process, sender):
        self.cpu = CpuMeter(process.pid)
        self._settings = settings
        self._counts = map(int, process.stdout)
        self._sender = sender
        self._sent = 0

    def deliver(self, messages):
        """Send `messages`, and return the CPU seconds that the job took to commit them."""
        self._sent += len(messages)
        with self.cpu.timing() as work:
            self._sender.send(messages)
            assert any(count >= self._sent for count in self._counts), "Quix Streams has stopped"
            self.cpu.wait_until_quiet()
        return work.cpu_s

    def totals_wh(self):
        """Return the last totals that it published, by MPAN and month, and then by channel."""
        published = (json.loads(value) for _, value in stream(self._settings, _TOTALS))
        return {(each["mpan"], each["month"]): each["wh"] for each in published}


@contextmanager
def running_quix(settings, state_dir):
    """Yield a `TimedQuix` on topics of its own, with as many partitions as the service has."""
    topics = [settings.topic(_READS), settings.topic(_TOTALS)]
    admin = AdminClient(client_config(settings))
    wanted = [NewTopic(topic, settings.partitions, replication_factor=1) for topic in topics]
    for created in admin.create_topics(wanted).values():
        created.result(60)

    python = ROOT / ".venv-quix/bin/python"
    script = Path(__file__).with_name("quix_job.py")
    command = [python, "-W", "ignore", script, settings.brokers, *topics, state_dir]
    sender = Sender(settings, _READS)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield TimedQuix(settings, process, sender)
        finally:
            process.kill()
            sender.close()
