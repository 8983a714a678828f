"""Forms write numbers as Decimal does, and leave everyone else's text alone."""

import random
from decimal import Decimal

import numpy as np
import pytest

from tariffs.pricing.billing.form import AccrualTemplate
from tests.support.data.pricing import TARIFFS, mpan, price, read, site, write_schedule

STYLES = ["whole", "2", "3", "5", "mpan"]


@pytest.mark.parametrize("months", [1, 300])
@pytest.mark.parametrize(
    ("low", "high"), [(7, 7), (0, 9), (-5, 5), (0, 10**6), (-(10**6), 10**6), (10**12, 10**15)]
)
def test_numbers_of_any_size_one_at_a_time_or_together(months, low, high):
    form = AccrualTemplate(
        [b"%% ", *[b" "] * 4, b""], list(enumerate(STYLES)), ("", "", ""), "", [], True
    )
    rng = random.Random(0)
    columns = [[rng.randint(low, high) for _ in STYLES] for _ in range(months)]
    assert form.fill_all(np.array(columns).T) == [
        " ".join(
            map(str, ["%", n, *map(Decimal.scaleb, map(Decimal, some), (-2, -3, -5)), f"{m:04}"])
        ).encode()
        for n, *some, m in columns
    ]


def test_a_tariffs_name_stays_text(tmp_path):
    name = '100% "%b" %(x)s \\u0000 {0} 4:2;'
    write_schedule(tmp_path, tariffs=[TARIFFS[0] | {"name": name}])
    accruals = price(tmp_path, [site(1, "001")], [read(1, "06-04 16:00", 1)])
    assert {line["tariff"] for line in accruals[f"{mpan(1)}/2040-06"]["lines"]} == {name}
