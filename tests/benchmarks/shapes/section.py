"""Measures what each shape of feed costs a real worker, against a tidy feed on the last release.

A tidy feed sends all of a meter's channels in one message, in order. The two versions take turns at
each row, so that a change in the machine's speed affects both.
"""

from collections import defaultdict
from contextlib import ExitStack
from fnmatch import fnmatch
from itertools import product
from statistics import mean

from models.settlement import start_of
from tests.benchmarks.bench import OURS, report, versions
from tests.benchmarks.feed.checking import check_services
from tests.benchmarks.feed.portfolio import Portfolio
from tests.benchmarks.feed.service import TimedService
from tests.benchmarks.shapes.feed import HISTORY, UNITS, Feed
from tests.release.checkout import LAST_RELEASE

SITES = 5000
ROWS = {
    "tidy": ("tidy", Feed.tidy),
    "channels": ("three channels, each in its own commit", Feed.channels),
    "correction": ("replaces an estimate of twice the truth", Feed.correction),
    "late": ("after a later one", Feed.late),
    "last-month": ("revised, in last month", Feed.last_month),
    "if021-own": ("three of our messages, as IF-021 divides them", Feed.own_utc),
    "if021": ("three IF-021 messages", Feed.if021),
}


def run(kafka, directory, options):
    portfolio = Portfolio(meters=options.sites or SITES)
    trees = versions(directory, options)
    baseline = LAST_RELEASE if LAST_RELEASE in trees else OURS
    print(
        f"Shapes of feed: a worker's CPU for one of {portfolio.meters:,} three-channel sites, "
        f"and its multiple of tidy on {baseline}",
        flush=True,
    )
    now = start_of(HISTORY.stop) + UNITS[0].delay
    with ExitStack() as stack:
        services = {
            name: stack.enter_context(
                TimedService(kafka, directory / f"shapes {name}", portfolio, code=code, now=now)
            )
            for name, code in trees.items()
        }
        feeds = {name: Feed(service) for name, service in services.items()}
        for unit in UNITS:
            if rows := _chosen_rows(unit, options.rows):
                costs = _measure(feeds, unit, rows, portfolio.meters)
                _report(unit, costs, baseline)
        check_services(services)


def _chosen_rows(unit, patterns):
    """Return the rows that match, such as "day-late", with those that they are compared with."""
    chosen = {row for row, each in product(ROWS, patterns) if fnmatch(f"{unit.name}-{row}", each)}
    if "if021" in chosen:
        chosen.add("if021-own")
    return [row for row in ROWS if row in chosen or (chosen and row == "tidy")]


def _measure(feeds, unit, rows, meters):
    """Return the mean CPU seconds for a meter, by row and version. None means it was refused."""
    samples = {row: defaultdict(list) for row in rows}
    for feed in feeds.values():
        feed.tidy(unit)  # A warm-up, because the first after a change of unit is not typical.
    for _, row, name in product(range(unit.rounds), rows, feeds):
        _, shape = ROWS[row]
        samples[row][name] += [shape(feeds[name], unit) for _ in range(unit.in_a_round)]
    return {
        row: {name: None if None in each else mean(each) / meters for name, each in found.items()}
        for row, found in samples.items()
    }


def _report(unit, costs, baseline):
    tidy_s = costs["tidy"][baseline]
    report(f"A {unit.name.replace('-', ' ')}", "".join(f"{name:>24}" for name in costs["tidy"]))
    for row, by_version in costs.items():
        title, _ = ROWS[row]
        cells = (
            "refused" if cpu_s is None else f"{cpu_s * 1e6:,.0f} µs {cpu_s / tidy_s:6.2f} x"
            for cpu_s in by_version.values()
        )
        report(f"  {title}", "".join(f"{cell:>24}" for cell in cells))
    if "if021" in costs:
        cells = (
            "refused" if cpu_s is None else f"{cpu_s / costs['if021-own'][name]:.2f} x"
            for name, cpu_s in costs["if021"].items()
        )
        report("  IF-021, against our messages", "".join(f"{cell:>24}" for cell in cells))
