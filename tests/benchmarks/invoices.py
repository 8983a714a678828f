"""A file of 20,000 invoices checked against a running service, and alerts' delay meanwhile.

One invoice in a hundred has the wrong capacity, and the check must find just those. The rest are
made from the service's own figures, so this measures speed; the tests prove the figures.

By itself: `python -m tests.benchmarks.invoices [--sites 2000]`.
"""

import argparse
import json
import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

from confluent_kafka import Producer

from models.reports.billing_period import MAX_PERIODS_ASKED, Period
from models.settlement import Month, half_hours_of, start_of, uk_date
from streams.demo.rates import write_demonstration_rates
from tests.benchmarks.bench import PATIENCE_S, PRODUCER, Bench, cpu_s, report
from tests.benchmarks.load import DISTRIBUTOR
from tests.support.data.invoices import invoice, rep900
from tests.support.data.pricing import mpan
from tests.support.servers.brokers import start_kafka
from tests.support.servers.receivers import SECRET, Receiver
from tests.support.servers.workers import duos, eventually
from tests.support.topics import produce

INVOICES = 20_000
BREACHING_SITES = 5000
BREACHES_A_SECOND = 5
CODES = {"capacity": "CAPAC", "exceeded_capacity": "XSCAP", "reactive": "REACT"}


class Portfolio:
    """The sites that are invoiced, and spare sites that can each breach their capacity once.

    The invoiced sites have reads for `across`, which runs from the 15th of the month before last to
    the 14th of last month. `month` is last month.
    """

    def __init__(self, count, tariff_dir, _days):
        self.today = uk_date(datetime.now(UTC))
        earlier = Month.of(self.today).plus(-2)
        self.month = Month.of(self.today).plus(-1)
        self.across = Period(earlier.days[14], self.month.days[13])
        for day in (earlier.days[0], self.today):
            write_demonstration_rates(tariff_dir, str(DISTRIBUTOR), day)
        self.capacities = {mpan(n, DISTRIBUTOR): 110 + n % 1000 for n in range(count)}
        self.breaching = [mpan(count + n, DISTRIBUTOR) for n in range(BREACHING_SITES)]

    def sites(self):
        first_day = self.across.first_day.replace(day=1)
        for each, mic_kva in (self.capacities | dict.fromkeys(self.breaching, 100)).items():
            term = {"tariff": "LV Site Specific Band 2", "mic_kva": mic_kva}
            if each in self.capacities:
                term |= {"from": str(first_day), "to": str(self.month.days[-1])}
            yield each, {"mpan": each, "terms": [term]}

    def reads(self):
        for offset in range(self.across.day_count):
            span = half_hours_of(self.across.first_day + timedelta(offset))
            day = {
                "start": start_of(span.start).isoformat(),
                "active_import_kwh": [20 + n % 25 for n in span],
                "reactive_import_kvarh": [15] * len(span),
            }
            rest = json.dumps(day)[1:]
            for each in self.capacities:
                yield each, f'{{"mpan": "{each}", {rest}'.encode()


def run(kafka, directory, options):
    count = options.sites or INVOICES
    print(f"Invoices: {count:,} in a file, amid {BREACHES_A_SECOND} breaches a second", flush=True)
    with Receiver() as receiver:
        hooks = {"webhook_url": receiver.url, "webhook_secret": SECRET}
        with Bench(kafka, directory / "invoices", count, load=Portfolio, **hooks) as bench:
            produce(bench.settings, "reads", bench.load.reads(), **PRODUCER)
            bench.wait_until_idle()
            measure(bench, receiver)


def measure(bench, receiver):
    """Time the check of each kind of file, by the command and by the API."""
    load = bench.load
    wrong = len(range(0, len(bench.load.capacities), 100))
    monthly = list(_invoices(bench, Period.of(load.month)))
    files = {
        "REP-900": rep900(*monthly),
        "CSV": _as_csv(monthly),
        "CSV, 15th to 14th": _as_csv(_invoices(bench, load.across)),
    }

    def by_command(text):
        (path := bench.directory / "invoice").write_text(text)
        out = duos(bench.settings, "check", path, timeout=PATIENCE_S).stdout
        assert out.count("the capacity differs") == out.count("  capacity  ") == wrong, out[-999:]

    def by_route(text):
        reply = bench.worker.http.post("/v1/invoices/check", content=text, timeout=PATIENCE_S)
        found = reply.raise_for_status().json()
        assert (found["difference_count"], found["unchecked_count"]) == (wrong, 0)

    _amid_breaches("nothing", bench, receiver, time.sleep, 10)
    for name, text in files.items():
        _amid_breaches(f"duos check, {name}", bench, receiver, by_command, text)
        _amid_breaches(f"POST, {name}", bench, receiver, by_route, text)


def _invoices(bench, period):
    """Yield each site's invoice for `period`, made from the service's own figures.

    One in a hundred charges for 50 kVA too much capacity.
    """
    capacities = list(bench.load.capacities.items())
    days = {"first_day": str(period.first_day), "last_day": str(period.last_day)}
    for start in range(0, len(capacities), MAX_PERIODS_ASKED):
        some = capacities[start : start + MAX_PERIODS_ASKED]
        wanted = {"items": [{"mpan": each, **days} for each, _ in some]}
        reply = bench.worker.http.post("/v1/invoices/periods", json=wanted, timeout=PATIENCE_S)
        for n, ours in enumerate(reply.raise_for_status().json()["items"], start):
            extra_kva = 50 * (n % 100 == 0)
            yield invoice(
                ours["mpan"],
                *(_line(line, extra_kva * period.day_count) for line in ours["lines"]),
                number=f"N{n}",
                days=period.day_count,
                chargePeriodStartDate=days["first_day"],
                chargePeriodEndDate=days["last_day"],
                DUoSTariffID=None,
                LDSOBillingSiteCapacity=capacities[n][1] + extra_kva,
            )


def _line(line, extra_kva_days):
    """Turn a line of our bill into an invoice's (charge code, quantity, rate, pounds).

    `extra_kva_days` is added only to the capacity charge.
    """
    quantity = Decimal(line["quantity"]) + extra_kva_days * (line["charge"] == "capacity")
    pence = (quantity * Decimal(line["rate_p"])).to_integral_value(ROUND_HALF_UP)
    return CODES.get(line["charge"], line["charge"].upper()), quantity, line["rate_p"], pence / 100


def _as_csv(invoices):
    heading = "listOfMPANSonSite", "chargePeriodStartDate", "chargePeriodEndDate"
    figures = "chargeType", "quantity", "price", "totalChargeForChargeTypeExVAT"
    rows = (
        ",".join([*map(each.get, heading), *map(line.get, figures)])
        for each in invoices
        for line in each["R900-05"]
    )
    return "\n".join(["mpan,from,to,charge,quantity,rate,amount", *rows])


def _amid_breaches(name, bench, receiver, job, argument):
    """Run `job(argument)` while sending breaches. Report its time, and the alerts' delays."""
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        breaching = pool.submit(_breach, bench, done)
        began = time.monotonic()
        cpu_before = cpu_s(bench.worker)
        try:
            job(argument)
        finally:
            done.set()
        took_s = time.monotonic() - began
        worker_s = cpu_s(bench.worker) - cpu_before
    sent = breaching.result()

    def delays():
        alerts = receiver.matching(kind="capacity_exceeded")
        found = [x.at - sent[x.json["mpan"]] for x in alerts if x.json["mpan"] in sent]
        return found if len(found) == len(sent) else None

    found = eventually(delays, PATIENCE_S)
    alerts = f"alerts p50 {statistics.median(found):.2f} s, most {max(found):.2f} s"
    report(name, f"{took_s:.1f} s ({worker_s:.1f} CPU s in the worker); {alerts}")


def _breach(bench, done):
    """Send breaches until `done`. Return when each MPAN's was sent."""
    producer = Producer({"bootstrap.servers": bench.settings.brokers, "log_level": 3})
    start = start_of(half_hours_of(bench.load.today).start).isoformat()
    sent = {}
    while not sent or not done.wait(1 / BREACHES_A_SECOND):
        each = bench.load.breaching.pop()
        read = {"mpan": each, "start": start, "active_import_kwh": 90, "reactive_import_kvarh": 0}
        sent[each] = time.time()
        producer.produce(bench.settings.topic("reads"), json.dumps(read), each)
        producer.flush()
    return sent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, help=f"in place of {INVOICES:,}")
    with tempfile.TemporaryDirectory() as folder, start_kafka(Path(folder, "kafka")) as broker:
        run(broker, Path(folder), parser.parse_args())
