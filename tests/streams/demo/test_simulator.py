"""The simulation on awkward dates, priced by the code that the worker uses."""

import json
from datetime import date, datetime, timedelta

import pytest

from models.read_decoder import ReadDecoder
from models.reads import rank_of
from models.settlement import Month, half_hour_of, uk_date
from streams.demo.portfolio import DISTRIBUTOR, FACTORY, PORTFOLIO
from streams.demo.rates import write_demonstration_rates
from streams.demo.simulator import Simulator
from tariffs.pricing.planner import Planner
from tariffs.pricing.portfolio import price_portfolio
from tariffs.schedules.catalogue import Catalogue

STARTS = {
    "a winter Sunday night": "2026-12-20T01:30:00Z",
    "the first second of a month": "2026-12-01T00:00:00Z",
    "the first minutes of a summer month": "2026-06-30T23:03:00Z",
    "the first morning of a charging year": "2027-04-01T06:10:00Z",
    "clocks going forward": "2027-03-28T00:59:30Z",
    "clocks going back": "2026-10-25T01:15:00Z",
    "the earliest bundled year": "2025-07-16T15:00:00Z",
    "just after the bundled schedules": "2028-04-02T12:00:00Z",
    "a leap day long after them": "2040-02-29T17:00:00Z",
}
INSTANTS = [datetime.fromisoformat(text) for text in STARTS.values()]


def run(start, ticks):
    """Each message with the time at which it is sent, a tick a second."""
    simulator = Simulator(start)
    sent = [(start, message) for message in simulator.history()]
    for now in (start + timedelta(seconds=n + 1) for n in range(ticks)):
        sent += [(now, message) for message in simulator.tick(now)]
    return sent


def priced(sent, tariff_dir):
    now = sent[-1][0]
    decoder = ReadDecoder(horizon=now)  # which refuses any half hour that has not begun
    for at, message in sent:
        decoder.add(message.value, rank_of(at))
    month = Month.of(uk_date(now))
    for each in (month.plus(-1), month):
        write_demonstration_rates(tariff_dir, DISTRIBUTOR, each.days[0])
    sites = [each.site for each in PORTFOLIO]
    result = price_portfolio(sites, decoder.take()[0], Planner(Catalogue(tariff_dir)), uk_date(now))
    return {(each.mpan, Month.parse(each.month)): each for each in result.accruals}


@pytest.mark.parametrize("start", INSTANTS, ids=STARTS)
def test_only_the_factory_breaches_and_it_does_so_within_ten_ticks(start, tmp_path):
    month = Month.of(uk_date(start))
    accruals = priced(run(start, 10), tmp_path)
    assert len(accruals) == 2 * len(PORTFOLIO)
    for (_, of), accrual in accruals.items():
        assert accrual.status == ("provisional" if of == month else "complete")
    breaches = [key for key, each in accruals.items() if each.amount_gbp("exceeded_capacity")]
    assert breaches == [(FACTORY.site.mpan, month)]
    demand = accruals[breaches[0]].max_demand
    assert round(demand.kva) == 465  # 372 kW at a power factor of 0.8
    assert timedelta(0) <= start - demand.start < timedelta(hours=71)  # so its alert is not late
    assert accruals[breaches[0]].amount_gbp("reactive") > 0
    (generator,) = (each.site.mpan for each in PORTFOLIO if each.exports)
    assert accruals[generator, month.plus(-1)].total_gbp < 0


@pytest.mark.parametrize("start", INSTANTS, ids=STARTS)
def test_it_catches_up_with_no_gap_and_then_keeps_revising(start, tmp_path):
    sent = run(start, 130)
    assert {each.half_hours.missing for each in priced(sent, tmp_path).values()} == {0}
    home = PORTFOLIO[-1].site.mpan.encode()
    last = [json.loads(message.value) for _, message in sent if message.key == home][-5:]
    assert {half_hour_of(datetime.fromisoformat(each["start"])) for each in last} == {
        half_hour_of(sent[-1][0])
    }
    assert {each["quality"] for each in last} == {"estimated"}
    assert len({each["active_import_kwh"][0] for each in last}) > 1


def test_a_month_that_ends_while_it_runs_is_completed(tmp_path):
    accruals = priced(run(datetime.fromisoformat("2026-11-30T23:57:00Z"), 190), tmp_path)
    assert accruals[FACTORY.site.mpan, Month(2026, 11)].status == "complete"
    assert accruals[FACTORY.site.mpan, Month(2026, 12)].half_hours.estimated == 1


def test_the_earlier_history_completes_thirteen_months_with_no_breach(tmp_path):
    start = datetime.fromisoformat("2026-12-02T09:00:00Z")
    earlier = [(start, message) for message in Simulator(start).earlier_history()]
    accruals = priced(earlier + run(start, 0), tmp_path)
    ended = [each for each in accruals.values() if each.month < "2026-12"]
    assert (len(ended), min(each.month for each in ended)) == (13 * len(PORTFOLIO), "2025-11")
    assert {(each.status, each.amount_gbp("exceeded_capacity")) for each in ended} == {
        ("complete", 0)
    }


def test_the_same_start_gives_the_same_messages():
    start = datetime.fromisoformat("2026-12-02T09:00:00Z")
    assert run(start, 3) == run(start, 3)


def test_demonstration_rates_say_what_they_are_on_every_accrual(tmp_path):
    accruals = priced(run(datetime.fromisoformat("2040-06-10T12:00:00Z"), 1), tmp_path)
    for accrual in accruals.values():
        assert "demonstration rates" in accrual.warnings[0]
        assert {line.schedule for line in accrual.lines} == {"14_E 2040/41"}


def test_a_year_with_a_schedule_gets_no_demonstration_rates(tmp_path):
    assert write_demonstration_rates(tmp_path, "14", date(2026, 4, 1)) is None
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("distributor", [str(number) for number in range(10, 24)])
def test_any_host_can_be_re_dated_once(distributor, tmp_path):
    day = date(2041, 3, 31)
    written = write_demonstration_rates(tmp_path, distributor, day)
    assert Catalogue(tmp_path).index(distributor, None, day).schedule == written
    assert write_demonstration_rates(tmp_path, distributor, day) is None
