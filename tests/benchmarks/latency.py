"""Measures the time from producing a breach of capacity to receiving its webhook.

The breaches are mixed into a feed of 1,000 reads a second.
"""

import json
import statistics
import time
from itertools import chain, count, islice

from confluent_kafka import Producer

from tests.benchmarks.bench import Bench, cpu_s, report
from tests.support.servers.receivers import SECRET, Receiver

RATE = 1000
TICKS_A_SECOND = 20
SECONDS = 60


def run(kafka, directory, options):
    print(f"Alerts amid {RATE:,} reads a second for {SECONDS} s", flush=True)
    with (
        Receiver() as receiver,
        Bench(
            kafka,
            directory / "latency",
            options.meters,
            webhook_url=receiver.url,
            webhook_secret=SECRET,
        ) as bench,
    ):
        measure(bench, receiver)


def measure(bench, receiver):
    """Play the feed, and report how long its breaches took to reach the receiver."""
    cpu = cpu_s(bench.worker)
    sent = _play(bench)
    busy = (cpu_s(bench.worker) - cpu) / SECONDS
    bench.wait_until_idle()
    breaches = receiver.matching(kind="capacity_exceeded")
    received = [each for each in breaches if each.json["mpan"] in sent]
    delays = [each.at - sent[each.verified()["mpan"]] for each in received]
    cuts = statistics.quantiles(delays, n=100)
    assert len(received) == len(sent)
    report(
        f"{len(sent):,} breaches, one signed webhook each",
        f"p50 {cuts[49]:.2f} s, p99 {cuts[98]:.2f} s, most {max(delays):.2f} s",
    )
    report("worker CPU", f"{busy:.0%} of a core")


def _play(bench):
    """Send the feed at a steady rate, with one read in a hundred changed to a breach.

    Return when each breach was produced, by MPAN.
    """
    producer = Producer({"bootstrap.servers": bench.settings.brokers, "log_level": 3})
    feed = chain.from_iterable(bench.load.messages(1) for _ in count())
    sent = {}
    began = time.time()
    for tick in range(SECONDS * TICKS_A_SECOND):
        time.sleep(max(began + tick / TICKS_A_SECOND - time.time(), 0))
        breach = tick % 2
        for mpan, value in islice(feed, RATE // TICKS_A_SECOND):
            # Only sites with reactive reads have a capacity. Every 500th site is passed over,
            # because its capacity is so low that its ordinary reads may have breached it.
            if breach and b"reactive" in value and mpan not in sent and int(mpan[3:12]) % 500:
                value = json.dumps(json.loads(value) | {"active_import_kwh": 900})
                sent[mpan] = time.time()
                breach = False
            producer.produce(bench.settings.topic("reads"), value, mpan)
        producer.poll(0)
    producer.flush()
    return sent
