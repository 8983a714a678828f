"""Whatever rows a day has, its record gives them back."""

import random

import numpy as np
import pytest

from models.reads import MAX_KWH, ROW
from streams.ledger.stored.days import day_record, day_records, parse_days
from streams.runtime.state import UnknownFormat

MIDNIGHT = 1_234_560
SENT_MS = 2_222_222_222_000


def random_day(rng, mpan):
    channels = sorted(rng.sample(range(5), rng.randint(1, 5)))
    share = rng.choice([1, 1, 0.5, 0])
    twice = rng.choice([0, 0, 0.1, 1])
    most = rng.choice([0, 255, 256, 70_000, MAX_KWH * 10])
    unit = rng.choice([1, 10, 100])
    pace_us = rng.choice([0, 1800 * 10**6])
    jitter = rng.choice([0, 0, 900, 10**12])
    tick_us = rng.choice([1, 1000])
    qualities = rng.choice([[0], [1], [0, 1]])
    cells = [(n, c) for n in range(rng.choice([46, 50])) for c in channels if rng.random() < share]
    return [
        (
            mpan,
            MIDNIGHT + period,
            channel,
            rng.randint(0, most) * unit,
            (SENT_MS * 1000 + period * pace_us + rng.randint(0, jitter) * tick_us) * 2
            + rng.choice(qualities),
        )
        for period, channel in cells or [(49, 4)]
        for _ in range(1 + (rng.random() < twice))
    ]


def records_of(days):
    starts = np.cumsum([0, *map(len, days)])[:-1]
    return day_records(np.array([row for day in days for row in day], ROW), starts)


@pytest.mark.parametrize("seed", range(20))
def test_any_days_in_either_format(seed):
    rng = random.Random(seed)
    days = [random_day(rng, mpan) for mpan in range(rng.choice([1, 2, 30]))]
    packed = records_of(days)
    plain = [day_record(np.array(day, ROW)) for day in days]
    assert packed == [records_of([day])[0] for day in days]
    mixed = [rng.choice(both) for both in zip(plain, packed, packed, strict=True)]
    for records in (packed, mixed):
        rows, counts = parse_days([None, *records], [-1, *range(len(days))])
        assert rows.tolist() == [row for day in days for row in day]
        assert counts.tolist() == [0, *map(len, days)]


@pytest.mark.parametrize(
    ("energy", "sent_ms", "each"),
    [
        (lambda n: 41 * n, lambda n: 0, 2),
        (lambda n: 500 * n, lambda n: 0, 1),  # tenths of a kWh, up to 25.5
        (lambda n: 41 * n, lambda n: 1_800_000 * n + 1000 * n, 4),  # live, within a minute
    ],
)
def test_a_value_takes_only_the_bytes_that_its_day_needs(energy, sent_ms, each):
    day = [(1, MIDNIGHT + n, 0, energy(n), (SENT_MS + sent_ms(n)) * 2000 + 1) for n in range(48)]
    assert len(records_of([day])[0]) == 22 + 48 * each


def test_a_later_format_is_refused():
    with pytest.raises(UnknownFormat, match="version 4"):
        parse_days([None, b"\x04rest"], [1, 2])
