"""Times a backup and a restore, and compares the restore with rebuilding a lost disk from Kafka.

The state is a month of reads from one-channel meters.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

from confluent_kafka.admin import AdminClient

from streams.kafka.creation import TOPICS
from tests.benchmarks.bench import PATIENCE_S, PRODUCER, Bench, bytes_in, report
from tests.benchmarks.restore import MONTH, Homes, timed_start
from tests.support.servers.workers import environment, eventually
from tests.support.shared import ROOT
from tests.support.topics import produce

SIZES = (10_000, 100_000)
NEW_PARTITIONS = 12


def run(kafka, directory, options):
    for meters in [options.sites] if options.sites else SIZES:
        print(f"Backup and restore of {MONTH} from {meters:,} one-channel MPANs", flush=True)
        with Bench(kafka, directory / f"backup {meters}", meters, load=Homes) as bench:
            measure(bench)


def measure(bench):
    """Load the month, back it up, rebuild the disk, and then restore the backup to new topics."""
    produce(bench.settings, "reads", bench.load.month(), **PRODUCER)
    eventually(lambda: bench.total("duos_reads_total") >= bench.load.reads, PATIENCE_S, 1)
    bench.wait_until_idle()
    totals = totals_of(bench)
    assert Decimal(totals["total_gbp"]) > 0
    folder = bench.directory / "backup"
    _, _, cost = timed(bench.settings, "backup", folder)
    report("backup", f"{cost}; it is {bytes_in([folder]) / 1e6:,.0f} MB")

    bench.worker.stop()
    shutil.rmtree(bench.settings.data_dir)
    rebuild_s, rebuild_cpu_s = timed_start(bench)
    report("rebuilding a lost disk", f"{rebuild_s:.1f} s ({rebuild_cpu_s:.1f} CPU s)")

    old = bench.settings
    admin = AdminClient({"bootstrap.servers": old.brokers, "log_level": 3})
    for deleted in admin.delete_topics(list(map(old.topic, TOPICS))).values():
        deleted.result(60)
    new = old.model_copy(update={"prefix": f"{old.prefix}-new", "partitions": NEW_PARTITIONS})
    bench.settings = bench.worker.settings = new
    restore_s, restore_cpu_s, cost = timed(new, "restore", folder)
    report(
        f"restore to {NEW_PARTITIONS} partitions",
        f"{cost}; {restore_s / rebuild_s:.1f} times the rebuild "
        f"({restore_cpu_s / rebuild_cpu_s:.1f} by CPU)",
    )
    bench.worker.start(wait=False).wait_until_ready(PATIENCE_S)
    assert totals_of(bench) == totals
    bench.check()


def totals_of(bench):
    return bench.worker.http.get("/v1/totals", params={"month": str(MONTH), "by": "charge"}).json()


def timed(settings, *arguments):
    """Run a `duos` command, and return its elapsed seconds, its CPU seconds and a summary.

    The summary is text for the report, and includes the command's peak memory.
    """
    began = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, "-m", "streams", *arguments],
        env=environment(settings),
        cwd=ROOT,
        stdout=subprocess.DEVNULL,
    )
    peak_kb = 0
    # Peak memory is read from /proc. The figure from `wait4` would include this process's memory,
    # which the child had when it was forked.
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak_kb = max([peak_kb, *map(int, re.findall(r"VmHWM:\s+(\d+)", status))])
        time.sleep(0.05)
    seconds = time.monotonic() - began
    _, process.returncode, usage = ended
    assert process.returncode == 0
    cpu_s = usage.ru_utime + usage.ru_stime
    return seconds, cpu_s, f"{seconds:.1f} s ({cpu_s:.1f} CPU s), {peak_kb / 1024:.0f} MB at most"
