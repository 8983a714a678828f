"""`make chaos`: many faults on three brokers, counting wrong figures and timing each stall."""

import argparse
import random
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

from tests.chaos import cluster_faults, faults
from tests.chaos.cluster import Cluster
from tests.chaos.pulse import Pulse
from tests.chaos.service import Service
from tests.support.settings import new_settings


def with_workers(service, count):
    """Add or stop workers until `count` are running, and wait until they are ready."""
    while len(service.running) < count:
        service.add_worker()
    while len(service.running) > count:
        faults.leave(service)
    for worker in service.running:
        worker.wait_until_ready()


def menu(cluster, rng):
    """List the faults as (name, the numbers of workers that it can start from, function).

    A fault that is listed more than once is run more often.
    """
    steps = faults.INTAKE_STEPS + faults.AGENT_STEPS
    pauses = ("intake.fetched", "agent.drafted", "agent.sent")
    of_brokers = [
        *[("broker killed", cluster_faults.kill)] * 2,
        *[("broker frozen", cluster_faults.freeze)] * 2,
        *[("broker cut off", cluster_faults.cut_off)] * 2,
        ("broker frozen as a worker joins", cluster_faults.freeze_and_join),
        ("brokers restarted in turn", cluster_faults.restart_each),
        ("cluster lost", cluster_faults.lose_cluster),
    ]
    return [
        *((f"worker killed: {s}", (1, 2), partial(faults.kill_at, step=s)) for s in steps),
        *((f"worker frozen: {s}", (2,), partial(faults.pause_at, step=s)) for s in pauses),
        *[("worker killed: at random", (1, 2, 3), partial(faults.kill_at_random, rng=rng))] * 3,
        ("worker joins", (1, 2), faults.join),
        ("agent held as a worker joins", (1, 2), partial(faults.join, slow=True)),
        ("worker leaves", (2, 3), faults.leave),
        ("worker leaves: slow seek", (2, 3), partial(faults.leave, slow=True)),
        *((name, (1, 2), partial(fault, cluster=cluster, rng=rng)) for name, fault in of_brokers),
        ("reads expired", (1, 2), faults.expire_reads),
        ("changelog refused", (1, 2), faults.refuse_changelog),
        ("disks lost", (1, 2), faults.lose_disks),
        ("stale disk", (1, 2), faults.stale_disk),
        ("corrupt disk", (1, 2), faults.corrupt_disk),
        ("compacted changelog", (1, 2), faults.compact_changelog),
        ("exception in pricing", (1, 2), faults.poison_one_mpan),
    ]


def kind_of(name):
    """Return a fault's kind, which is its name up to any colon."""
    return name.partition(":")[0]


def shuffled(choices, rng):
    """Shuffle the faults, with one of each kind at the end of the list.

    They are taken from the end, so that even a short run has every kind.
    """
    rng.shuffle(choices)
    one_of_each = {kind_of(name): n for n, (name, _, _) in enumerate(choices)}.values()
    return [choices[n] for n in sorted(range(len(choices)), key=lambda n: n in one_of_each)]


def run(service, cluster, pulse, options, stalls):
    """Run faults until there have been enough faults and reads. Return True if anything was wrong.

    The longest stall during each fault is added to `stalls`, under the fault's kind.
    """
    rng = random.Random(options.seed)
    choices = []
    wrong = set()
    count = 0
    while count < options.faults or service.load.reads < options.reads:
        choices = choices or shuffled(
            [each for each in menu(cluster, rng) if options.only in each[0]], rng
        )
        name, sizes, fault = choices.pop()
        running = len(service.running)
        size = options.workers or (running if running in sizes else rng.choice(sizes))
        with_workers(service, size)
        began = pulse.wait()
        fault(service)
        now_wrong = service.wrong()
        wrong |= set(now_wrong)
        stall_s = pulse.longest_stall_s(began)
        stalls[kind_of(name)].append(stall_s)
        count += 1
        print(
            f"{count:3} {name:32} {size} workers {service.load.reads:9,} reads "
            f"{len(now_wrong)} wrong, stalled {stall_s:4.1f} s of {time.time() - began:5.1f}",
            *now_wrong[:5],
            flush=True,
        )
        if now_wrong:
            print_evidence(service)
    service.remeasure()
    wrong |= set(service.wrong())
    repeats = service.repeats()
    print(
        f"\n{count} faults over {service.load.reads:,} reads: {len(wrong)} wrong among "
        f"{len(service.wanted())} accruals and their totals, "
        f"{len(repeats)} revisions or alerts repeated"
    )
    return bool(wrong or repeats)


def print_evidence(service):
    """Print what is wrong on the topic alone, and the end of each worker's log."""
    print(f"{len(service.wrong_on_topic())} are wrong on the topic", flush=True)
    for worker in service.workers:
        state = "running" if worker.alive else f"stopped with status {worker.process.returncode}"
        print(f"The worker at {worker.settings.own_url} is {state}:", flush=True)
        print(worker.log[-6000:], flush=True)


def print_stalls(stalls):
    """Print the longest stall for each kind of fault, as a Markdown table."""
    print("\n| Fault | Times | Longest stall |\n| --- | --- | --- |")
    for kind, seconds in sorted(stalls.items()):
        print(f"| {kind.capitalize()} | {len(seconds)} | {max(seconds):.0f} s |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=64)
    parser.add_argument("--reads", type=int, default=0, help="go on until this many are sent")
    parser.add_argument("--meters", type=int, default=60)
    parser.add_argument("--standbys", type=int, default=1)
    parser.add_argument("--only", default="", help="faults with this in their name")
    parser.add_argument("--workers", type=int, help="start each fault from this many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--broker", action="append", default=[], metavar="SETTING=VALUE")
    options = parser.parse_args()
    overrides = dict(each.split("=", 1) for each in options.broker)
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name, "kafka"), overrides) as cluster:
        settings = new_settings(cluster, Path(name), standby_replicas=options.standbys)
        with (
            Service(settings, meters=options.meters, seed=options.seed) as service,
            Pulse(service.settings) as pulse,
        ):
            stalls = defaultdict(list)
            try:
                failed = run(service, cluster, pulse, options, stalls)
            finally:
                print_stalls(stalls)
    sys.exit(failed)


main()
