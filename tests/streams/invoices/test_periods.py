"""Billing periods that are not calendar months, on the round-number schedule."""

import json
import random
from collections import Counter
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from models.errors import InputError
from streams.invoices.periods import parse_period
from tests.support.data.feeds import lines, run_duos
from tests.support.data.pricing import at, mpan, read, site
from tests.support.ledger import Rig
from tests.support.servers.api import served

HEADER = "mpan,from,to,charge,quantity,rate,amount"
# The middle two are in 15 June to 14 July. They are 110 and 120 kVA, and all four are red.
READS = [
    read(1, "06-14 16:00", 90, ri=0),
    read(1, "06-15 16:00", 55, ri=0),
    read(1, "07-13 16:00", 60, ri=0),
    read(1, "07-16 16:00", 80, ri=0),
]


def billed(first, last, *charges):
    return [f"{mpan(1)},{first},{last},{charge}" for charge in charges]


@pytest.mark.parametrize(
    "text",
    [
        "15/12/2026-14/01/2027",
        "2026-12-15 - 2027-01-14",
        "15-Dec-26 to 14-Jan-27",
        "15 December to 14 January 2027",
        "15 Dec 2026 – 14 Jan 2027",
    ],
)
def test_a_range_however_it_is_written(text):
    assert parse_period(text, None, "dmy") == (date(2026, 12, 15), date(2027, 1, 14))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1/10/2021 to 30/9/2021", "back to"), ("1/1/2020 to 1/1/2022", "over the limit of 400 days")],
)
def test_a_period_that_no_invoice_has(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_period(text, None, "dmy")


@pytest.mark.parametrize("last", ["14/07/2040", "15/07/2040"])
def test_the_greatest_excess_in_the_period_is_charged_for_all_its_days(check, last):
    charges = "Red,115,10,11.50", "Fixed,1,100,30", "Capacity,100,5,150", "Excess kVA,20,8,48"
    ran = check(lines(HEADER, *billed("15/06/2040", last, *charges)), reads=READS)
    assert (ran.status, ran.out) == (0, "4 of 4 charges agree\n")
    assert "its greatest excess over capacity is charged for all of its days" in ran.err
    assert ("to stop before its last date" in ran.err) == (last == "15/07/2040")


def test_a_bill_that_is_split_at_the_months_end_has_an_excess_for_each_part(check):
    june = "Red,55,10,5.50", "Fixed,16,100,16", "Capacity,1600,5,80", "Excess kVA,160,8,12.80"
    july = "Red,60,10,6.00", "Fixed,14,100,14", "Capacity,1400,5,70", "Excess kVA,280,8,22.40"
    rows = *billed("15/06/2040", "30/06/2040", *june), *billed("01/07/2040", "14/07/2040", *july)
    assert check(lines(HEADER, *rows), reads=READS).out == "8 of 8 charges agree\n"


def test_whole_months_in_one_bill_each_have_their_own_excess(check):
    # 80 kVA over for June's 30 days, and 60 for July's 31.
    charges = (
        "Red,285,10,28.50",
        "Fixed,61,100,61",
        "Capacity,100,5,305",
        "Excess kVA,4260,8,340.80",
    )
    ran = check(lines(HEADER, *billed("01/06/2040", "31/07/2040", *charges)), reads=READS)
    assert ran.out == "4 of 4 charges agree\n"


def test_a_long_period_names_the_parts_that_each_have_their_own_excess(check):
    # 20 kVA over for the 30 days to 14 July, and 60 for the 31 days after: 2,460 kVA-days at 8p.
    charges = "Red,195,10,19.50", "Fixed,61,100,61", "MIC,100,5,305", "Excess kVA,2460,8,196.80"
    ran = check(lines(HEADER, *billed("15/06/2040", "14/08/2040", *charges)), reads=READS)
    assert ran.out == "4 of 4 charges agree\n"
    assert "each of 2040-06-15 to 2040-07-14, 2040-07-15 to 2040-08-14" in ran.err
    assert "for all of its days" not in ran.err


def test_parts_of_one_month_are_one_bill(check):
    rows = billed("01/06/2040", "30/06/2040", "Red,60,10,6")
    rows += billed("04/06/2040", "04/06/2040", "Excess capacity,600,8,48")
    for first, last in ("01", "15"), ("16", "30"):
        rows += billed(f"{first}/06/2040", f"{last}/06/2040", "Fixed,1,100,15", "MIC,100,5,75")
    assert check(lines(HEADER, *rows)).out == "4 of 4 charges agree\n"


def test_days_that_are_billed_twice_are_pointed_out(check):
    rows = billed("15/06/2040", "14/07/2040", "DUoS,,,1")
    rows += billed("10/07/2040", "09/08/2040", "DUoS,,,1")
    ran = check(lines(HEADER, *rows))
    assert "has days that are also billed in 2040-06-15 to 2040-07-14" in ran.err
    assert "2040-07-10 to 2040-08-09  total" in ran.out


def worked_by_hand(half_hours, first, last, changes_on):
    """The site moves from LLFC 2 and 100 kVA to LLFC 3 and 110 kVA. Return pounds by charge."""
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    used = {day: kwh for day, kwh in half_hours.items() if first <= day <= last}
    capacity = {day: 100 if day < changes_on else 110 for day in days}
    excess = max([0, *(2 * kwh - capacity[day] for day, kwh in used.items())])
    pence = Counter()
    for day in days:
        red_p, fixed_p, excess_p = (10, 100, 8) if day < changes_on else (20, 300, 9)
        band, rate_p = ("red", red_p) if day.weekday() < 5 else ("green", 1)
        pence[band, rate_p] += used.get(day, 0) * rate_p
        pence["fixed", fixed_p] += fixed_p
        pence["capacity", 5] += capacity[day] * 5
        pence["exceeded_capacity", excess_p] += excess * excess_p
    pounds = Counter()
    for (charge, _), amount in pence.items():
        pounds[charge] += Decimal(amount).to_integral_value(ROUND_HALF_UP) / 100
    return dict(+pounds)


def test_any_period_costs_the_same_by_hand_from_files_and_from_a_service(
    check, tmp_path, monkeypatch
):
    chance = random.Random(28)
    sites = []
    reads = []
    rows = []
    expected = {}
    for number in range(1, 60, 2):
        changes_on = date(2040, 6, 1) + timedelta(days=chance.randrange(80))
        terms = [
            {
                "llfc": "2",
                "mic_kva": 100,
                "from": "2040-05-01",
                "to": str(changes_on - timedelta(1)),
            },
            {"llfc": "3", "mic_kva": 110, "from": str(changes_on)},
        ]
        member = {"billed_with": mpan(number), "from": "2040-05-01"}
        sites += [site(number, terms=terms), site(number + 1, terms=[member])]
        half_hours = {}
        for offset in chance.sample(range(90), 12):
            day = date(2040, 6, 1) + timedelta(days=offset)
            shares = [Decimal(chance.randrange(35_000)) / 1000 for _ in "ab"]
            half_hours[day] = sum(shares)
            for n, kwh in enumerate(shares):
                reads.append(read(number + n, f"{day:%m-%d} 17:00", str(kwh), ri=0))
        first = date(2040, 6, 2) + timedelta(days=chance.randrange(28))
        last = first + timedelta(days=chance.choice([0, 5, 20, 27, 29, 32, 35]))
        rows.append(f"{mpan(number)},{first},{last},Fixed,,,0")
        expected[mpan(number)] = worked_by_hand(half_hours, first, last, changes_on)

    def accrued(ran):
        found = {each: {} for each in expected}
        for each in json.loads(ran.out):
            if amount := Decimal(each["accrued"]["amount_gbp"]):
                found[each["mpan"]][each["charge"]] = amount
        return found

    invoice = lines(HEADER, *rows)
    assert accrued(check(invoice, "--format=json", sites=sites, reads=reads)) == expected
    rig = Rig(tmp_path / "tariffs", at("09-20 12:00"))
    rig.register(*sites)
    rig.read(*reads)
    with served(rig) as http:
        monkeypatch.setenv("DUOS_URL", str(http.base_url))
        assert accrued(run_duos("check", "-", "--format=json", stdin=invoice)) == expected
