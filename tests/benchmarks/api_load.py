"""Measures how load on the API delays accruals and alerts.

In one section the load is a single busy customer, and in the other it is many open dashboards.
"""

import json
import statistics
import time
from contextlib import nullcontext
from datetime import timedelta

from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition

from models.settlement import Month, half_hours_of, start_of, uk_date
from tests.benchmarks import latency
from tests.benchmarks.bench import Bench, report
from tests.benchmarks.callers import calling
from tests.support.servers.receivers import SECRET, Receiver

OPEN_REQUESTS = 32
DASHBOARDS = 500
HISTORY_DAYS = 360
METERS = 50
PROBES = 25


def run_busy_customer(kafka, directory, options):
    """Time one site's reads to their accruals, while a customer keeps 32 requests open."""
    print(f"Read to accrual beside a customer with {OPEN_REQUESTS} requests open", flush=True)
    with Bench(kafka, directory / "busy", options.sites or METERS, days=HISTORY_DAYS) as bench:
        load = bench.load
        bench.send(48, rounds=HISTORY_DAYS - 1)
        bench.wait_until_idle()
        token = _token(bench, "customer-0")
        # Every fifth site of the first 500 belongs to customer-0.
        own = load.mpans[:500:5]
        month = Month.of(load.first_day + timedelta(days=HISTORY_DAYS // 2))
        every_month = {
            Month.of(load.first_day + timedelta(days=n)) for n in range(HISTORY_DAYS - 1)
        }
        asking_for = {
            "nothing": None,
            "one month's half hours": [f"mpans/{own[0]}/accruals/{month}/half-hours"],
            # There are more of these answers than the API's cache holds.
            "every month's half hours": [
                f"mpans/{mpan}/accruals/{each}/half-hours" for mpan in own for each in every_month
            ],
            "advice": [f"mpans/{mpan}/advice" for mpan in own],
        }
        quiet_s = None
        for name, paths in asking_for.items():
            arguments = {"token": token, "paths": paths, "open_requests": OPEN_REQUESTS}
            busy = calling("busy_customer", bench.settings.own_url, **arguments)
            with busy if paths else nullcontext() as tally:
                delays_s = _probe(bench, load.mpans[1])
            median_s = statistics.median(delays_s)
            quiet_s = quiet_s or median_s
            figures = f"median {median_s:.3f} s, most {max(delays_s):.2f} s"
            report(f"asking for {name}", f"{figures}; {median_s / quiet_s:.2f} times quiet")
            if tally:
                report("", _summary(tally))


def run_dashboards(kafka, directory, options):
    """Time breaches to their webhooks, amid 1,000 reads a second and 500 open dashboards."""
    print(f"Alerts with {DASHBOARDS} dashboards open, amid {latency.RATE:,} reads a second")
    with Receiver() as receiver:
        hook = {"webhook_url": receiver.url, "webhook_secret": SECRET}
        with Bench(kafka, directory / "dashboards", options.meters, **hook) as bench:
            mpans = bench.load.mpans
            # One site in five has a customer. Every other dashboard shows a site's page.
            sites = [5 * (n * len(mpans) // 5 // DASHBOARDS) for n in range(DASHBOARDS)]
            tokens = {n: _token(bench, f"customer-{n}") for n in {site // 500 for site in sites}}
            pages = [
                (tokens[site // 500], mpans[site] if n % 2 else None)
                for n, site in enumerate(sites)
            ]
            bench.send(1)
            bench.wait_until_idle()
            month = str(Month.of(bench.load.first_day))
            with calling("dashboards", bench.settings.own_url, pages=pages, month=month) as tally:
                latency.measure(bench, receiver)
            report("the dashboards", _summary(tally))


def _token(bench, customer):
    reply = bench.worker.http.post(f"/v1/customers/{customer}/token", params={"role": "viewer"})
    return reply.json()["token"]


def _summary(tally):
    """Describe a tally from `calling`. The rate counts only answers with status 200."""
    statuses = ", ".join(f"{n:,} of {status}" for status, n in sorted(tally["statuses"].items()))
    return f"{tally['per_s']:.0f} answers a second, median {tally['median_s']:.2f} s ({statuses})"


def _probe(bench, mpan):
    """Correct one half hour again and again. Return how long each new accrual took to arrive."""
    settings = bench.settings
    client = {"bootstrap.servers": settings.brokers, "log_level": 3}
    producer = Producer(client | {"linger.ms": 0})
    consumer = Consumer(client | {"group.id": "probe", "fetch.wait.max.ms": 10})
    accruals = settings.topic("accruals")
    consumer.assign([TopicPartition(accruals, n, OFFSET_END) for n in range(settings.partitions)])
    consumer.poll(1)
    start = start_of(half_hours_of(bench.load.first_day + timedelta(days=HISTORY_DAYS - 1)).start)
    delays_s = []
    for n in range(PROBES):
        # The pauses vary, so that the reads do not fall in step with the intake's polling.
        time.sleep(0.3 + n % 7 * 0.02)
        read = {"mpan": mpan, "start": start.isoformat(), "active_import_kwh": 1 + n}
        began = time.monotonic()
        producer.produce(settings.topic("reads"), json.dumps(read), mpan)
        producer.flush()
        accrual = consumer.poll(60)
        assert accrual and accrual.key().decode() == f"{mpan}/{Month.of(uk_date(start))}"
        delays_s.append(time.monotonic() - began)
    consumer.close()
    return delays_s
