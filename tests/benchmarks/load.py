"""Makes up the portfolio and the reads that most of the benchmarks use.

The sites are in the West Midlands. A fifth have four channels, a budget and a maximum import
capacity (MIC), and the rest are homes with one channel.
"""

import random
from datetime import UTC, datetime, timedelta

import msgspec

from models.settlement import Month, half_hours_of, start_of, uk_date
from streams.demo.rates import write_demonstration_rates
from tests.support.data.pricing import mpan

DISTRIBUTOR = 14
_encode = msgspec.json.encode


class Load:
    """Generates sites and their reads, and remembers enough to check the accruals afterwards.

    Reads start at midnight `days` days ago, so that they are recent enough to raise alerts. `reads`
    and `import_wh` add up all that has been generated, and `sampled` keeps every message for the
    MPANs in `sample`.
    """

    def __init__(self, meters, tariff_dir, days=1, today=None):
        today = today or uk_date(datetime.now(UTC))
        self.first_day = today - timedelta(days=days)
        self.months = sorted({Month.of(self.first_day), Month.of(today)})
        for day in (self.first_day, today):
            write_demonstration_rates(tariff_dir, str(DISTRIBUTOR), day)
        self.mpans = [mpan(n, DISTRIBUTOR) for n in range(meters)]
        self.sample = set(self.mpans[:: max(meters // 500, 1) + 1])
        self.sampled = {"sites": [], "reads": []}
        self.import_wh = 0
        self.reads = 0
        self._rng = random.Random(0)
        self._next = half_hours_of(self.first_day).start
        self._order = self._rng.sample(range(meters), meters)

    def sites(self):
        """Yield an (MPAN, registration) pair for each site.

        There are up to a thousand different capacities. One site in 500 has only 80 kVA, which its
        reads will sometimes breach.
        """
        for n, each in enumerate(self.mpans):
            site = {"mpan": each, "terms": [{"tariff": "Domestic Aggregated or CT with Residual"}]}
            if n % 5 == 0:
                mic_kva = 80 if n % 500 == 0 else 110 + n // 5 % 1000
                site["terms"] = [{"tariff": "LV Site Specific Band 2", "mic_kva": mic_kva}]
                site |= {"customer": f"customer-{n // 500}", "budget_gbp": "9000"}
            yield self._kept("sites", each, site)

    def messages(self, length, meters=None):
        """Yield an (MPAN, message) pair for each meter, with the next `length` half hours.

        The meters come in a fixed, shuffled order. With `meters`, only that many of them send.
        """
        start = start_of(self._next).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._next += length
        random = self._rng.random

        def channel(most_wh):
            wh = [int(random() * most_wh) for _ in range(length)]
            return sum(wh), [each / 1000 for each in wh] if length > 1 else wh[0] / 1000

        for n in self._order[:meters]:
            total_wh, kwh = channel(2000 if n % 5 else 45_000)
            message = {"mpan": self.mpans[n], "start": start, "active_import_kwh": kwh}
            if n % 5 == 0:
                message["active_export_kwh"] = channel(0)[1]
                message["reactive_import_kvarh"] = channel(15_000)[1]
                message["reactive_export_kvarh"] = channel(500)[1]
            self.import_wh += total_wh
            self.reads += length
            yield self._kept("reads", self.mpans[n], message)

    def _kept(self, topic, key, message):
        """Encode a message, keep a copy if its MPAN is in the sample, and return (key, value)."""
        value = _encode(message)
        if key in self.sample:
            self.sampled[topic].append(value)
        return key, value
