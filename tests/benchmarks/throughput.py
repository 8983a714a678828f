"""Measures how many reads a worker prices for each second of CPU, from a backlog and live.

It is compared with the last release, and with the simpler consumers in `contenders.py`.
"""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import psutil

from tests.benchmarks.bench import OURS, PRODUCER, Bench, Cost, compare, summed, versions
from tests.benchmarks.load import Load
from tests.support.shared import ROOT
from tests.support.topics import produce

CONTENDERS = {
    "ceiling": ("bare aiokafka consumer", sys.executable),
    "textbook": ("textbook Faust agent", sys.executable),
    "quix": ("Quix Streams", ROOT / ".venv-quix/bin/python"),
}
LIVE_ROUNDS = 8
"""The ledger holds a meter's last few reads in its month's record, then moves them to the day's.

This many rounds include one such move for every meter.
"""


def run(kafka, directory, options):
    for title, length, rounds in (("Single half hours", 1, 24), ("Meter-days", 48, 3)):
        print(f"{title}: {rounds} from each of {options.meters:,} MPANs, interleaved", flush=True)
        with ExitStack() as stack:
            benches = {
                name: stack.enter_context(
                    Bench(kafka, directory / f"{title} {name}", options.meters, days=3, code=code)
                )
                for name, code in versions(directory, options).items()
            }
            backlog = {name: bench.backlog(length, rounds) for name, bench in benches.items()}
            for name in sorted(CONTENDERS.keys() & options.against):
                cost = _contend(benches[OURS], name, options.meters * rounds, length)
                backlog[CONTENDERS[name][0]] = cost
            compare("from a backlog", backlog)
            if length == 1:
                timers = {name: partial(bench.live, 1) for name, bench in benches.items()}
                if "quix" in options.against:
                    timers["Quix Streams, exactly once"] = stack.enter_context(
                        _quix_live(benches[OURS])
                    )
                live = _in_turn(timers)
                if textbook := backlog.get(CONTENDERS["textbook"][0]):
                    live["textbook Faust agent, as above"] = textbook
                compare("at a live pace", live)
            for bench in benches.values():
                bench.check()


def _in_turn(timers):
    """Call each timer `LIVE_ROUNDS` times, and return its total cost by name.

    They take turns, so that a change in the machine's speed affects them all.
    """
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(LIVE_ROUNDS)]
    return {name: summed(each[name] for each in rounds) for name in timers}


def _command(bench, python, name, topic, *counts):
    script = Path(__file__).with_name("contenders.py")
    arguments = name, bench.settings.brokers, bench.settings.topic(topic), bench.directory / name
    return list(map(str, [python, "-W", "ignore", script, *arguments, *counts]))


def _contend(bench, name, messages, length):
    """Run a consumer from `contenders.py` on the bench's reads topic, and return its cost."""
    command = _command(bench, CONTENDERS[name][1], name, "reads", messages, length)
    ran = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ran.stdout, ran.stderr[-3000:]
    return Cost(**json.loads(ran.stdout))


@contextmanager
def _quix_live(bench):
    """Start Quix Streams, and yield a function that times one round as `Bench.live` does.

    One round is run first and not counted, so that its stores are open.
    """
    command = _command(bench, CONTENDERS["quix"][1], "quix_live", "quix-reads", 0, 1)
    load = Load(len(bench.load.mpans), bench.settings.tariff_dir)

    def one_round():
        cpu_s = sum(quix.cpu_times()[:2])
        began = time.monotonic()
        produce(bench.settings, "quix-reads", load.messages(1), **PRODUCER)
        next(count for count in map(int, quix.stdout) if count >= load.reads)
        wall_s = time.monotonic() - began
        time.sleep(1)
        return Cost(len(load.mpans), sum(quix.cpu_times()[:2]) - cpu_s, wall_s)

    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as quix:
        try:
            quix.stdout.readline()
            one_round()
            yield one_round
        finally:
            quix.kill()
