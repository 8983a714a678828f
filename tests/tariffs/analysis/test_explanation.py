"""At 10p red, 2p amber, 1p green, £1 a day, 5p a kVA-day, 8p of excess and 3p a kVArh."""

import random
from datetime import date
from decimal import Decimal

import pytest

from models.accrual import ACCRUAL
from models.errors import InputError
from models.settlement import Month
from tariffs.analysis.explanation import explain_site, explain_sites
from tests.support.data.pricing import days_of, mpan, price, read, site, write_schedule

JUNE = Month(2040, 6)
JULY = Month(2040, 7)


@pytest.fixture
def priced(tmp_path):
    write_schedule(tmp_path)

    def by_mpan(sites, reads, **options):
        held = {each["mpan"]: {} for each in sites}
        for fields in price(tmp_path, sites, reads, **options).values():
            held[fields["mpan"]][Month.parse(fields["month"])] = ACCRUAL.validate_python(fields)
        return held

    return by_mpan


def items(explanation):
    return {(each.cause, each.charge): str(each.amount_gbp) for each in explanation.items}


def changing_in_july(number, before, after):
    return site(number, terms=[before | {"to": "2040-06-30"}, after | {"from": "2040-07-01"}])


def test_every_cause_at_once(priced):
    """July is on the dearer tariff: 20p red, £3 a day and 9p of excess."""
    sites = [changing_in_july(1, {"llfc": "002", "mic_kva": 100}, {"llfc": "003", "mic_kva": 80})]
    reads = [read(1, "06-04 17:00", 55, ri=0), read(1, "07-02 17:00", 40, ri=30)]
    reads.append(read(1, "07-02 03:00", 7, ri=0))
    found = explain_site(JULY, JUNE, priced(sites, reads)[mpan(1)])
    assert items(found) == {
        ("days", "fixed"): "1.00",
        ("rates", "fixed"): "62.00",  # 31 days x £2
        ("days", "capacity"): "5.00",  # 100 kVA x 5p
        ("capacity", "capacity"): "-31.00",  # 20 kVA x 31 days x 5p
        ("usage", "red"): "-1.50",  # 15 kWh x 10p
        ("rates", "red"): "4.00",  # 40 kWh x 10p
        ("usage", "green"): "0.07",
        ("exceeded_capacity", "exceeded_capacity"): "25.60",  # (20 x 31 - 10 x 30) x 8p
        ("rates", "exceeded_capacity"): "6.20",  # 20 x 31 x 1p
        ("reactive", "reactive"): "0.50",  # (30 - 13.2) kVArh x 3p
    }
    assert found.summary == (
        "July 2040 cost £281.37, which is £71.87 more than June 2040. Rates added £72.20, agreed "
        "capacity took off £31.00 and exceeded capacity added £25.60."
    )
    assert "July 2040 has no read for 1,486 half hours" in found.notes[0]


def test_the_days_still_to_come_are_not_called_a_fall_in_usage(priced):
    reads = days_of(1, "06-01", 30, 1) + days_of(1, "07-01", 15, 1)
    held = priced([site(1, "001")], reads, as_of=date(2040, 7, 15))[mpan(1)]
    found = explain_site(JULY, None, held)
    # June's 21 weekdays have 126 red kWh. Half of that is 63, and July's 10 weekdays have 60.
    assert (items(found)["days", "red"], items(found)["usage", "red"]) == ("-6.30", "-0.30")
    assert found.summary.startswith("July 2040 so far cost")
    assert (found.against, found.year_before, found.notes) == ("2040-06", None, [])


@pytest.mark.parametrize("seed", range(10))
def test_any_portfolio_adds_up_to_the_penny(priced, seed):
    chance = random.Random(seed)

    def term(**dates):
        llfc = chance.choice(["001", "002", "003", "004", "999"])
        return {"llfc": llfc, "mic_kva": str(chance.randint(9000, 99000) / 1000), **dates}

    sites = []
    reads = []
    for number in range(1, 7):
        day = chance.randint(1, 27)
        terms = [term(to=f"2040-07-{day:02d}"), term(**{"from": f"2040-07-{day + 1:02d}"})]
        sites.append(site(number, terms=terms))
        for _ in range(chance.choice([1, 30])):
            start = f"0{chance.randint(6, 7)}-{chance.randint(10, 30)} {chance.randint(10, 22)}:00"
            ai, ae, ri = (chance.randint(0, 40000) / 1000 for _ in range(3))
            reads.append(read(number, start, ai, ae=ae, ri=ri))
    held = priced(sites, reads)
    found = explain_sites(JULY, JUNE, held, dict.fromkeys(held))
    june, july = (
        sum((own[month].total_gbp or 0 for own in held.values() if month in own), Decimal(0))
        for month in (JUNE, JULY)
    )
    assert (found.against_gbp, found.total_gbp, found.difference_gbp) == (june, july, july - june)
    for parts in (found.items, found.reasons):
        assert sum(each.amount_gbp for each in parts) == july - june
    assert explain_sites(JULY, JULY, held, dict.fromkeys(held)).items == []


def test_a_month_that_is_absent_or_unpriced_is_refused(priced):
    sites = [changing_in_july(1, {"llfc": "999"}, {"llfc": "001"})]
    held = priced(sites, [read(1, "06-04 17:00", 1), read(1, "07-04 17:00", 1)])[mpan(1)]
    with pytest.raises(InputError, match="2040-06 is not priced"):
        explain_site(JULY, None, held)
    with pytest.raises(InputError, match="no accrual for 2040-05"):
        explain_site(JULY, Month(2040, 5), held)
