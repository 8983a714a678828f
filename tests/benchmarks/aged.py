"""Measures a worker whose store has grown over two months of daily reads.

The benchmark moves the worker's clock on a day at a time. It times each midnight sweep and each
day's reads, and then measures live reads, the API, the store's size and a restore.
"""

import shutil
import statistics
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise

from models.settlement import Month, half_hours_of, start_of, uk_date
from streams.demo.rates import write_demonstration_rates
from streams.settings import DEFAULT_CACHE_MB
from tests.benchmarks.bench import (
    PATIENCE_S,
    Bench,
    Cost,
    bytes_in,
    changelog_bytes,
    cpu_s,
    report,
    summed,
)
from tests.benchmarks.load import DISTRIBUTOR, Load
from tests.benchmarks.restore import timed_start
from tests.benchmarks.scale import api
from tests.chaos.service import FaultyWorker
from tests.support.servers.workers import eventually

FIRST_DAY = Month.of(uk_date(datetime.now(UTC))).plus(1).days[14]
DAYS = 62
LIVE_ROUNDS = 16
FULL_SIZE = 1_000_000
"""The cache is cut so that each MPAN gets the share that it would in a worker with this many."""


def run(kafka, directory, options):
    meters = options.meters
    days = [FIRST_DAY + timedelta(days=n) for n in range(DAYS + 1)]
    cache_mb = max(DEFAULT_CACHE_MB * meters // FULL_SIZE, 1)
    print(f"{meters:,} MPANs for {DAYS} days, with a cache of {cache_mb} MB", flush=True)
    load = partial(Load, today=FIRST_DAY)
    bench = Bench(kafka, directory / "aged", meters, days=0, load=load, cache_mb=cache_mb)
    write_demonstration_rates(bench.settings.tariff_dir, str(DISTRIBUTOR), days[-1])
    bench.worker = bench.workers[0] = FaultyWorker(bench.settings)
    _set_clock(bench, days[0], 0)
    with bench:
        sweeps = {}
        feeds = {}
        for yesterday, today in pairwise(days):
            sweeps[today] = _sweep(bench, today)
            length = len(half_hours_of(yesterday))
            with bench.timing(bench.total("duos_reads_total"), meters * length) as feeds[today]:
                bench.send(length)
        _report_days(meters, sweeps, feeds)

        before = changelog_bytes(kafka, bench.settings)
        _set_clock(bench, days[-1], 12)
        report("a half hour at a time", bench.live(LIVE_ROUNDS))
        written = changelog_bytes(kafka, bench.settings) - before
        report("changelog for a single read", f"{written / meters / LIVE_ROUNDS:.0f} B")
        bench.load.months = [Month.of(days[1])]
        api(bench)
        report("peak memory", f"{bench.peak_mb():.0f} MB")
        bench.worker.stop()
        sizes = bytes_in([bench.settings.data_dir]), changelog_bytes(kafka, bench.settings)
        each = [f"{size / meters / DAYS:.0f} B" for size in sizes]
        report("a meter-day on disk, in the changelog", ", ".join(each))
        shutil.rmtree(bench.settings.data_dir)
        report("restoring a lost disk", "{:.0f} s, {:.0f} CPU s".format(*timed_start(bench)))
        bench.check("--as-of", days[-1])


def _set_clock(bench, day, hours):
    """Set the worker's clock to `hours` after the UK midnight that begins `day`."""
    bench.worker.arm({"clock": start_of(half_hours_of(day).start + 2 * hours).isoformat()})


def _sweep(bench, day):
    """Move the clock to the morning of `day`, and return the cost of the midnight sweep."""
    cost = Cost(len(bench.load.mpans), -cpu_s(bench.worker), -time.monotonic())
    _set_clock(bench, day, 6)
    time.sleep(1.2)  # long enough for an idle ledger to look at the clock
    eventually(lambda: not bench.total("duos_sweeping_partitions"), PATIENCE_S, 0.5)
    cost.cpu_s, cost.wall_s = cost.cpu_s + cpu_s(bench.worker), cost.wall_s + time.monotonic()
    return cost


def _report_days(meters, sweeps, feeds):
    """Report the costs of reads and sweeps, keeping a month's 1st and 2nd apart from usual days."""
    firsts = [day for day in sweeps if day.day == 1]
    ordinary = [day for day in sweeps if day.day > 2]
    kinds = {
        "the first week": ordinary[1:8],
        "the last week": ordinary[-7:],
        "the last 1st of a month": firsts[-1:],
        "the 2nd": [firsts[-1] + timedelta(days=1)],
        "all days": list(sweeps),
    }
    for name, days in kinds.items():
        report(f"meter-days, {name}", summed(feeds[day] for day in days))
        each_s = statistics.mean(sweeps[day].cpu_s for day in days) / meters
        report(f"the sweep, {name}", f"{each_s * 1e6:10,.0f} microseconds a meter")
