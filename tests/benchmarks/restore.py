"""Measures the size of a month's state, and how long a worker takes to restore it from Kafka."""

import shutil
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from models.settlement import Month, half_hours_of, start_of, uk_date
from tests.benchmarks.bench import (
    OURS,
    PATIENCE_S,
    PRODUCER,
    Bench,
    bytes_in,
    changelog_bytes,
    cpu_s,
    report,
    versions,
)
from tests.benchmarks.load import Load
from tests.support.servers.workers import eventually
from tests.support.topics import produce

MONTH = Month.of(uk_date(datetime.now(UTC))).plus(-1)


class Homes(Load):
    """A load of homes with one channel each, whose reads cover the whole of last month."""

    def __init__(self, meters, tariff_dir, _):
        super().__init__(meters, tariff_dir, (uk_date(datetime.now(UTC)) - MONTH.days[0]).days)

    def sites(self):
        terms = [{"tariff": "Domestic Aggregated or CT with Residual"}]
        return (self._kept("sites", each, {"mpan": each, "terms": terms}) for each in self.mpans)

    def month(self):
        """Yield an (MPAN, message) pair for each day of each meter.

        They come a meter at a time, so that the changelog has each record about once, as if it had
        been compacted.
        """
        rng = np.random.default_rng(0)
        spans = list(map(half_hours_of, MONTH.days))
        starts = [start_of(span.start).isoformat() for span in spans]
        for mpan in self.mpans:
            wh = rng.integers(2000, size=spans[-1].stop - spans[0].start)
            self.import_wh = self.import_wh + int(wh.sum())
            self.reads = self.reads + len(wh)
            kwh = (wh / 1000).tolist()
            delays_s = rng.integers(3600, size=len(spans)).tolist()
            for span, start, delay_s in zip(spans, starts, delays_s, strict=True):
                run = kwh[span.start - spans[0].start : span.stop - spans[0].start]
                recorded_at = start_of(span.stop) + timedelta(seconds=delay_s)
                message = {"mpan": mpan, "start": start, "active_import_kwh": run}
                yield self._kept("reads", mpan, message | {"recorded_at": recorded_at})


def run(kafka, directory, options):
    meters = options.sizes[0]
    print(f"{MONTH} from {meters:,} one-channel MPANs", flush=True)
    meter_days = meters * len(MONTH.days)
    seconds = {}
    for name, code in versions(directory, options).items():
        with Bench(kafka, directory / f"restore {name}", meters, load=Homes, code=code) as bench:
            produce(bench.settings, "reads", bench.load.month(), **PRODUCER)
            eventually(lambda b=bench: b.total("duos_reads_total") >= b.load.reads, PATIENCE_S, 1)
            bench.worker.stop()
            sizes = bytes_in([bench.settings.data_dir]), changelog_bytes(kafka, bench.settings)
            each = [f"{size / meter_days:.0f} B" for size in sizes]
            report(f"{name}: a meter-day on disk, in the changelog", ", ".join(each))
            kept_s, _ = timed_start(bench)
            shutil.rmtree(bench.settings.data_dir)
            seconds[name], cpu = timed_start(bench)
            report(
                f"{name}: starting with its disk, and without",
                f"{kept_s:.0f} s, {seconds[name]:.0f} s ({cpu:.0f} CPU s); "
                f"ours is {seconds[name] / seconds[OURS]:.2f} times as fast",
            )
            bench.check()


def timed_start(bench):
    """Start the worker, and stop it once it is ready. Return the elapsed and CPU seconds taken."""
    began = time.monotonic()
    bench.worker.start(wait=False).wait_until_ready(PATIENCE_S)
    times = time.monotonic() - began, cpu_s(bench.worker)
    bench.worker.stop()
    return times
