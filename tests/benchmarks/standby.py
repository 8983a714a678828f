"""Measures how long a killed worker's partitions go without accruing, with or without standbys.

Run it with `python -m tests.benchmarks.standby`. docs/operations.md has the figures.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from tests.benchmarks.bench import PATIENCE_S, Bench, report
from tests.chaos.pulse import Pulse
from tests.support.servers.brokers import start_kafka
from tests.support.servers.workers import eventually


def balance(bench):
    """Wait until two workers have half the partitions each, and any standbys are warm."""

    def held(worker, state):
        return worker.metric("duos_partitions", table="ledger", state=state)

    def balanced():
        half = bench.settings.partitions / 2
        wanted = half, half * bench.settings.standby_replicas
        return all((held(w, "ready"), held(w, "standby")) == wanted for w in bench.workers)

    eventually(balanced, PATIENCE_S, 0.5)


def settled(bench):
    """Wait until the workers are balanced and idle, and their standbys have caught up."""
    balance(bench)
    bench.wait_until_idle()
    eventually(lambda: not bench.total("duos_standby_lag_records"), PATIENCE_S, 0.5)


def measure(bench, kills):
    """Kill each worker in turn and bring it back with no disk, reporting each stall in accruals."""
    bench.workers.append(bench.worker.sibling().start(wait=False))
    settled(bench)
    bench.send(48)
    eventually(lambda: bench.total("duos_reads_total") >= bench.load.reads, PATIENCE_S, 0.5)
    settled(bench)
    with Pulse(bench.settings) as pulse:
        for n in range(kills):
            victim = bench.workers[n % 2]
            began = pulse.wait(PATIENCE_S)
            victim.kill()
            time.sleep(2)  # so that its last accruals reach the pulse's consumer
            report("a worker is killed", f"{pulse.longest_stall_s(began, PATIENCE_S):.1f} s stall")
            shutil.rmtree(victim.settings.data_dir)
            began = pulse.wait()
            victim.start(wait=False)
            balance(bench)
            took_s = time.time() - began
            stall_s = pulse.longest_stall_s(began, PATIENCE_S)
            report("it returns with no disk", f"{stall_s:.1f} s stall, {took_s:.0f} s to balance")
    # Pricing one more half hour reads each month's record, which proves the restored state right.
    counted = bench.total("duos_reads_total")
    bench.send(1)
    more = counted + len(bench.load.mpans)
    eventually(lambda: bench.total("duos_reads_total") >= more, PATIENCE_S, 0.5)
    settled(bench)
    bench.load.import_wh += pulse.import_wh
    bench.check()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--standbys", type=int, choices=(0, 1), default=1)
    parser.add_argument("--kills", type=int, default=2)
    options = parser.parse_args()
    print(f"{options.meters:,} MPANs, DUOS_STANDBY_REPLICAS={options.standbys}", flush=True)
    with tempfile.TemporaryDirectory() as name, start_kafka(Path(name, "kafka")) as kafka:
        bench = Bench(kafka, Path(name, "bench"), options.meters, standby_replicas=options.standbys)
        with bench:
            measure(bench, options.kills)


if __name__ == "__main__":
    main()
