"""Runs a real worker on a clock that the benchmark moves, and times each delivery of reads."""

import time
from dataclasses import dataclass
from datetime import datetime
from types import SimpleNamespace

from models.settlement import uk_date
from tests.benchmarks.bench import PATIENCE_S, Bench
from tests.benchmarks.feed.cpu import CpuMeter
from tests.benchmarks.feed.if021 import if021_messages
from tests.benchmarks.feed.portfolio import write_rates
from tests.benchmarks.feed.reads import ACTIVE_IMPORT, Reads
from tests.benchmarks.feed.sender import Sender
from tests.chaos.service import FaultyWorker
from tests.support.servers.workers import eventually

_TICK_S = 1.2
"""A little longer than an idle ledger takes to look at the clock."""
_STALLED_S = 120


@dataclass(frozen=True)
class Delivery:
    """One message from each of some meters."""

    reads: Reads
    recorded_at: datetime
    numbers: tuple[int, ...] | range
    """Which meters of the portfolio send it."""


class TimedService(Bench):
    """A `Bench` that measures its worker's CPU time for each delivery and each midnight sweep.

    Use it in a `with`. It begins with its clock at `now`, and the portfolio's sites registered.
    """

    def __init__(self, kafka, directory, portfolio, *, code, now):
        sites = [(site["mpan"], site) for site in portfolio.sites()]
        load = SimpleNamespace(sites=lambda: sites)
        super().__init__(kafka, directory, portfolio.meters, load=lambda *_: load)
        write_rates(self.settings.tariff_dir)
        self.portfolio = portfolio
        self.deliveries = []
        """Everything that has been sent, in order."""
        self.now = now
        self.worker = FaultyWorker(self.settings, code=code)
        self.workers = [self.worker]
        self.worker.arm({"clock": now.isoformat()})
        self._reads_counted = 0

    def __enter__(self):
        try:
            super().__enter__()
        except BaseException:
            self.worker.kill()
            raise
        self._sender = Sender(self.settings, "reads")
        self.cpu = CpuMeter(self.worker.process.pid)
        self.cpu.measure_idling()
        return self

    def __exit__(self, *error):
        self._sender.close()
        super().__exit__(*error)

    def set_clock(self, now):
        """Move the worker's clock. Return the CPU seconds of the sweep, if a midnight passes."""
        new_day = uk_date(now) != uk_date(self.now)
        self.now = now
        self.worker.arm({"clock": now.isoformat()})
        if not new_day:
            return 0
        deadline = time.monotonic() + PATIENCE_S
        cpu_s = self._until_quiet(lambda: time.sleep(_TICK_S))
        while self.total("duos_sweeping_partitions"):
            assert time.monotonic() < deadline, "the sweep has not finished"
            cpu_s += self._until_quiet()
        return cpu_s

    def deliver(self, deliveries, messages):
        """Send the `messages` that hold `deliveries`. Return the CPU seconds taken to commit them.

        No two of them may hold the same half hour of a meter, which might be counted only once.
        """
        self.deliveries += deliveries
        self._reads_counted += sum(
            len(each.numbers) * len(each.reads.half_hours) for each in deliveries
        )
        cpu_s = self._until_quiet(lambda: self._sender.send(messages))
        last_count = None
        while (count := self.total("duos_reads_total")) < self._reads_counted:
            if count != last_count:
                last_count = count
                deadline = time.monotonic() + _STALLED_S
            assert time.monotonic() < deadline, f"{self._reads_counted - count} reads are uncounted"
            cpu_s += self._until_quiet()
        return cpu_s

    def reads_if021(self, half_hours):
        """Return whether the worker accepts IF-021, by sending it reads that it already has."""
        reads = Reads(half_hours, channels=(ACTIVE_IMPORT,))
        self._sender.send(if021_messages(self.portfolio, reads, numbers=[0], recorded_at=self.now))
        eventually(lambda: self.total("duos_reads_total") > self._reads_counted)
        self._reads_counted = self.total("duos_reads_total")
        return not self.total("duos_rejects_total")

    def _until_quiet(self, action=lambda: None):
        """Call `action`, wait for the worker to go quiet, and return the CPU seconds it used."""
        # Answering for its metrics costs the worker CPU, so it is asked only between timings.
        with self.cpu.timing() as work:
            action()
            self.cpu.wait_until_quiet()
        return work.cpu_s
