"""Runs a service with a registered portfolio for a benchmark, times it and checks its accruals."""

import asyncio
import compileall
import json
import os
import shutil
import time
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal

import msgspec
import psutil
from confluent_kafka.admin import AdminClient

from streams.kafka.creation import TOPICS
from streams.kafka.topics import ensure_topics
from tests.benchmarks.load import Load
from tests.release.checkout import LAST_RELEASE, checkout_with_tests
from tests.support.ledger import figures
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.settings import new_settings
from tests.support.shared import ROOT
from tests.support.topics import produce, stream

PRODUCER = {"compression.type": "lz4", "linger.ms": 20}
PATIENCE_S = 3600
OURS = "duos-accrual"


@dataclass
class Cost:
    """The CPU time and elapsed time that some reads took. `rate` is in reads per CPU second."""

    reads: int
    cpu_s: float
    wall_s: float

    @property
    def rate(self):
        return self.reads / self.cpu_s

    def __str__(self):
        return (
            f"{self.rate:10,.0f} reads per CPU second "
            f"({self.reads:,} in {self.cpu_s:.1f} CPU s, {self.wall_s:.1f} s wall)"
        )


def summed(costs):
    return Cost(*map(sum, zip(*((c.reads, c.cpu_s, c.wall_s) for c in costs), strict=True)))


def versions(directory, options):
    """Return the folder of each version's code, by the version's name.

    The versions are this one and, unless `--against` leaves it out, the last release.
    """
    found = {OURS: ROOT}
    if LAST_RELEASE in options.against:
        found[LAST_RELEASE] = code = checkout_with_tests(directory / LAST_RELEASE, LAST_RELEASE)
        assert code, f"this clone does not have {LAST_RELEASE}; leave it out with --against"
        compileall.compile_dir(code, quiet=1)
    return found


def report(name, result):
    print(f"  {name:52} {result}", flush=True)


def compare(how, costs):
    """Report each consumer's cost, and our rate as a multiple of its rate."""
    for name, cost in costs.items():
        report(f"{how}: {name}", f"{cost}; ours is {costs[OURS].rate / cost.rate:.2f} times")


def cpu_s(worker):
    """Return the user and system CPU seconds that a worker has used, without its children's."""
    return sum(psutil.Process(worker.process.pid).cpu_times()[:2])


def bytes_in(paths):
    return sum(file.stat().st_size for path in paths for file in path.rglob("*") if file.is_file())


def changelog_bytes(kafka, settings):
    """Return the size of the ledger's changelog topic on the broker's disk."""
    partitions = kafka.data_dir.glob(f"*/{settings.topic('ledger-changelog')}-*")
    return sum(file.stat().st_size for partition in partitions for file in partition.glob("*.log"))


class _Energy(msgspec.Struct):
    import_kwh: Decimal


class _Accrual(msgspec.Struct):
    energy: _Energy
    total_gbp: Decimal


class Bench:
    """A real worker with topics of its own, and a load of made-up sites and reads to send it.

    Use it in a `with`, which registers the sites and starts the worker. Leaving the block stops
    every worker in `workers`, and deletes the topics and `directory`. `load` is the class that
    makes the sites and reads, and `code` is the folder of the version to run.
    """

    def __init__(self, kafka, directory, meters, days=1, load=Load, code=ROOT, **settings):
        directory.mkdir()
        self.directory = directory
        self.settings = new_settings(kafka, directory, partitions=8, **settings)
        self.load = load(meters, self.settings.tariff_dir, days)
        self.worker = WorkerProcess(self.settings, code=code)
        self.workers = [self.worker]

    def __enter__(self):
        asyncio.run(ensure_topics(self.settings))
        produce(self.settings, "sites", self.load.sites(), **PRODUCER)
        self.worker.start()
        began = time.monotonic()
        self.wait_until_idle()
        self.registering_s = time.monotonic() - began
        return self

    def __exit__(self, kind, *_):
        for worker in self.workers:
            worker.__exit__(kind)
        admin = AdminClient({"bootstrap.servers": self.settings.brokers, "log_level": 3})
        for deleted in admin.delete_topics(list(map(self.settings.topic, TOPICS))).values():
            deleted.result(60)
        shutil.rmtree(self.directory)

    def send(self, length, rounds=1):
        """Send `rounds` messages from every meter, each with its next `length` half hours."""
        for _ in range(rounds):
            produce(self.settings, "reads", self.load.messages(length), **PRODUCER)

    def total(self, metric):
        """Return the sum of a metric over all the workers."""
        return sum(worker.metric(metric) for worker in self.workers)

    def wait_until_idle(self):
        """Wait until five polls in a row find no consumer lag and no sweep under way."""
        quiet = []

        def idle():
            busy = self.total("duos_consumer_lag_records") + self.total("duos_sweeping_partitions")
            quiet[:] = [] if busy else [*quiet, True]
            return len(quiet) > 4

        eventually(idle, PATIENCE_S, every_s=0.5)

    def backlog(self, length, rounds):
        """Stop the workers, send reads as `send` does, and return the cost of catching up.

        Timing starts when the restarted workers answer `/healthz`, so it counts opening their
        stores.
        """
        for worker in self.workers:
            if worker.alive:
                worker.stop()
        before = self.load.reads
        self.send(length, rounds)
        for worker in self.workers:
            worker.start(wait=False)
        eventually(lambda: all(worker.http.get("/healthz") for worker in self.workers))
        with self.timing(0, self.load.reads - before) as cost:
            pass
        return cost

    def live(self, rounds):
        """Send `rounds` half hours from every meter, and return the total cost.

        Each half hour is priced before the next is sent, so no two reads of a meter share any work.
        """
        costs = []
        for _ in range(rounds):
            with self.timing(self.total("duos_reads_total"), len(self.load.mpans)) as cost:
                self.send(1)
            costs.append(cost)
        return summed(costs)

    @contextmanager
    def timing(self, counted, reads):
        """Time the workers from the start of the block until they have taken `reads` more reads.

        `counted` is the value of `duos_reads_total` beforehand. Leaving the block waits for the
        reads, and then fills in the `Cost` that was yielded. If DUOS_TEST_PROFILER holds a command,
        it is started as well, with the worker's process id in place of `{pid}`.
        """
        # The starting readings are negated, so adding the final ones leaves the differences.
        cost = Cost(reads, -sum(map(cpu_s, self.workers)), -time.monotonic())
        if command := os.environ.get("DUOS_TEST_PROFILER"):
            psutil.Popen(command.format(pid=self.worker.process.pid).split())
        yield cost
        eventually(lambda: self.total("duos_reads_total") >= counted + reads, PATIENCE_S, 0.25)
        cost.wall_s += time.monotonic()
        time.sleep(1)  # RocksDB's background work belongs to these reads
        cost.cpu_s += sum(map(cpu_s, self.workers))

    def peak_mb(self):
        """Return the most resident memory that the first worker has used since it last started."""
        status = psutil.Process(self.worker.process.pid)
        with open(f"/proc/{status.pid}/status") as lines:  # noqa: PTH123
            return next(int(line.split()[1]) for line in lines if "VmHWM" in line) / 1024

    def check(self, *options):
        """Check that the accruals add up to every Wh sent, and that a sample match `duos price`.

        `options` are passed to `duos price`. An earlier release gets only the first check.
        """
        decode = msgspec.json.Decoder(_Accrual).decode
        energies = {}
        sampled = {}
        for key, value in stream(self.settings, "accruals"):
            energies[key] = decode(value).energy.import_kwh
            if key[:13].decode() in self.load.sample:
                sampled[key.decode()] = value
        assert sum(energies.values()) * 1000 == self.load.import_wh
        if self.worker.code != ROOT:
            return

        files = {name: self.directory / f"{name}.jsonl" for name in self.load.sampled}
        for name, path in files.items():
            path.write_bytes(b"\n".join(self.load.sampled[name]))
        arguments = "--sites", *files.values(), "--format", "json", *options
        priced = duos(self.settings, "price", *arguments)
        wanted = json.loads(priced.stdout)
        for each in wanted:
            assert figures(json.loads(sampled[f"{each['mpan']}/{each['month']}"])) == figures(each)
        with_reads = {json.loads(each)["mpan"] for each in self.load.sampled["reads"]}
        assert {each["mpan"] for each in wanted} == with_reads != set()
        report("checked", f"{len(energies):,} accruals to the Wh, {len(wanted)} in full")
