"""Measures how one customer's uploads delay other customers' alerts and small requests.

Some of the uploads are valid files at the size limit, and others are costly files that must be
refused. To run it by itself: `python -m tests.benchmarks.uploads [--rate 200] [--only honest]`.
"""

import argparse
import gzip
import io
import json
import random
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta
from itertools import chain, count, islice
from pathlib import Path

import httpx
import openpyxl
import psutil
from confluent_kafka import Producer

from models.settlement import half_hours_of, start_of
from streams.web.identity.access import MAX_UPLOAD_BYTES
from tests.benchmarks.bench import Bench, cpu_s, report
from tests.benchmarks.load import DISTRIBUTOR
from tests.support.data.pricing import mpan
from tests.support.servers.api import bearer
from tests.support.servers.brokers import start_kafka
from tests.support.servers.receivers import SECRET, Receiver
from tests.support.topics import produce

RATE = 1000
TICKS_A_SECOND = 10
METERS = 20_000
UPLOADED_METERS = 4000
DAYS = 14
LEAST_S = 8


def run(kafka, directory, options):
    rate = getattr(options, "rate", RATE)
    print(f"Uploads amid {rate:,} reads a second, ten of them breaches", flush=True)
    hooks = {"webhook_secret": SECRET, "api_token": "operator"}
    with (
        Receiver() as receiver,
        Bench(kafka, directory / "uploads", METERS, webhook_url=receiver.url, **hooks) as bench,
    ):
        scene = _Scene(bench, receiver, rate)
        for name, bodies in _uploads(bench.load.first_day - timedelta(DAYS)):
            if getattr(options, "only", "") in name:
                scene.play(name, bodies())


def _uploads(first_day):
    """Yield each case's name, and a function that returns the bodies to upload at the same time."""
    objects = b"[" + b"{}," * (5 * 1024 * 1024) + b"{}]"
    yield "no upload", list
    yield "honest 16 MiB, a half hour on each row", lambda: [_filled(_half_hours(first_day))]
    yield "honest 16 MiB, a day on each row", lambda: [_filled(_days(first_day))]
    yield "bad: a workbook with cell S1000000", lambda: [_far_cell()]
    yield "bad: 15 MiB of [{},{},...]", lambda: [objects]
    yield "bad: three gzips of that at once", lambda: [gzip.compress(objects)] * 3


def _uploaded(n):
    """Return the nth of the MPANs that get their reads by upload, which follow the feed's."""
    return mpan(METERS + n, DISTRIBUTOR)


def _half_hours(first_day):
    """Yield the lines of a CSV file with one half hour on each row."""
    yield "mpan,start,active_import_kwh\n"
    first = half_hours_of(first_day).start
    rng = random.Random(0)
    starts = [f"{start_of(first + n):%Y-%m-%dT%H:%M:%SZ}" for n in range(48 * DAYS)]
    for each in map(_uploaded, range(UPLOADED_METERS)):
        yield from (f"{each},{start},{rng.random():.3f}\n" for start in starts)


def _days(first_day):
    """Yield the lines of a CSV file with one day on each row."""
    yield "MPAN,Date," + ",".join(f"{n // 2:02d}:{n % 2 * 30:02d}" for n in range(48)) + "\n"
    rng = random.Random(0)
    for each in map(_uploaded, range(UPLOADED_METERS)):
        for day in range(DAYS):
            values = ",".join(f"{rng.random():.3f}" for _ in range(48))
            yield f"{each},{first_day + timedelta(day)},{values}\n"


def _filled(lines):
    """Join as many of the lines as fit within the limit on an upload's size."""
    body = io.BytesIO()
    for line in lines:
        if body.tell() + len(line) > MAX_UPLOAD_BYTES:
            break
        body.write(line.encode())
    return body.getvalue()


def _far_cell():
    """Return a tiny workbook that spans a million rows, because of one distant cell."""
    book = openpyxl.Workbook()
    file = io.BytesIO()
    book.active["A1"] = "mpan"
    book.active["S1000000"] = 1
    book.save(file)
    return file.getvalue()


class _Scene:
    """Two customers of a busy service: "uploader" sends files, and "neighbour" single reads."""

    def __init__(self, bench, receiver, rate):
        self._bench = bench
        self._receiver = receiver
        self._rate = rate
        self._feed = chain.from_iterable(bench.load.messages(1) for _ in count())
        self._breached = set()
        terms = [{"tariff": "Domestic Aggregated or CT with Residual"}]
        owners = ["uploader"] * UPLOADED_METERS + ["neighbour"]
        sites = [
            {"mpan": _uploaded(n), "customer": c, "terms": terms} for n, c in enumerate(owners)
        ]
        produce(bench.settings, "sites", [(site["mpan"], site) for site in sites])
        bench.wait_until_idle()
        self._clients = {}
        for name in ("uploader", "neighbour"):
            token = bench.worker.http.post(f"/v1/customers/{name}/token").json()["token"]
            url = bench.settings.own_url
            self._clients[name] = httpx.Client(base_url=url, headers=bearer(token), timeout=900)
        start = start_of(half_hours_of(bench.load.first_day).start).isoformat()
        read = {"mpan": _uploaded(UPLOADED_METERS), "start": start, "active_import_kwh": 1}
        self._one_read = json.dumps(read)
        self._post("neighbour", self._one_read)

    def play(self, name, bodies):
        """Upload `bodies` at the same time, and report their effect on everyone else."""
        worker = self._bench.worker
        done = threading.Event()
        cpu = cpu_s(worker)
        began = time.monotonic()
        with ThreadPoolExecutor(3 + len(bodies)) as pool:
            watching = [pool.submit(job, done) for job in (self._breach, self._ask, self._memory)]
            try:
                replies = list(pool.map(lambda body: self._post("uploader", body), bodies))
                time.sleep(max(began + LEAST_S - time.monotonic(), 1))
            finally:
                done.set()
        sent, small, peak_mb = (each.result() for each in watching)
        busy = (cpu_s(worker) - cpu) / (time.monotonic() - began)
        self._bench.wait_until_idle()
        breaches = self._receiver.matching(kind="capacity_exceeded")
        delays = [e.at - sent[e.json["mpan"]] for e in breaches if e.json["mpan"] in sent]
        assert len(delays) == len(sent)
        print(f" {name}")
        for seconds, reply in replies:
            report(
                "answered", f"{reply.status_code} in {seconds:.1f} s: {reply.json()['detail']:.70}"
            )
        report(f"{len(delays):,} alerts", _spread(delays))
        report(f"{len(small):,} single reads from another customer", _spread(small))
        report("worker, and largest parser", f"{busy:.0%} of a core, {peak_mb:,.0f} MB")

    def _post(self, customer, body):
        """Post reads as a customer, and return the seconds taken and the reply."""
        began = time.monotonic()
        reply = self._clients[customer].post("/v1/reads", content=body)
        return time.monotonic() - began, reply

    def _breach(self, done):
        """Send the feed until `done`, with a breach of capacity in each tick.

        Return when each breach was produced, by MPAN.
        """
        settings = self._bench.settings
        producer = Producer({"bootstrap.servers": settings.brokers, "log_level": 3})
        sent = {}
        began = time.time()
        for tick in count():
            if done.wait(max(began + tick / TICKS_A_SECOND - time.time(), 0)):
                break
            breach = True
            for key, value in islice(self._feed, self._rate // TICKS_A_SECOND):
                # Every 500th site is passed over, because its ordinary reads may breach its
                # capacity. Only sites with reactive reads have a capacity at all.
                fresh = key not in self._breached and int(key[3:12]) % 500
                if breach and fresh and b"reactive" in value:
                    value = json.dumps(json.loads(value) | {"active_import_kwh": 900})
                    sent[key] = time.time()
                    breach = False
                    self._breached.add(key)
                producer.produce(settings.topic("reads"), value, key)
            producer.poll(0)
        producer.flush()
        return sent

    def _ask(self, done):
        """Keep posting the neighbour's one read until `done`. Return the seconds that each took."""
        delays = []
        while not done.wait(0.25):
            seconds, reply = self._post("neighbour", self._one_read)
            assert reply.status_code == 200, reply.text
            delays.append(seconds)
        return delays

    def _memory(self, done):
        """Watch the worker's child processes until `done`. Return the most MB that any one used."""
        worker = psutil.Process(self._bench.worker.process.pid)
        most = 0
        while not done.wait(0.25):
            with suppress(psutil.NoSuchProcess):
                most = max([most, *(each.memory_info().rss for each in worker.children())])
        return most / 1024**2


def _spread(delays):
    cuts = statistics.quantiles(delays, n=100, method="inclusive")
    return f"p50 {cuts[49]:.2f} s, p99 {cuts[98]:.2f} s, most {max(delays):.2f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=RATE, help="other reads a second")
    parser.add_argument("--only", default="", help="the uploads with this in their name")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, start_kafka(Path(folder, "kafka")) as broker:
        run(broker, Path(folder), arguments)
