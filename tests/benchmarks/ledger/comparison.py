"""Compares the ledgers of two source trees, row by row, and prints the table.

Each tree runs in its own process. They take turns, and the baseline is measured again beside
every row, so that a change in the machine's speed affects both sides of a ratio.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from pathlib import Path
from statistics import median

from tests.benchmarks.ledger.rows import BASELINE, HALF_HOUR_BASELINE, ROWS
from tests.release.checkout import LAST_RELEASE

METERS = 1200
REPEATS = 3
_SCRIPT = Path(__file__).parents[1] / "ledger_alone.py"


def rows_matching(patterns):
    """Return the names of the rows that match any of the shell-style `patterns`."""
    return [name for name in ROWS if any(fnmatch(name, pattern) for pattern in patterns)]


@contextmanager
def measuring_process(tree, meters, *options):
    """Yield a function that measures a named row on the code in `tree`."""
    command = [sys.executable, _SCRIPT, "--serve", "--meters", str(meters), *options]
    with subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def measure(name):
            print(name, file=process.stdin, flush=True)
            answer = process.stdout.readline()
            assert answer, f"{name} failed on {tree}; its error is above"
            return json.loads(answer)

        yield measure


def compare(tree, release_tree, names, *, meters=METERS, repeats=REPEATS, both=True):
    """Print each row's cost on `tree` and, if `both`, on the last release."""
    print(f"The ledger alone: CPU for one of {meters:,} three-channel meters, median of {repeats}")
    print(
        f"  'x day' and 'x hh' are multiples of a day, and a half hour, in order on {LAST_RELEASE}"
    )
    columns = f"{'µs':>8} {'x day':>7} {'x hh':>7} {'writes':>6} {'bytes':>6} {'alerts':>6}"
    print(f"  {'':44} {'this tree':^45}" + f" | {LAST_RELEASE:^45}" * both)
    print(f"  {'':44} {columns}" + f" | {columns}" * both, flush=True)
    with ExitStack() as stack:
        ours = stack.enter_context(measuring_process(tree, meters))
        release = stack.enter_context(measuring_process(release_tree, meters))
        for measure in (ours, release):
            measure(BASELINE)  # A process's first run is slow, so it is left out.
        for name in names:
            times = repeats if ROWS[name].repeatable else 1
            _print_row(name, [ours, release] if both else [ours], release, times)


def _print_row(name, trees, release, times):
    """Measure one row `times` over on each tree, and print it. Their accruals' totals must agree.

    `trees` and `release` are functions from `measuring_process`. The baselines run on `release`.
    """
    baselines = [BASELINE, HALF_HOUR_BASELINE] if name.startswith("half-hour") else [BASELINE]
    runs = [[] for _ in trees]
    baseline_runs = {baseline: [] for baseline in baselines}
    for _ in range(times):
        for results, measure in zip(runs, trees, strict=True):
            results.append(measure(name))
        for baseline, results in baseline_runs.items():
            results.append(release(baseline))

    baselines_s = [_median_cpu_s(results) for results in baseline_runs.values()]
    cells = [_cells(results, baselines_s) for results in runs]
    print(f"  {ROWS[name].title:44} {' | '.join(cells)}", flush=True)
    totals = {result["total_gbp"] for results in runs for result in results}
    assert len(totals) == 1, f"{name}: the accruals add up to different totals, {sorted(totals)}"


def _median_cpu_s(results):
    return median(result["cpu_s"] for result in results)


def _cells(results, baselines_s):
    """Format one tree's columns: its median CPU, that divided by each baseline, and its counts."""
    cpu_s = _median_cpu_s(results)
    multiples = " ".join(f"{cpu_s / baseline_s:7.2f}" for baseline_s in baselines_s)
    last = results[-1]
    counts = f"{last['writes']:6.1f} {last['bytes']:6.0f} {last['alerts']:6.2f}"
    return f"{cpu_s * 1e6:8.1f} {multiples:15} {counts}"
