"""Times `duos price` on a CSV file of a million rows, including the process's start-up."""

import json
import random
import resource
import statistics
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from models.reads import CHANNEL_FIELDS
from streams.settings import Settings
from tests.benchmarks.bench import Cost, compare, report, versions
from tests.support.data import cases
from tests.support.data.pricing import mpan
from tests.support.servers.workers import duos
from tests.support.shared import ROOT

START = datetime(2021, 11, 1, tzinfo=UTC)
METERS = 695
HALF_HOURS = 1440


def run_price(_, directory, options):
    print(f"duos price: {METERS} MPANs for a month, interleaved", flush=True)
    settings = Settings(tariff_dir=directory / "no-tariffs")
    sites = directory / "sites.csv"
    mpans = [mpan(n, 17) for n in range(METERS)]
    sites.write_text("mpan,llfc,mic_kva\n" + "".join(f"{each},500,100\n" for each in mpans))
    codes = versions(directory, options)
    for channels in (1, 4):
        reads = directory / "reads.csv"
        import_wh = _write_reads(reads, mpans, channels)
        costs = {name: [] for name in codes}
        for name in list(codes) * 5:
            cost, output = _timed(settings, codes[name], "--sites", sites, reads)
            costs[name].append(Cost(METERS * HALF_HOURS, *cost))
            assert sum(Decimal(each["energy"]["import_kwh"]) for each in output) * 1000 == import_wh
        medians = {name: sorted(each, key=lambda c: c.rate)[2] for name, each in costs.items()}
        compare(f"{channels} channel(s), median of 5", medians)
    case = cases.case_dir("shepd-2021-lv-breach")
    files = "--sites", case / "sites.csv", case / "reads.csv"
    report(
        "one site",
        f"{statistics.median(_timed(settings, ROOT, *files)[0][1] for _ in range(5)):.2f} s",
    )


def _write_reads(path, mpans, channels):
    """Write a month of random reads as CSV, and return their total active import in Wh."""
    rng = random.Random(0)
    import_wh = 0
    with path.open("w") as file:
        file.write(",".join(["mpan", "start", *CHANNEL_FIELDS[:channels]]) + "\n")
        for n in range(HALF_HOURS):
            start = f"{START + timedelta(minutes=30 * n):%Y-%m-%dT%H:%M:%SZ}"
            for each in mpans:
                wh = [rng.randrange(45_000) for _ in range(channels)]
                import_wh += wh[0]
                file.write(",".join([each, start, *(f"{w / 1000:.3f}" for w in wh)]) + "\n")
    return import_wh


def _timed(settings, code, *arguments):
    """Run `duos price` from the folder `code`. Return ((CPU s, elapsed s), its accruals)."""

    def children_cpu_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    cpu = children_cpu_s()
    began = time.monotonic()
    priced = duos(settings, "price", *arguments, "--format", "json", check=True, cwd=code)
    return (children_cpu_s() - cpu, time.monotonic() - began), json.loads(priced.stdout)
