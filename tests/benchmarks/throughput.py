"""Reads per worker CPU second, beside the first release and simpler consumers of the same topic."""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.benchmarks.bench import OURS, PRODUCER, Bench, Cost, report, summed, versions
from tests.support.shared import ROOT
from tests.support.topics import produce

CONTENDERS = {
    "ceiling": ("bare aiokafka consumer", sys.executable),
    "textbook": ("textbook Faust agent", sys.executable),
    "quix": ("Quix Streams", ROOT / ".venv-quix/bin/python"),
}
LIVE_ROUNDS = 8
"""In this many, every meter's reads join their day's record once."""


def run(kafka, directory, options):
    for title, length, rounds in (("Single half hours", 1, 24), ("Meter-days", 48, 3)):
        print(f"{title}: {rounds} from each of {options.meters:,} MPANs, interleaved", flush=True)
        backlog, live = {}, {}
        for name, code in versions(directory, options).items():
            with Bench(kafka, directory / title, options.meters, days=3, code=code) as bench:
                backlog[name] = bench.backlog(length, rounds)
                if name == OURS:
                    for each in sorted(CONTENDERS.keys() & options.against):
                        cost = _contend(bench, each, options.meters * rounds, length)
                        backlog[CONTENDERS[each][0]] = cost
                if length == 1:
                    live[name] = bench.live(LIVE_ROUNDS)
                bench.check()
                if name == OURS and length == 1 and "quix" in options.against:
                    live["Quix Streams, exactly once"] = _quix_live(bench)
        _compare("from a backlog", backlog)
        if live and (textbook := backlog.get(CONTENDERS["textbook"][0])):
            live["textbook Faust agent, as above"] = textbook
        _compare("at a live pace", live)


def _compare(how, costs):
    for name, cost in costs.items():
        report(f"{how}: {name}", f"{cost}; ours is {costs[OURS].rate / cost.rate:.2f} times")


def _command(bench, python, name, topic, *counts):
    script = Path(__file__).with_name("contenders.py")
    arguments = name, bench.settings.brokers, bench.settings.topic(topic), bench.directory / name
    return list(map(str, [python, script, *arguments, *counts]))


def _contend(bench, name, messages, length):
    command = _command(bench, CONTENDERS[name][1], name, "reads", messages, length)
    ran = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ran.stdout, ran.stderr[-3000:]
    return Cost(**json.loads(ran.stdout))


def _quix_live(bench):
    """It is timed as `Bench.live` times a worker, after a first round that opens its stores."""
    bench.worker.stop()
    command = _command(bench, CONTENDERS["quix"][1], "quix_live", "quix-reads", 0, 1)
    costs, meters = [], len(bench.load.mpans)
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as quix:
        try:
            committed = map(int, quix.stdout)
            next(committed)
            for n in range(1, LIVE_ROUNDS + 2):
                cpu_s, began = sum(quix.cpu_times()[:2]), time.monotonic()
                produce(bench.settings, "quix-reads", bench.load.messages(1), **PRODUCER)
                next(count for count in committed if count >= n * meters)
                wall_s = time.monotonic() - began
                time.sleep(1)
                costs.append(Cost(meters, sum(quix.cpu_times()[:2]) - cpu_s, wall_s))
        finally:
            quix.kill()
    return summed(costs[1:])
