"""Starts the ledger benchmark, either from its own command line or from `make bench`."""

import argparse
import tempfile
from pathlib import Path

from tests.benchmarks.ledger import comparison, measuring
from tests.benchmarks.ledger.rows import ROWS
from tests.release.checkout import LAST_RELEASE, checkout
from tests.support.shared import ROOT


def run(_kafka, directory, options):
    """Run the benchmark as a section of `make bench`."""
    comparison.compare(
        ROOT,
        _release_tree(directory),
        comparison.rows_matching(options.rows),
        meters=options.sites or comparison.METERS,
        both=LAST_RELEASE in options.against,
    )


def main(tree, description):
    """Run the benchmark on the code in `tree`, as the command line asks."""
    parser = argparse.ArgumentParser(description=description, epilog=f"Rows: {' '.join(ROWS)}")
    parser.add_argument("rows", nargs="*", default=["*"], help="names, or patterns like 'day-*'")
    parser.add_argument("--meters", type=int, default=comparison.METERS)
    parser.add_argument("--repeats", type=int, default=comparison.REPEATS)
    parser.add_argument(
        "--quick", action="store_true", help=f"run only the baseline on {LAST_RELEASE}"
    )
    parser.add_argument("--profile", action="store_true", help="profile only the measured part")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := [each for each in options.rows if not comparison.rows_matching([each])]:
        parser.error(f"no row matches {', '.join(unknown)}; --help lists them")
    names = comparison.rows_matching(options.rows)

    if options.serve:
        measuring.serve(options.meters, profile=options.profile)
        return
    print(f"Measuring {tree}", flush=True)
    if options.profile:
        with comparison.measuring_process(tree, options.meters, "--profile") as measure:
            for name in names:
                print(ROWS[name].title, flush=True)
                measure(name)
        return
    with tempfile.TemporaryDirectory() as directory:
        comparison.compare(
            tree,
            _release_tree(Path(directory)),
            names,
            meters=options.meters,
            repeats=options.repeats,
            both=not options.quick,
        )


def _release_tree(directory):
    tree = checkout(directory / "ledger-baseline", LAST_RELEASE)
    assert tree, f"this clone does not have {LAST_RELEASE}, which is the baseline"
    return tree
