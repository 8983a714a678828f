"""Runs the benchmarks for `make bench`, on an Apache Kafka broker that it starts for them.

docs/performance.md has the figures and the method.
"""

import argparse
import tempfile
from pathlib import Path

from tests.benchmarks import (
    aged,
    api_load,
    backtest,
    backup,
    invoices,
    latency,
    month_end,
    offline,
    restore,
    scale,
    split,
    throughput,
    uploads,
)
from tests.benchmarks.ledger import command as ledger
from tests.benchmarks.market import section as market
from tests.benchmarks.shapes import section as shapes
from tests.release.checkout import LAST_RELEASE
from tests.support.servers.brokers import start_kafka

SECTIONS = {
    "throughput": throughput.run,
    "ledger": ledger.run,
    "shapes": shapes.run,
    "market": market.run,
    "price": offline.run_price,
    "backtest": backtest.run,
    "latency": latency.run,
    "busy_customer": api_load.run_busy_customer,
    "dashboards": api_load.run_dashboards,
    "uploads": uploads.run,
    "invoices": invoices.run,
    "split": split.run,
    "backup": backup.run,
    "restore": restore.run,
    "aged": aged.run,
    "scale": scale.run,
    "month_end": month_end.run,
}
ONLY_IF_NAMED = ("restore", "aged", "scale", "month_end")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; the last four only if named"
)
parser.add_argument("--meters", type=int, default=50_000)
parser.add_argument(
    "--sizes",
    type=int,
    nargs="+",
    default=[100_000, 1_000_000],
    help="for scale, month_end and restore",
)
parser.add_argument(
    "--sites",
    type=int,
    help="for ledger, shapes, market, invoices and backup, in place of their own",
)
parser.add_argument(
    "--rows", nargs="+", default=["*"], help="for ledger and shapes: patterns like 'day-*'"
)
parser.add_argument(
    "--format", choices=market.FORMATS, default="if021", help="of the messages in market"
)
parser.add_argument("--against", nargs="*", default=[LAST_RELEASE, *throughput.CONTENDERS])
options = parser.parse_args()
if unknown := set(options.sections) - SECTIONS.keys():
    parser.error(f"there is no section {', '.join(unknown)}")

with tempfile.TemporaryDirectory() as name, start_kafka(Path(name, "kafka")) as kafka:
    for section in options.sections or [each for each in SECTIONS if each not in ONLY_IF_NAMED]:
        SECTIONS[section](kafka, Path(name), options)
