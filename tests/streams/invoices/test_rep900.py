"""REP-900 invoices for the site that `check` describes, whose June is £234.00."""

import gzip
import io
import json
import random
import zipfile
import zlib

import pytest

from streams.feeds import FeedOptions, Report
from streams.invoices.reader import read_invoice
from tests.support.data.feeds import as_file, run_duos
from tests.support.data.invoices import invoice, message, rep900
from tests.support.data.pricing import mpan, read, site
from tests.support.shared import ROOT

RED = ("RED", 60, 10, 6)
FIXED = ("FIXED", 1, 100, 30)
CAPACITY = ("CAPAC", 100, 5, 150)
EXCESS = ("XSCAP", 20, 8, 48)
RIGHT = invoice(mpan(1), RED, FIXED, CAPACITY, EXCESS)
WRONG_LINES = RED, FIXED, ("CAPAC", 200, 5, 300)
WRONG = invoice(mpan(1), *WRONG_LINES, LDSOBillingSiteCapacity=200)
AGREES = (0, "4 of 4 charges agree\n")


def cancellation(sign, of="A1", lines=WRONG_LINES, number="C1"):
    signed = [(code, sign * count, price, sign * amount) for code, count, price, amount in lines]
    return invoice(
        mpan(1), *signed, number=number, kind="Can", LDSOBillingCancelledInvoiceNumber=of
    )


def rebill(original=RIGHT, number="R1", of="A1"):
    return original | {
        "LDSOBilingInvoiceNumber": number,
        "siteSpecificDUoSInvoiceType": "Reb",
        "LDSOBillingCancelledInvoiceNumber": of,
    }


def zipped(*texts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for n, text in enumerate(texts):
            archive.writestr(f"{n}.json", text)
    return content.getvalue()


def disputes(ran):
    found = [dispute for each in json.loads(ran.out) for dispute in each["disputes"]]
    return {x["about"]: (x["invoiced"], x["ours"], x["at_stake_gbp"]) for x in found}


@pytest.mark.parametrize(
    ("name", "status", "last_line"),
    [
        ("right", 0, "7 of 7 charges agree"),
        ("cancelled-and-rebilled", 0, "7 of 7 charges agree"),
        ("wrong-capacity", 1, "5 of 7 charges agree; the invoice is £61.39 over"),
    ],
)
def test_the_samples(name, status, last_line):
    case = ROOT / "tests/cases/lpn-2026-lv"
    sample = ROOT / f"tests/faults/invoices/rep-900-{name}.json"
    ran = run_duos("check", sample, "--sites", case / "sites.csv", case / "reads.csv")
    assert (ran.status, ran.out.splitlines()[-1]) == (status, last_line)
    dispute = "invoice A1: the capacity differs: invoiced 200 kVA, ours 120 kVA (£61.39 over)"
    assert (dispute in ran.out) == bool(status)


IN_POUNDS = ("RED", 60, 0.1, 6), ("FIXED", 30, 1, 30), ("CAPAC", 3000, 0.05, 150)
RIGHT_FILES = {
    "plain": rep900(RIGHT),
    "gzip inside": rep900(RIGHT, compress=gzip.compress),
    "no array or wrapper": json.dumps(message(RIGHT)["payload"], indent=2),
    "UTF-16": rep900(RIGHT).encode("utf-16"),
    "the report alone": json.dumps({"R900-03": [{"R900-04": [RIGHT]}]}),
    "JSON Lines with other messages": "\n".join(
        map(json.dumps, [message(interface="IF-014"), message(RIGHT)])
    ),
    "pounds and kVA-days": rep900(invoice(mpan(1), *IN_POUNDS, ("XSCAP", 20, 0.08, 48))),
    "free units": rep900(invoice(mpan(1), RED, FIXED, CAPACITY, EXCESS, ("ZERO", 9, 0, 0))),
    "sent twice": json.dumps([message(RIGHT)] * 2),
    "signed cancellation": rep900(WRONG, cancellation(-1), rebill()),
    "unsigned cancellation, in any order": rep900(rebill(), cancellation(1), WRONG),
    "the original came last month": rep900(cancellation(-1), rebill()),
    "a rebill with no cancellation": rep900(WRONG, rebill()),
    "rebilled twice": rep900(
        WRONG,
        cancellation(1),
        rebill(WRONG),
        cancellation(1, "R1", number="C2"),
        rebill(number="R2"),
    ),
    "the original is in another file": zipped(rep900(WRONG), rep900(cancellation(1), rebill())),
    "demand in whole kVA": rep900(RIGHT | {"maximumDemandInTheInvoicePeriod": 120}),
}


@pytest.mark.parametrize("name", RIGHT_FILES)
def test_a_right_invoice(check, name):
    ran = check(RIGHT_FILES[name])
    assert (ran.status, ran.out) == AGREES, ran.err


def test_a_period_that_is_billed_twice_is_an_overcharge(check):
    ran = check(rep900(RIGHT, RIGHT | {"LDSOBilingInvoiceNumber": "A2"}))
    assert ran.out.endswith("0 of 4 charges agree; the invoice is £234.00 over\n")


@pytest.mark.parametrize(
    ("lines", "fields", "expected"),
    [
        # 100 kVA more is £150, and it hides our £48 of excess.
        (
            WRONG_LINES,
            {"LDSOBillingSiteCapacity": 200},
            {"capacity": ("200 kVA", "100 kVA", "102.00")},
        ),
        # 10.5 kVA more for 30 days at 8p.
        (
            (RED, FIXED, CAPACITY, ("XSCAP", 30.5, 8, 73.2)),
            {"maximumDemandInTheInvoicePeriod": 130.5},
            {"maximum demand": ("130.5 kVA", "120 kVA", "25.20")},
        ),
        # 10 kVA less saves £15 and adds £24 of excess. 15 kVA more demand adds £36.
        (
            (RED, FIXED, ("CAPAC", 90, 5, 135), ("XSCAP", 45, 8, 108)),
            {"LDSOBillingSiteCapacity": 90, "maximumDemandInTheInvoicePeriod": 135},
            {
                "capacity": ("90 kVA", "100 kVA", "9.00"),
                "maximum demand": ("135 kVA", "120 kVA", "36.00"),
            },
        ),
        # LLFC 3 adds £6 of red, £60 of fixed and £6 of excess.
        (
            (("RED", 60, 20, 12), ("FIXED", 1, 300, 90), CAPACITY, ("XSCAP", 20, 9, 54)),
            {"DUoSTariffID": "3"},
            {"tariff": ("003 Dear site", "002 Site", "72.00")},
        ),
        # Red and fixed add £66 at LLFC 3's rates, and the capacity £102 as above.
        (
            (("RED", 60, 20, 12), ("FIXED", 1, 300, 90), ("CAPAC", 200, 5, 300)),
            {"DUoSTariffID": "3", "LDSOBillingSiteCapacity": 200},
            {
                "tariff": ("003 Dear site", "002 Site", "66.00"),
                "capacity": ("200 kVA", "100 kVA", "102.00"),
            },
        ),
        (
            (RED, FIXED, CAPACITY, EXCESS),
            {"DUoSTariffID": "Z9"},
            {"tariff": ("0Z9", "002 Site", "0.00")},
        ),
    ],
)
def test_each_dispute_has_both_values_and_its_own_money(check, lines, fields, expected):
    assert disputes(check(rep900(invoice(mpan(1), *lines, **fields)), "--format=json")) == expected


def test_any_listed_mpan_may_be_the_lead_and_export_has_its_own_invoice(check):
    sites = [site(1, billed_with=mpan(2)), site(2), site(3, terms=[{"llfc": "4"}])]
    reads = [read(n, "06-04 16:00", 30, ri=0) for n in (1, 2)]
    reads.append(read(3, "06-05 16:00", ae=50, ri=0))
    listed = " ".join(map(mpan, (9, 1, 2, 3)))
    export = invoice(listed, ("RED", 50, -10, -5), number="E1", DUoSTariffID="4")
    billed = rep900(RIGHT | {"listOfMPANSonSite": listed}, export)
    ran = check(billed, "--format=json", "--missing-sites", sites=sites, reads=reads)
    found = [(each["mpan"], each["cause"]) for each in json.loads(ran.out)]
    assert (ran.status, found) == (0, [(mpan(2), None)] * 4 + [(mpan(3), None)])


def test_mpans_that_are_one_site_only_to_the_distributor_are_added_up(check):
    billed = rep900(RIGHT | {"listOfMPANSonSite": f"{mpan(1)} {mpan(2)}"})
    ran = check(billed, sites=[site(1), site(2)])
    assert ran.out.endswith("the invoice is £180.00 under\n")  # site 2's fixed and capacity
    assert "as one site, but they are priced apart here" in ran.err


def test_capacities_are_listed_for_the_sites_that_wait_for_one(check):
    sites = [site(1), site(2, mic_kva=None), site(3, llfc="999")]
    others = [invoice(mpan(n), FIXED, number=f"B{n}", LDSOBillingSiteCapacity=75) for n in (2, 3)]
    ran = check(rep900(RIGHT, *others), sites=sites)
    assert ran.status == 1
    assert [line.split() for line in ran.out.splitlines()[2:4]] == [
        [mpan(2), "2040-06-01", "mic_kva", "75"],
        [],
    ]
    assert f"{mpan(2)}  2040-06-01" in check(rep900(*others), "--format=csv", sites=sites).err


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (message(interface="REP-901"), "item 2: it is REP-901, aggregated billing"),
        (message(WRONG, environment="UAT"), "'UAT', so it is test data"),
        (message(WRONG, compress=lambda data: zlib.compress(data)[:-9]), "is damaged"),
        (message(compress=lambda _: zlib.compress(b"[]")), "not laid out as REP-900"),
        (message(invoice("1990000000011", RED, number="B")), "invoice 'B': MPAN 1990000000011"),
        (message(invoice(mpan(2), ("TUOS", 1, 1, 1))), "chargeType 'TUOS' is not one of"),
        (message(WRONG), "invoice 'A1': it came twice with different figures"),
        (
            message(invoice(mpan(1), FIXED, number="A0"), cancellation(1, "A0", [RED])),
            "gives back £6.00, but the invoice that it cancels was for £30.00",
        ),
    ],
)
def test_what_cannot_be_used_is_named_and_costs_no_other_invoice(check, bad, cause):
    ran = check(json.dumps([message(RIGHT), bad]))
    assert (ran.status, ran.out) == (1, AGREES[1])
    assert cause in ran.err


def test_a_total_that_the_lines_do_not_give(check):
    ran = check(rep900(RIGHT | {"totalInvoiceAmountExVAT": "244.00"}))
    assert "+10.00  arithmetic" in ran.out


def test_a_cancellation_with_no_rebill_is_named_and_is_no_difference(check):
    ran = check(rep900(WRONG, cancellation(1)))
    assert ran.out == ""
    assert f"cancellation 'C1' for {mpan(1)} 2040-06 (£336.00), which has no rebill" in ran.err


def test_a_rebill_for_another_month_does_not_hide_a_cancellation(check):
    may = {"chargePeriodStartDate": "2040-05-01", "chargePeriodEndDate": "2040-05-31"}
    ran = check(rep900(cancellation(1, "M1", number="C2") | may, cancellation(1), rebill()))
    assert (ran.status, ran.out) == AGREES
    assert f"cancellation 'C2' for {mpan(1)} 2040-05 (£336.00), which has no rebill" in ran.err
    assert "'C1'" not in ran.err


def test_a_report_that_unpacks_past_the_limit_is_refused():
    huge = rep900(compress=lambda _: zlib.compress(b" " * 10**7))
    assert not read_invoice(as_file(huge), "f", FeedOptions(max_bytes=10**5), report := Report())
    assert [problem.reason for problem in report.problems] == ["oversized"]


def test_any_value_in_any_field_is_read_or_refused():
    chance = random.Random(900)
    odd = [None, "", " ", [], {}, [1], True, -1, 1e300, "1e999999999", "NaN", "x" * 500, "\ud800"]
    for _ in range(400):
        changed = json.loads(json.dumps(RIGHT))
        fields = chance.choice([changed, chance.choice(changed["R900-05"])])
        fields[chance.choice(sorted(fields))] = chance.choice(odd)
        lines = read_invoice(as_file(rep900(changed)), "f", FeedOptions(), report := Report())
        assert lines or report.problems
