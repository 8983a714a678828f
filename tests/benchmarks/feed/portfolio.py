"""Sites for the benchmarks that vary the shape of a feed, on a calendar that never changes.

The dates are in British Summer Time, when a UTC day straddles two settlement days.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

from models.settlement import UK
from streams.demo.rates import write_demonstration_rates
from tests.support.data.pricing import mpan

DISTRIBUTOR = 14
PROFILES = 250
"""How many different series of reads there are. Meter n has series, or profile, n % PROFILES.

Pricing the first this many meters is therefore enough to check every accrual.
"""
JUNE_1 = date(2025, 6, 1)


def july(day):
    """Return a day counted from the start of July 2025, so that 32 is 1 August."""
    return date(2025, 7, 1) + timedelta(days=day - 1)


def clock_time(day, hour):
    """Return the instant at which UK clocks show `hour` on `day`."""
    return datetime.combine(day, time(hour), UK).astimezone(UTC)


def write_rates(tariff_dir):
    """Write schedules for every charging year that these benchmarks touch."""
    for year in (2024, 2025):
        write_demonstration_rates(tariff_dir, str(DISTRIBUTOR), date(year, 4, 1))


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """Describes the sites to register. By default they are all low-voltage, with three channels.

    They stay well inside their capacities and budgets, so they raise no alerts.
    """

    meters: int
    first_day: date = JUNE_1
    """When the sites' terms begin."""
    capacities: int = 50
    """How many different maximum import capacities (MICs) there are."""
    mic_rises_on: date | None = None
    """The first day of a second term, if there is one."""
    very_large: bool = False
    """High-voltage sites that use a thousand times as much: about 5.8 GWh a month."""
    linked_pairs: bool = False
    """Every second MPAN is billed with the one before it."""
    reactive_every: int = 1
    """One meter in this many has reactive channels and a MIC. The others are homes."""

    @property
    def scale(self):
        return 1000 if self.very_large else 1

    @cached_property
    def mpans(self):
        return [mpan(number, DISTRIBUTOR) for number in range(self.meters)]

    def has_reactive(self, number):
        return number % self.reactive_every == 0

    def sites(self):
        """Return each meter's registration, as the message for the sites topic."""
        return [self._site(number) for number in range(self.meters)]

    def _site(self, number):
        site = {"mpan": mpan(number, DISTRIBUTOR)}
        term = {"from": self.first_day.isoformat()}
        if not self.has_reactive(number):
            return site | {"terms": [term | {"tariff": "Domestic Aggregated or CT with Residual"}]}

        term["tariff"] = f"{'HV' if self.very_large else 'LV'} Site Specific Band 2"
        if self.linked_pairs and number % 2:
            return site | {"terms": [term | {"billed_with": mpan(number - 1, DISTRIBUTOR)}]}

        term["mic_kva"] = (20_000 if self.very_large else 100) + number % self.capacities
        terms = [term]
        if self.mic_rises_on:
            day_before = self.mic_rises_on - timedelta(days=1)
            terms = [
                term | {"to": day_before.isoformat()},
                term | {"from": self.mic_rises_on.isoformat(), "mic_kva": term["mic_kva"] + 50},
            ]
        return site | {
            "terms": terms,
            "customer": f"customer-{number // 500}",
            "budget_gbp": str(9000 * self.scale),
        }
