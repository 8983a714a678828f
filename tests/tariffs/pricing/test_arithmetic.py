"""The integer arrays against the rules as written, a half hour at a time in Decimal."""

import random
from collections import defaultdict
from datetime import timedelta
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.settlement import UK
from tariffs.pricing.measure import lagging_varh
from tariffs.pricing.plausibility import MAX_WH
from tariffs.pricing.usage import demand_va, demands_va
from tests.support.data import cases
from tests.support.data.pricing import UNITS, amounts, at, mpan, price, read, site, write_schedule

MILLI = Decimal("0.001")


def tangent(factor):
    return (1 - factor**2).sqrt() / factor


@given(st.integers(0, 2 * MAX_WH), st.sampled_from(["0.95", "0.9", "0.8", "0.6", "1"]))
def test_the_reactive_estimate_is_rounded_down_exactly(wh, factor):
    with localcontext(prec=80):
        wanted = int(wh * (1 - Decimal(factor) ** 2).sqrt() / Decimal(factor))
    assert lagging_varh(np.array([wh]), Decimal(factor)).tolist() == [wanted]


# Either side of each root that ends in a quarter or a half, as well as anywhere.
NEAR_A_TIE = st.builds(
    lambda quarters, off: max(quarters**2 // 16 + off, 0),
    st.integers(0, 11 * MAX_WH),
    st.integers(-1, 1),
)


@given(st.integers(0, 8 * MAX_WH**2) | NEAR_A_TIE)
def test_demand_is_rounded_half_up_exactly(squared):
    with localcontext(prec=80):
        wanted = (2 * Decimal(squared).sqrt()).to_integral_value(ROUND_HALF_UP)
    assert demand_va(squared) == demands_va(np.array([squared]))[0] == wanted


def band(start):
    local = start.astimezone(UK)
    hour = local.hour + local.minute / 60
    if local.weekday() > 4 or not 7.5 <= hour < 21:
        return "green"
    return "red" if 16 <= hour < 19 else "amber"


@pytest.mark.parametrize("seed", range(10))
def test_a_random_october_with_its_fifty_period_day(tmp_path, seed):
    rng = random.Random(seed)
    reads = []
    pence = defaultdict(Decimal)
    peak = Decimal(0)
    for n in rng.sample(range(1490), 600):
        start = at("10-01 00:00") + timedelta(minutes=30 * n)
        ai = rng.choice([0, 1, 1, 1]) * rng.randrange(90_000) * MILLI
        ri, re = (rng.choice([None, rng.randrange(60_000) * MILLI]) for _ in range(2))
        reads.append(read(1, start, ai, ri=ri, re=re))
        reactive = max(ri or 0, re or 0)
        if ri is None and re is None:
            reactive = (ai * tangent(Decimal("0.95"))).quantize(MILLI, ROUND_DOWN)
        pence[band(start)] += ai * UNITS[band(start)]
        if ai:
            pence["reactive"] += max(reactive - Decimal("0.33") * ai, 0) * 3
            peak = max(peak, (2 * (ai**2 + reactive**2).sqrt()).quantize(MILLI, ROUND_HALF_UP))
    pence |= {"fixed": 3100, "capacity": 100 * 31 * 5, "exceeded_capacity": (peak - 100) * 31 * 8}

    accrual = price(write_schedule(tmp_path), [site(1)], reads)[f"{mpan(1)}/2040-10"]
    pounds = {
        k: (Decimal(p) / 100).quantize(Decimal("0.01"), ROUND_HALF_UP) for k, p in pence.items()
    }
    assert amounts(accrual) == {charge: str(amount) for charge, amount in pounds.items()}
    assert accrual["total_gbp"] == str(sum(pounds.values()))
    assert accrual["half_hours"]["expected"] == 1490


@pytest.mark.parametrize("name", [*cases.NAMES, cases.SCHOOL])
def test_the_worked_cases(name):
    accruals = price(None, cases.site_messages(name), cases.read_messages(name))
    for wanted in cases.expected(name):
        assert cases.assert_matches(accruals[f"{wanted['mpan']}/{wanted['month']}"], wanted)
