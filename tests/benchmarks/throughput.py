"""Reads per worker CPU second, beside three simpler consumers of the same topic."""

import json
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.bench import Bench, Cost, report
from tests.support.shared import ROOT

CONTENDERS = {
    "ceiling": ("bare aiokafka consumer", sys.executable),
    "textbook": ("textbook Faust agent", sys.executable),
    "quix": ("Quix Streams", ROOT / ".venv-quix/bin/python"),
}


def run(kafka, directory, options):
    textbook = None
    for title, length, rounds in (("Single half hours", 1, 24), ("Meter-days", 48, 3)):
        print(f"{title}: {rounds} from each of {options.meters:,} MPANs, interleaved", flush=True)
        with Bench(kafka, directory / title, options.meters, days=3) as bench:
            ours = bench.backlog(length, rounds)
            report("duos-accrual", ours)
            messages = options.meters * rounds
            costs = {name: _contend(bench, name, messages, length) for name in options.against}
            if length == 1:
                report("duos-accrual, a half hour at a time", bench.live(3))
                textbook = costs.get("textbook")
            elif textbook:
                costs["textbook on single half hours"] = textbook
            for name, cost in costs.items():
                report(f"ratio to {name}", f"{ours.rate / cost.rate:10.2f}")
            bench.check()


def _contend(bench, name, messages, length):
    title, python = CONTENDERS[name]
    script, settings = Path(__file__).with_name("contenders.py"), bench.settings
    arguments = name, settings.brokers, settings.topic("reads"), bench.directory / name
    command = [python, script, *arguments, messages, length]
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    assert ran.stdout, ran.stderr[-3000:]
    cost = Cost(**json.loads(ran.stdout))
    report(title, cost)
    return cost
