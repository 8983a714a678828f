"""A meter's values, judged together."""

import gzip
import random
from itertools import accumulate, cycle

import pytest

from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.tables.rows import series
from tests.support.data.feeds import (
    MPAN,
    OTHER_MPAN,
    as_file,
    feed,
    half_hours,
    kwh,
    lines,
    load,
    run_of,
)
from tests.support.shared import shared

STARTS = half_hours("2026-07-14", 144)
LOAD = load(144)
SUN = [each * (12 <= n % 48 < 38) for n, each in enumerate(LOAD)]
HH = [f"HH{n}" for n in range(1, 49)]


def by_read(energies, mpan=MPAN, more=""):
    return [f"{mpan},{at}Z,{each}{more}" for at, each in zip(STARTS, kwh(energies), strict=False)]


def by_day(energies):
    days = [[MPAN, STARTS[n][:10], *kwh(energies[n : n + 48])] for n in range(0, len(energies), 48)]
    return lines(["MPAN", "Date", *HH], *days)


def daily(energies, shift=0):
    totals = []
    total = 0
    for n, each in enumerate(energies):
        totals.append(total := each + (total if (n + shift) % 48 else 0))
    return totals


REGISTER = list(accumulate(LOAD, initial=20_000))[1:]
REGISTERS = {
    "from a low start": REGISTER,
    "with drop-outs": [each * (n % 7 != 3) for n, each in enumerate(REGISTER)],
    "with a day of zeros": [each * (not 48 <= n < 96) for n, each in enumerate(REGISTER)],
    "with a rollover": [each % 1_000_000 for each in REGISTER],
    "reset at midnight": daily(LOAD),
    "reset at midnight by the clock": daily(LOAD, 2),
    "of solar export": list(accumulate(SUN, initial=700_000))[1:],
    "of solar export, reset daily": daily(SUN),
    "of a flat load": [52_000_000 + 1500 * n for n in range(144)],
    "of one day": daily(LOAD)[:48],
}


@pytest.mark.parametrize("name", REGISTERS)
def test_a_register_is_refused(name):
    rows = by_read(REGISTERS[name])
    for content in by_day(REGISTERS[name]), lines("mpan,start,kwh", *rows[::-1]):
        assert "register" in feed(content).refusal


def test_a_register_costs_only_its_own_meter_however_long_the_file(monkeypatch):
    monkeypatch.setattr(series, "WINDOW", 200)
    monkeypatch.setattr("streams.feeds.cells.text.PIECE_BYTES", 1000)
    pairs = zip(by_read(REGISTER, OTHER_MPAN), by_read(LOAD), strict=True)
    fed = feed(lines("mpan,start,kwh", *(row for pair in pairs for row in pair)))
    assert fed.values == run_of(STARTS[0], LOAD)
    assert len(fed.problems) == 1 and OTHER_MPAN in fed.problems[0]


@pytest.mark.parametrize(
    "energies",
    [
        [5000] * 144,
        [0] * 144,
        [2_000_000 + 1000 * (n // 40) for n in range(144)],
        [max(0, 170 - (n % 48 - 25) ** 2) * 10 for n in range(144)],
        [max(0, 170 - (n - 25) ** 2) * 10 for n in range(25)],
        [(n % 48) ** 2 * (n % 48 < 12) for n in range(144)],
        [1000 * (n % 2) for n in range(144)],
    ],
    ids=["flat", "idle", "steps", "solar", "a solar morning", "warming up", "whole kWh"],
)
def test_loads_that_are_real(energies):
    fed = feed(lines("mpan,start,kwh", *by_read(energies)))
    assert fed.clean == run_of(STARTS[0], energies)
    assert "register" not in fed.notes


def test_no_day_or_year_of_a_real_load_is_refused():
    """Each day is made a meter of its own, by an MSID, since a short series shows the least."""
    for path in sorted(shared("loads").glob("*/reads.csv.gz")):
        rows = [row.split(",") for row in gzip.decompress(path.read_bytes()).decode().split()[1:]]
        days = (
            f"{1000 + n // 48},{at},{row[2]}"
            for (n, row), at in zip(enumerate(rows), cycle(STARTS[:48]))
        )
        for content in path.read_bytes(), lines("mpan,start,kwh", *days):
            chunks = read_feed(
                as_file(content), path.parent.name, FeedOptions(), report := Report()
            )
            assert sum(map(len, chunks)) >= len(rows) and not report.problems


@pytest.mark.parametrize("between", ["", 0])
def test_an_hourly_day_among_half_hourly_ones(between):
    cells = kwh(LOAD)
    cells[49:96:2] = [between] * 24
    rows = (f"{MPAN},{at}Z,{cell}" for at, cell in zip(STARTS, cells, strict=True))
    fed = feed(lines("mpan,start,kwh", *rows))
    assert "hourly" in fed.problems[0]
    assert fed.values == run_of(STARTS[0], LOAD[:48]) | run_of(STARTS[96], LOAD[96:])


def test_an_hourly_meter_among_half_hourly_ones():
    fed = feed(lines("mpan,start,kwh", *by_read(LOAD), *by_read(LOAD, OTHER_MPAN)[::2]))
    assert "line 146" in fed.problems[0] and "hourly" in fed.problems[0]
    assert fed.values == run_of(STARTS[0], LOAD)


def test_scattered_gaps_are_not_hourly_data():
    rows = random.Random(2).sample(by_read(LOAD), 80)
    assert len(feed(lines("mpan,start,kwh", *rows)).clean) == 80


@pytest.mark.parametrize("heading", ["kwh", "active_import_kwh"])
def test_a_second_site_far_down_the_file(heading):
    first = by_read(LOAD, more=",North") + by_read(LOAD, OTHER_MPAN, ",East")
    fed = feed(lines(f"mpan,start,{heading},place", *first, *by_read(LOAD[::-1], more=",South")))
    assert "line 290: this row and line 2" in fed.problems[0] and "'place'" in fed.problems[0]
    assert fed.values == run_of(STARTS[0], LOAD, mpan=OTHER_MPAN)


@pytest.mark.parametrize(
    ("heading", "old", "new"),
    [
        ("recorded_at", "2026-08-01T00:00Z", "2026-08-02T00:00Z"),
        ("Version", "1", "2"),
        ("Loaded", "01/08/2026", "02/08/2026"),
        ("Flag", "E", "A"),
    ],
)
def test_corrections_that_say_so(heading, old, new):
    rows = *by_read(LOAD[::-1], more=f",{old}"), *by_read(LOAD, more=f",{new}")
    assert feed(lines(f"mpan,start,kwh,{heading}", *rows)).clean == run_of(STARTS[0], LOAD)


@pytest.mark.parametrize("earlier", [[0] * 144, [1] * 20, LOAD], ids=["zeros", "a few", "the same"])
def test_corrections_that_need_not_say_so(earlier):
    content = lines("mpan,start,kwh", *by_read(earlier), *by_read(LOAD))
    assert feed(content).clean == run_of(STARTS[0], LOAD)


def test_days_and_quarter_hours_among_half_hours():
    days = (f"{MPAN},2026-07-{day:02d}T00:00Z,500" for day in range(1, 14))
    quarters = (f"{MPAN},2026-07-20T0{n // 4}:{n % 4 * 15:02d}Z,2" for n in range(24))
    fed = feed(lines("mpan,start,kwh", *days, *by_read(LOAD), *quarters))
    assert fed.values == run_of(STARTS[0], LOAD)
    assert "quarter of an hour" in fed.problems[0] and "are daily" in fed.problems[-1]


def test_a_few_hours_that_rise_are_taken_but_not_in_silence():
    fed = feed(lines("mpan,start,kwh", *by_read([each + 300_000 for each in REGISTER[:14]])))
    assert len(fed.clean) == 14 and "like a register" in fed.notes


def test_zeros_between_hourly_values_where_meters_take_turns():
    padded = [each * (n % 2 == 0) for n, each in enumerate(LOAD)]
    pairs = zip(by_read(LOAD), by_read(padded, OTHER_MPAN), strict=True)
    fed = feed(lines("mpan,start,kwh", *(row for pair in pairs for row in pair)))
    assert fed.values == run_of(STARTS[0], LOAD) and "hourly" in fed.problems[0]
