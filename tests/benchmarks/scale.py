"""Measures the costs that grow with the number of MPANs, at each of `--sizes`.

They are registering, pricing, memory, storage, the API, restoring and the midnight sweep.
"""

import random
import shutil
import statistics
import time
from datetime import UTC, datetime, timedelta

from tests.benchmarks.bench import PATIENCE_S, Bench, bytes_in, changelog_bytes, cpu_s, report
from tests.chaos.service import FaultyWorker
from tests.support.servers.workers import eventually


def run(kafka, directory, options):
    for meters in options.sizes:
        print(f"{meters:,} MPANs", flush=True)
        with Bench(kafka, directory / str(meters), meters) as bench:
            report("registering", f"{meters / bench.registering_s:,.0f} sites a second")
            _reads(kafka, bench, meters)
            api(bench)
            bench.check()
            _restore(bench)
            _sweep(bench)


def _reads(kafka, bench, meters):
    """Report the CPU, memory and storage for one day from each meter, and then one half hour."""

    def sizes():
        return bytes_in([bench.settings.data_dir]), changelog_bytes(kafka, bench.settings)

    peak_mb = bench.peak_mb()
    before = sizes()
    report("a backlog of one meter-day each", bench.backlog(48, 1))
    after = sizes()
    report("peak memory: registering, backlog", f"{peak_mb:.0f} MB, {bench.peak_mb():.0f} MB")
    report("changelog for a meter-day message", f"{(after[1] - before[1]) / meters:,.0f} bytes")
    report("a half hour at a time", bench.live(1))
    report("changelog for a single read", f"{(sizes()[1] - after[1]) / meters:,.0f} bytes")
    report("peak memory so far", f"{bench.peak_mb():.0f} MB")
    report(
        "store: a site alone, with a day", f"{before[0] / meters:,.0f}, {after[0] / meters:,.0f} B"
    )


def api(bench):
    """Report the response times of one site's accrual and of a portfolio page, 200 times each."""
    rng = random.Random(0)
    load = bench.load
    routes = {
        "API: one site": lambda: f"/v1/mpans/{rng.choice(load.mpans)}/accruals/{load.months[-1]}",
        "API: a portfolio page of 100": lambda: "/v1/portfolio?limit=100",
    }
    for name, path in routes.items():
        replies = [bench.worker.http.get(path()).raise_for_status() for _ in range(200)]
        cuts = statistics.quantiles([r.elapsed.total_seconds() * 1000 for r in replies], n=100)
        report(name, f"p50 {cuts[49]:.1f} ms, p99 {cuts[98]:.1f} ms")


def _restore(bench):
    """Delete the worker's disk, and report how long it takes to rebuild it from Kafka."""
    bench.worker.stop()
    shutil.rmtree(bench.settings.data_dir)
    began = time.monotonic()
    bench.worker.start(wait=False).wait_until_ready(PATIENCE_S)
    report("restoring a lost disk", f"{time.monotonic() - began:.0f} s, {bench.peak_mb():.0f} MB")
    bench.worker.stop()


def _sweep(bench):
    """Move a new worker's clock on a day, and report the cost of its midnight sweep."""
    bench.worker = bench.workers[0] = worker = FaultyWorker(bench.settings)
    worker.start()
    bench.wait_until_idle()
    began = time.monotonic()
    cpu = cpu_s(worker)
    slowest_s = [0]
    worker.arm({"clock": (datetime.now(UTC) + timedelta(days=1)).isoformat()})

    def finished():
        asked = time.monotonic()
        sweeping = worker.metric("duos_sweeping_partitions")
        slowest_s.append(time.monotonic() - asked)
        return not sweeping

    eventually(lambda: not finished())
    eventually(finished, PATIENCE_S, 0.25)
    report(
        "the midnight sweep",
        f"{time.monotonic() - began:.0f} s, {cpu_s(worker) - cpu:.0f} CPU s, "
        f"{bench.peak_mb():.0f} MB, slowest reply {max(slowest_s):.2f} s",
    )
