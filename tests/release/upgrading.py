"""Runs a service under load for the upgrade tests, with checks that hold for every release."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from models.settlement import half_hour_of, start_of, uk_date
from streams.demo.rates import write_demonstration_rates
from tests.chaos.load import Load
from tests.chaos.service import Service
from tests.release.checkout import checkout
from tests.support.data.pricing import mpan
from tests.support.servers.workers import WorkerProcess, eventually
from tests.support.topics import consume, last_values, values

LIVE = [mpan(n, 14) for n in range(36)]
"""MPANs that send one recent half hour in each round."""
MEMBERS = {mpan(100 + n, 14): lead for n, lead in enumerate(LIVE[::4])}
"""More live MPANs, each mapped to the one in `LIVE` that it is billed with."""
TERM = {"tariff": "LV Site Specific Band 2", "mic_kva": 100}


class LiveLoad(Load):
    """The fault tests' load, with recent reads added so that the workers raise live alerts.

    Each round adds the next half hour from every live MPAN. The next three of `LIVE` take 120 kVA
    in it, which is over their capacity. After the first round, the last three of `LIVE` also
    correct their previous half hour.
    """

    def __init__(self):
        super().__init__(12, seed=0, market=False)  # earlier releases refuse IF-021
        for each in LIVE:
            self.sites[each] = {"mpan": each, "customer": "acme", "terms": [TERM]}
        for each, lead in MEMBERS.items():
            terms = [TERM | {"billed_with": lead}]
            self.sites[each] = {"mpan": each, "customer": "bolt", "terms": terms}
        self.newcomers = []
        """Live MPANs that have been added since the first round."""
        self.breached = []
        self.extra = []
        """Messages to add to the next round."""
        self._half_hour = half_hour_of(datetime.now(UTC)) - 40

    def add_newcomers(self):
        """Return the sites of some more live MPANs, which read from the next round on."""
        self.newcomers = [mpan(200 + n, 14) for n in range(8)]
        sites = [{"mpan": each, "customer": "cog", "terms": [TERM]} for each in self.newcomers]
        self.sites |= {site["mpan"]: site for site in sites}
        return sites

    def round(self):
        breaching = LIVE[len(self.breached) :][:3]
        messages = super().round() + self.extra
        if self.breached:
            messages += [self._read(each, 20, is_correction=True) for each in LIVE[-3:]]
        self._half_hour += 1
        messages += [self._read(each, 60 if each in breaching else 10) for each in LIVE]
        messages += [self._read(each, 1) for each in [*MEMBERS, *self.newcomers]]
        self.breached += breaching
        self.extra = []
        assert len(self.breached) <= len(LIVE) - 3, "a correction would undo a breach"
        return messages

    def _read(self, each, kwh, *, is_correction=False):
        start = start_of(self._half_hour)
        return {
            "mpan": each,
            "start": start.isoformat(),
            "active_import_kwh": kwh,
            "reactive_import_kvarh": 0,
            "recorded_at": (start + timedelta(hours=2 if is_correction else 1)).isoformat(),
        }


def code_of(commit, directory):
    """Return the folder of a release's code, or skip the test if there is no such commit."""
    return checkout(directory / commit, commit) or pytest.skip(f"this copy has no commit {commit}")


@contextmanager
def live_service(settings, code):
    """Yield a service with a `LiveLoad` and two workers of the given code, not yet started."""
    for days in (0, 1):
        day = uk_date(datetime.now(UTC)) - timedelta(days=days)
        write_demonstration_rates(settings.tariff_dir, "14", day)
    service = Service(settings)
    service.load = LiveLoad()
    first = WorkerProcess(service.settings, code=code)
    service.workers = [first, first.sibling()]
    try:
        yield service
    finally:
        service.__exit__(True)


def stored_formats(service):
    """Return the format of every record that the ledger has ever committed."""
    return {value[0] for _, value in consume(service.settings, "ledger-changelog") if value}


def wait_for_charges(service):
    """Wait until the last `total_gbp` published for each MPAN's month is that of `duos price`.

    Only that field is compared, because an earlier release's other fields may differ.
    """
    wanted = {key: accrual["total_gbp"] for key, accrual in service.wanted().items()}

    def are_published():
        published = last_values(service.settings, "accruals")
        wrong = [key for key in wanted if published.get(key, {}).get("total_gbp") != wanted[key]]
        assert not wrong, wrong
        return True

    eventually(are_published, 90)


def wait_for_totals(service):
    """Wait until every worker's totals, by month and customer, are the sums from `duos price`."""
    wanted = defaultdict(Counter)
    for accrual in service.wanted().values():
        customer = service.load.sites[accrual["mpan"]].get("customer")
        wanted[accrual["month"]][customer] += Decimal(accrual["total_gbp"])

    def are_served():
        for worker in service.running:
            for month, sums in wanted.items():
                reply = worker.http.get("/v1/totals", params={"month": month, "by": "customer"})
                assert reply.is_success and not reply.json()["partial"]
                # Sites with no reads in a month are in its totals too, but not in `duos price`.
                rows = [row for row in reply.json()["items"] if row["customer"] in sums]
                served = {row["customer"]: Decimal(row["total_gbp"]) for row in rows}
                assert served == dict(sums), f"{month} has {served}, not {sums}"
        return True

    eventually(are_served, 90)


def assert_each_breach_raised_once(service):
    """Check that no alert or revision was repeated, and no breach missed or withdrawn."""
    assert service.repeats() == []
    breaches = [
        (alert["mpan"], alert["status"])
        for alert in values(service.settings, "alerts")
        if alert["kind"] == "capacity_exceeded" and not alert["late"]
    ]
    assert sorted(breaches) == sorted((each, "raised") for each in service.load.breached)
