"""The ledger's shortcuts change nothing, and the ways that it could go wrong unseen are shut."""

import json
import random
from collections import defaultdict
from datetime import timedelta

import msgspec
import numpy as np
import pytest

from models.settlement import Month, uk_date
from streams.ledger.alerting import rules
from streams.ledger.reader import LedgerReader
from streams.ledger.repricing import pipeline
from tests.support.data.pricing import amounts, at, days_of, mpan, price, read, site, write_schedule
from tests.support.ledger import Rig, figures
from tests.support.seeds import seeds

HALF_HOUR = timedelta(minutes=30)


class Meter:
    """A site near its limits, on a feed with a meter platform's usual faults."""

    def __init__(self, rng, number, now):
        self.rng = rng
        self.number = number
        self.llfc = rng.choice("12234")
        self.kwh = rng.choice([0.5, 30, 40, 2000])
        self.reactive = rng.choice([None, 0.2, 0.8])
        self.next = now + rng.choice([-100, 0, 0, 3, 20]) * HALF_HOUR
        self.silent_until = now

    def site(self):
        rng = self.rng
        thresholds = {
            "data_gap_half_hours": rng.choice([12, 60, 96]),
            "reactive_gbp": rng.choice([1, 10]),
            "peak_band_gbp": rng.choice([1, 5]),
            "muted": rng.choice([[], [], [], ["budget"], ["capacity_exceeded"]]),
            "budget_always": rng.random() < 0.3,
        }
        mic_kva = round(self.kwh * rng.choice([2.5, 3, 4, 9]))
        month_gbp = 30 + 1.5 * mic_kva + 35 * self.kwh
        return site(
            self.number,
            terms=[{"llfc": self.llfc, "mic_kva": mic_kva, "mec_kva": mic_kva}],
            customer=rng.choice(["acme", "bolt", None]),
            budget_gbp=round(month_gbp * rng.choice([0.3, 0.5, 0.8, 0.9, 1, 2])),
            thresholds=thresholds,
        )

    def reads(self, now):
        rng = self.rng
        length = (now - self.next) // HALF_HOUR
        if rng.random() < 0.01:
            self.silent_until = now + rng.choice([20, 110]) * HALF_HOUR
        if length <= 0 or now < self.silent_until:
            return []
        start = self.next
        self.next = now
        if (chance := rng.random()) < 0.01:
            return []
        earlier = [self._read(start - rng.randrange(200) * HALF_HOUR, 20)] * (chance > 0.98)
        return [
            each | {"recorded_at": now.isoformat()}
            for each in (self._read(start, length), *earlier)
        ]

    def _read(self, start, length):
        rng = self.rng
        self.kwh *= rng.choice([1] * 60 + [0.7, 1.3])
        kwh = self.kwh * rng.choice([1] * 15 + [2])
        active = [round(kwh * rng.uniform(0.7, 1), 3) for _ in range(length)]
        reactive = self.reactive and [round(each * self.reactive, 3) for each in active]
        active[0] = rng.choice([active[0]] * 200 + [16777.215])
        channels = {"ae" if self.llfc == "4" else "ai": active, "ri": reactive}
        return read(
            self.number, start, quality=rng.choice(["actual"] * 30 + ["estimated"]), **channels
        )


def by_key(rig, topic):
    values = defaultdict(list)
    for key, value in rig.outputs[topic]:
        values[key].append(value)
    return values


def totals(rig):
    return [
        {
            k: json.dumps(unpacked(v), sort_keys=True)
            for k, v in store.items()
            if k[:2] in (b"t/", b"v/")
        }
        for store in rig.stores
    ]


def unpacked(record):
    return len(record) > 1 and msgspec.msgpack.decode(record[1:])


@pytest.fixture
def judged(monkeypatch):
    """The format of the transaction, for each month that the alert rules have been run on."""
    formats = []
    run_rules = rules._run_rules

    def noting(batch, *arguments):
        formats.append(batch.transaction.format)
        return run_rules(batch, *arguments)

    monkeypatch.setattr(rules, "_run_rules", noting)
    return formats


@pytest.fixture
def no_shortcuts_in_format_2(monkeypatch):
    """A ledger that writes format 2 then runs every rule, and looks for gaps, at every change."""
    run_rules = pipeline.run_alert_rules
    months_to_review = pipeline.months_to_review

    def out_of_bounds(batch, priced, previous):
        if batch.transaction.format == 2:
            priced.table.alert_highs = priced.table.alert_lows
        run_rules(batch, priced, previous)

    def with_every_day_in_a_gap(batch, priced):
        if batch.transaction.format == 2:
            priced.table.gap_days = np.full(len(priced.table), -1)
        return months_to_review(batch, priced)

    monkeypatch.setattr(pipeline, "run_alert_rules", out_of_bounds)
    monkeypatch.setattr(pipeline, "months_to_review", with_every_day_in_a_gap)


@pytest.mark.usefixtures("no_shortcuts_in_format_2")
@pytest.mark.parametrize("seed", seeds(2))
def test_skipping_the_rules_changes_nothing_and_nor_does_the_format(tmp_path, judged, seed):
    rng = random.Random(seed)
    now = at(rng.choice(["10-16 09:00", "10-22 00:00", "05-29 12:00"]))
    write_schedule(tmp_path, reactive_floor=rng.choice(["half_hour", "month"]))
    rigs = [Rig(tmp_path, now, 1, version) for version in (2, 3)]
    meters = [Meter(rng, number, now) for number in range(16)]
    sites = {}
    sent = []
    changed = meters
    for step in range(130):
        sites |= {meter.number: meter.site() for meter in changed}
        now += rng.choice([1, 1, 2, 5, 20]) * HALF_HOUR
        sent += (reads := [each for meter in meters for each in meter.reads(now)])
        for rig in rigs:
            rig.register(*(sites[meter.number] for meter in changed))
            rig.advance(now)
            rig.read(*reads)
            if step == 30:
                rig.book(str(Month.of(uk_date(now))))
        changed = rng.sample(meters, rng.random() < 0.1)

    thorough, usual = rigs
    for topic in ("alerts", "accruals", "rejects"):
        assert by_key(usual, topic) == by_key(thorough, topic)
    assert usual.tally == thorough.tally
    assert totals(usual) == totals(thorough)
    assert len({each["kind"] for each in usual.published("alerts")}) >= 5
    assert judged.count(3) < judged.count(2) * 0.75

    reader = LedgerReader(usual.stores[0])
    published = dict(usual.outputs["accruals"])
    for key, text in published.items():
        number, month = key.decode().split("/")
        assert reader.month(number, Month.parse(month)).accrual == text
    wanted = price(tmp_path, sites.values(), sent, uk_date(now))
    accruals = usual.accruals()
    assert {key: figures(accruals[key]) for key in wanted} == {
        key: figures(each) for key, each in wanted.items()
    }


def test_a_live_read_is_one_small_write_and_runs_no_rule(rig, judged):
    rig.register(site(1, customer="acme", budget_gbp=900))
    rig.read(*days_of(1, "06-01", 19, 1))
    rig.read(read(1, "06-19 23:30", 1))
    store = rig.reader(1).state
    judged[:] = []
    days_written = 0
    for n in range(17):
        before = dict(store)
        rig.read(read(1, at("06-20 00:00") + n * HALF_HOUR, 1, ri=0))
        written = {key[:2]: len(value) for key, value in store.items() - before.items()}
        assert written[b"m/"] < 1400
        days_written += b"d/" in written
    assert (judged, days_written) == ([], 2)
    # 19 days, of which 13 are weekdays with 6 red half hours at 10p.
    assert amounts(rig.accrual(1))["red"] == "7.80"
    assert not any(b"total_gbp" in value for key, value in store.items() if key[:2] != b"f/")


def test_reads_that_have_yet_to_join_their_day_can_be_corrected_linked_and_erased(rig):
    rig.register(site(1), site(2))
    for n in range(3):
        rig.read(*(read(number, at("06-19 16:00") + n * HALF_HOUR, 10, ri=0) for number in (1, 2)))
    assert rig.record(1).recent and rig.record(2).recent
    rig.read(read(1, "06-19 17:00", 4))
    assert amounts(rig.accrual(1))["red"] == "2.40"
    rig.register(site(2, terms=[{"llfc": "002", "mic_kva": 100, "billed_with": mpan(1)}]))
    assert amounts(rig.accrual(1))["red"] == "5.40"
    for number in (2, 1):
        rig.delete(number)
    held = b"".join(key + value for store in rig.stores for key, value in store.items())
    assert mpan(1).encode() not in held and mpan(2).encode() not in held


def test_a_site_too_large_for_a_narrow_row_is_priced_exactly(rig):
    rig.register(site(1, mic_kva=1_900_000))
    for day in range(1, 20):
        rig.read(*days_of(1, f"06-{day:02}", 1, 900_000))
    # 78 red half hours of 900 MWh at 10p. June has 21 weekdays, and 9 other days.
    assert amounts(rig.accrual(1))["red"] == "7020000.00"
    pence_a_kwh = 21 * (6 * 10 + 21 * 2 + 21) + 9 * 48
    month_gbp = 9000 * pence_a_kwh + 30 * (1 + 1_900_000 * 5 // 100)
    assert rig.accrual(1)["forecast_gbp"] == f"{month_gbp}.00"
