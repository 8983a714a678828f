"""`make chaos`: many faults over many reads, counting the accruals that end wrong."""

import argparse
import random
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.chaos import faults
from tests.chaos.service import Service
from tests.support.brokers import start_kafka
from tests.support.settings import new_settings


def with_workers(service, count):
    while len(service.running) < count:
        service.add_worker()
    while len(service.running) > count:
        faults.leave(service)
    for worker in service.running:
        worker.wait_until_ready()


def menu(kafka, rng):
    """Each fault's name, the numbers of workers that it can start from, and the fault."""
    steps = faults.INTAKE_STEPS + faults.AGENT_STEPS
    pauses = ("intake.fetched", "agent.drafted", "agent.sent")
    return [
        *((f"kill -9 at {s}", (1, 2), partial(faults.kill_at, step=s)) for s in steps),
        *((f"SIGSTOP at {s}", (2,), partial(faults.pause_at, step=s)) for s in pauses),
        *[("kill -9 at random", (1, 2, 3), partial(faults.kill_at_random, rng=rng))] * 3,
        ("a worker joins", (1, 2), faults.join),
        ("a worker joins, slow seek", (1, 2), partial(faults.join, slow=True)),
        ("a worker leaves", (2, 3), faults.leave),
        ("a worker leaves, slow seek", (2, 3), partial(faults.leave, slow=True)),
        ("broker killed", (1, 2), partial(faults.restart_broker, kafka=kafka)),
        ("broker restarted", (1, 2), partial(faults.restart_broker, kafka=kafka, kill=False)),
        ("changelog refused", (1, 2), faults.refuse_changelog),
        ("disks lost", (1, 2), faults.lose_disks),
        ("stale disk", (1, 2), faults.stale_disk),
        ("corrupt disk", (1, 2), faults.corrupt_disk),
        ("compacted changelog", (1, 2), faults.compact_changelog),
        ("exception in pricing", (1, 2), faults.poison_one_mpan),
    ]


def run(service, kafka, options):
    rng, choices, wrong, count = random.Random(options.seed), [], set(), 0
    while count < options.faults or service.load.reads < options.reads:
        if not choices:
            choices = menu(kafka, rng)
            rng.shuffle(choices)
        name, sizes, fault = choices.pop()
        began = time.monotonic()
        running = len(service.running)
        with_workers(service, size := running if running in sizes else rng.choice(sizes))
        fault(service)
        wrong |= set(now_wrong := service.wrong())
        count += 1
        print(
            f"{count:3} {name:32} {size} workers {service.load.reads:9,} reads "
            f"{len(now_wrong)} wrong {time.monotonic() - began:5.1f} s",
            flush=True,
        )
    service.remeasure()
    wrong |= set(service.wrong())
    repeats = service.repeats()
    print(
        f"{count} faults over {service.load.reads:,} reads: {len(wrong)} of "
        f"{len(service.wanted())} accruals wrong, {len(repeats)} revisions or alerts repeated"
    )
    return bool(wrong or repeats)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=54)
    parser.add_argument("--reads", type=int, default=1_000_000)
    parser.add_argument("--meters", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, start_kafka(Path(name, "kafka")) as kafka:
        settings = new_settings(kafka, Path(name))
        with Service(settings, meters=options.meters, seed=options.seed) as service:
            sys.exit(run(service, kafka, options))


main()
