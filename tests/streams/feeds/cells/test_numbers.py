import random
from fractions import Fraction
from math import floor

import pytest

from tests.support.data.feeds import MPAN, feed, half_hours, lines


@pytest.mark.parametrize(
    ("unit", "wh"), [("kwh", 1000), ("wh", 1), ("kw", 500), ("mwh", 1_000_000)]
)
@pytest.mark.parametrize("most_places", [4, 25])
def test_values_are_rounded_half_up_exactly(unit, wh, most_places):
    chance = random.Random(1)
    texts = ["0.0005", "0.0015", "1.0005", "0.001", "0.5", "2.5", ".5", "7.", "0.0004"]
    for _ in range(2000):
        places = "".join(chance.choices("04599", k=chance.randrange(most_places + 1)))
        texts.append(f"{chance.randrange(10 ** chance.randrange(1, 5))}.{places}".rstrip("."))
    starts = half_hours("2026-01-01", len(texts))
    rows = (f"{MPAN},{start}Z,{text}" for start, text in zip(starts, texts, strict=True))
    values = feed(lines("mpan,start,energy", *rows), unit=unit).clean
    assert list(values.values()) == [floor(Fraction(t) * wh + Fraction(1, 2)) for t in texts]


@pytest.mark.parametrize(
    "text", ["1.2.3", ".", "1 2", "1_0", "0x10", "1e", "--1", "1,23.4", "∞", "٣"]
)
def test_what_is_not_a_number(text):
    assert (
        "not a number" in feed(lines("mpan;start;kwh", f"{MPAN};2026-01-14T16:00Z;{text}")).refusal
    )
