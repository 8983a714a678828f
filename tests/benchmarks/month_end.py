"""Times totals, booking and listing movements on a large portfolio.

It also measures how long booking and listing hold up the accruals.
"""

import json
import statistics
import time
from datetime import date

from streams.demo.rates import write_demonstration_rates
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.distributors import HOME_GROUPS
from tests.benchmarks.bench import PATIENCE_S, Bench, report
from tests.benchmarks.load import Load
from tests.chaos.pulse import Pulse
from tests.support.data.pricing import mpan
from tests.support.servers.workers import duos, eventually
from tests.support.topics import produce

CUSTOMERS = 2000
GROUPINGS = ("", "distributor", "charge", "customer", "distributor,tariff,charge")


class WideLoad(Load):
    """A load that covers every region's metered import tariffs, shared among many customers."""

    def __init__(self, meters, tariff_dir, days=1):
        super().__init__(meters, tariff_dir, days)
        hosts, today = sorted(HOME_GROUPS), date.today()  # noqa: DTZ011
        self._tariffs = {}
        for host in hosts:
            write_demonstration_rates(tariff_dir, host, today)
            rows = Catalogue(tariff_dir).index(host, None, today).schedule.tariffs
            self._tariffs[host] = [x.name for x in rows if x.annex == "1" and x.flow == "import"]
        self.mpans = [mpan(n, hosts[n % len(hosts)]) for n in range(meters)]
        self.sample = set(self.mpans[:: max(meters // 500, 1) + 1])

    def sites(self):
        for n, each in enumerate(self.mpans):
            names = self._tariffs[each[:2]]
            terms = [{"tariff": names[n // 14 % len(names)], "mic_kva": 200}]
            # Multiplying by a prime scatters neighbouring sites among the customers.
            site = {"mpan": each, "customer": f"customer-{n * 7919 % CUSTOMERS}", "terms": terms}
            yield self._kept("sites", each, site)


def run(kafka, directory, options):
    for meters in options.sizes:
        print(f"Month end: {meters:,} MPANs", flush=True)
        with Bench(kafka, directory / f"month-end-{meters}", meters, load=WideLoad) as bench:
            measure(bench)
            bench.wait_until_idle()
            bench.check()


def measure(bench):
    month = str(bench.load.months[-1])
    settings = bench.settings
    http = bench.worker.http
    report("registering", f"{len(bench.load.mpans) / bench.registering_s:,.0f} sites a second")
    queries = {f"totals by {by or 'nothing'}": {"by": by} for by in GROUPINGS}
    queries["one customer's, by charge"] = {"by": "charge", "customer": "customer-1"}
    for name, params in queries.items():
        replies = [http.get("/v1/totals", params=params).raise_for_status() for _ in range(11)]
        times = [reply.elapsed.total_seconds() * 1000 for reply in replies]
        groups = len(replies[0].json()["items"])
        report(
            name, f"p50 {statistics.median(times):.0f} ms, worst {max(times):.0f} ms, {groups} rows"
        )
    assert http.get("/v1/totals").json()["sites"] == len(bench.load.mpans)

    moved = len(bench.load.mpans) // 10
    for name in ("first", "next"):
        with bench.timing(bench.total("duos_reads_total"), moved) as cost:
            produce(settings, "reads", bench.load.messages(1, moved))
        report(f"a tenth's {name} half hour", cost)

    with Pulse(settings) as pulse:
        began = pulse.wait()
        booking = http.post(f"/v1/bookings/{month}").raise_for_status()
        stall_s = pulse.longest_stall_s(began)
        report(
            "booking", f"{booking.elapsed.total_seconds():.2f} s, {stall_s:.1f} s between accruals"
        )

        counted = bench.total("duos_reads_total")
        produce(settings, "reads", bench.load.messages(1, moved))
        eventually(lambda: bench.total("duos_reads_total") >= counted + moved, PATIENCE_S, 0.5)
        time.sleep(5)
        began = pulse.wait()
        listed = duos(
            settings, "movements", month, "--format", "json", timeout=PATIENCE_S, check=True
        )
        took_s = time.time() - began
        movements = json.loads(listed.stdout)
        report(
            f"listing {len(movements['items']):,} movements",
            f"{took_s:.0f} s, {pulse.longest_stall_s(began):.1f} s between accruals",
        )
    bench.load.import_wh += pulse.import_wh
