"""June 2021 at an 80 kVA site in the north of Scotland, from the statement's LV Site Specific row.

red       100 kWh at 9.075p                 9.08
fixed     30 days at 30.03p                 9.01
capacity  80 kVA for 30 days at 5.14p     123.36
exceeded  200 - 80 kVA, 30 days at 9.18p  330.48
"""

import csv
import json
from datetime import date

import pytest

from tests.support.data import pricing
from tests.support.data.feeds import MPAN, OTHER_MPAN, lines, run_duos, workbook
from tests.support.ledger import Rig
from tests.support.servers.api import served

HEADER = "mpan,month,charge,quantity,rate,amount"
RIGHT = {
    "red": "100,9.075,9.08",
    "fixed": "30,30.03,9.01",
    "capacity": "2400,5.14,123.36",
    "exceeded_capacity": "3600,9.18,330.48",
}


@pytest.fixture
def check(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(lines("mpan,llfc,mic_kva", f"{MPAN},500,80"))
    reads = tmp_path / "reads.csv"
    reads.write_text(lines("mpan,start,kwh,reactive import", f"{MPAN},2021-06-01T16:00Z,100,0"))
    return lambda invoice, *more: run_duos(
        "check", "-", "--sites", sites, reads, *more, stdin=invoice
    )


def invoice(*extra, **changes):
    rows = (f"{MPAN},2021-06,{name},{rest}" for name, rest in (RIGHT | changes).items() if rest)
    return lines(HEADER, *rows, *extra)


@pytest.mark.parametrize(
    "content",
    [
        invoice(),
        invoice(
            f"{MPAN},2021-06,VAT at 20%,,,94.39",
            "Total,,,,,566.32",
            f"{MPAN},2021-06,Total,,,471.93",
        ),
        invoice(f"{MPAN},2021-06,red,50,9.075,4.54", f"{MPAN},2021-06,red,50,9.075,(4.54)"),
        lines(
            "Invoice 1042",
            "MPAN;Billing Period;Description;Qty;Unit Rate;Net Amount (£)",
            f"{MPAN};Jun-21;DUoS Red Units;100 kWh;9,075p;£9,08",
            f"{MPAN};06/2021;Standing charge;1;0,3003;9,01",
            f"{MPAN};June 2021;Agreed Availability;80;5,14;123,36",
            f"{MPAN};01/06/2021 - 30/06/2021;Excess capacity;3.600;9,18;330,48",
        ).encode("cp1252"),
        workbook(
            Lines=[
                HEADER.split(","),
                *(
                    [int(MPAN), date(2021, 6, 1), name, *map(float, rest.split(","))]
                    for name, rest in RIGHT.items()
                ),
            ]
        ),
        lines(
            "MPAN No.,Period From,Period To,Description,Qty,Rate,Net,VAT,Amount",
            f"{MPAN},01/06/2021,30/06/2021,Red units,0.1 MWh,£90.75/MWh,9.08 DR,1.82,10.90",
            f"{MPAN},01/06/2021,01/07/2021,Daily charge,30 days,30.03p per day,9.01,1.80,10.81",
            f"{MPAN},01/06/2021,30/06/2021,Availability,80,£1.542/kVA/month,123.36,24.67,148.03",
            f"{MPAN},01/06/2021,30/06/2021,Availability - Excess,120,9.18,330.48,66.10,396.58",
        ),
    ],
    ids=range(6),
)
def test_a_right_invoice(check, content):
    ran = check(content)
    assert (ran.status, ran.out) == (0, "4 of 4 charges agree\n"), ran.err
    for each in json.loads(check(content, "--format", "json").out):
        assert (each["quantity_effect_gbp"], each["rate_effect_gbp"]) == ("0.00", "0.00")


@pytest.mark.parametrize(
    ("change", "difference", "cause", "by_quantity", "by_rate"),
    [
        ({"red": "300,9.075,27.23"}, "18.15", "quantity", "18.15", "0.00"),
        ({"red": "100,10.075,10.08"}, "1.00", "rate", "0.00", "1.00"),
        ({"red": "300,10.075,30.23"}, "21.15", "quantity and rate", "18.15", "3.00"),
        ({"red": "100,9.075,19.08"}, "10.00", "arithmetic", "0.00", "0.00"),
        ({"red": ",,19.08"}, "10.00", "unknown", None, None),
        ({"red": None}, "-9.08", "not invoiced", None, None),
        ({"amber": "100,2.534,2.53"}, "2.53", "not accrued", None, None),
        ({"capacity": "100,5.14,154.20"}, "30.84", "quantity", "30.84", "0.00"),
        ({"capacity": "100,£1.542,154.20"}, "30.84", "quantity", "30.84", "0.00"),
        ({"capacity": "2400,154.2,3700.80"}, "3577.44", "rate", "0.00", "3577.44"),
        ({"capacity": "80,5.14,130.00"}, "6.64", "arithmetic", "0.00", "0.00"),
        ({"red": "100,0.09075,10.08"}, "1.00", "arithmetic", "0.00", "0.00"),
        ({"red": "0,9.075, £-  "}, "-9.08", "quantity", "-9.08", "0.00"),
        ({"total": ",,500.00"}, "28.07", "arithmetic", None, None),
    ],
)
def test_each_difference_is_explained(check, change, difference, cause, by_quantity, by_rate):
    ran = check(invoice(**change), "--format", "json")
    (found,) = (each for each in json.loads(ran.out) if each["cause"])
    assert ran.status == 1
    assert (found["charge"], found["difference_gbp"], found["cause"]) == (
        *change,
        difference,
        cause,
    )
    assert (found["quantity_effect_gbp"], found["rate_effect_gbp"]) == (by_quantity, by_rate)


def test_the_table_and_csv_show_the_figures(check):
    wrong = invoice(red="300,9.075,27.23")
    table = check(wrong).out.splitlines()
    assert table[1].endswith("+18.15  quantity 300 against 100.000 (+18.15)")
    assert table[2] == "3 of 4 charges agree; the invoice is £18.15 over"
    row = next(csv.DictReader(check(wrong, "--format", "csv").out.splitlines()))
    assert (row["invoiced_amount_gbp"], row["accrued_amount_gbp"]) == ("27.23", "9.08")


def test_tolerance(check):
    assert check(invoice(red="100,9.075,9.07")).status == 0
    assert check(invoice(red="100,9.075,9.07"), "--tolerance", "0").status == 1
    assert check(invoice(red="100,10.075,10.08"), "--tolerance", "1").status == 0
    assert "--tolerance" in check(invoice(), "--tolerance", "NaN").err


def test_a_missing_column_is_named(check):
    ran = check(lines("Invoice 7", "mpan,month,charge,payable", f"{MPAN},2021-06,red,9.08"))
    assert ran.status == 1 and "the header on line 2 lacks a column for amount" in ran.err


def test_an_invoice_of_totals_alone(check):
    ran = check(lines("mpan,month,charge,amount", f"{MPAN},2021-06,DUoS,471.93"))
    assert (ran.status, ran.out) == (0, "1 of 1 charges agree\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"{MPAN},2021-06,DUoS sundries,1,1,1", "line 6: 'DUoS sundries' is not a DUoS"),
        (f"{MPAN},Q2,red,1,1,1", "line 6: 'Q2' is not one month"),
        (f"{MPAN},2021-06,red,1,1,", "line 6: the amount is empty"),
        (f"{OTHER_MPAN},2021-06,red,1,1,1", f"{OTHER_MPAN} 2021-06 has no accrual"),
        (f"{MPAN},1999-06,red,1,1,1", f"{MPAN} 1999-06 is unpriced"),
    ],
)
def test_a_line_that_cannot_be_checked_fails_but_the_rest_are_checked(check, row, message):
    ran = check(invoice(row))
    assert (ran.status, ran.out) == (1, "4 of 4 charges agree\n")
    assert message in ran.err


SUPPLY_BILL = [
    "Day units,01/06/2021,30/06/2021,100 kWh,20.0 p/kWh,£20.00",
    "Standing charge,01/06/2021,30/06/2021,30 days,50 p/day,£15.00",
    "Green Deal charge,01/06/2021,30/06/2021,30 days,10 p/day,£3.00",
    "Distribution charges,,,,,",
    "DUoS Unit Rate 1,01/06/2021,30/06/2021,100 kWh,9.075 p/kWh,£9.08",
    "DUoS Fixed Charge,01/06/2021,30/06/2021,30 days,30.03 p/day,£9.01",
    "Capacity charge based on 80 kVA,01/06/2021,30/06/2021,30 days,5.14 p/kVa,£123.36",
    "Excess capacity (120 kVA),01/06/2021,30/06/2021,30,9.18 p/kVa,£330.48",
    "Total DUoS charge,01/06/2021,30/06/2021,,,£471.93",
    "TNUoS,01/04/2021,30/06/2021,,,£7.00",
    "Total,01/06/2021,30/06/2021,,,£516.93",
]
BILL_HEADER = "Charge description,Start,End,Quantity,Price,Net total"


@pytest.mark.parametrize(
    "content",
    [
        lines(f"MPAN,{BILL_HEADER}", *(f"{MPAN},{row}" for row in SUPPLY_BILL)),
        lines("Invoice 7", "Supply number:,17 9000 0000 011", BILL_HEADER, *SUPPLY_BILL),
        lines(BILL_HEADER, f"Mill Road - MPAN {MPAN}", *SUPPLY_BILL),
        lines(
            f"MPAN {MPAN}",
            "Billing period: 1 June 2021 to 30 June 2021",
            "Description,,,Quantity,Price,Amount",
            *SUPPLY_BILL,
        ),
        lines(
            f"MPAN {MPAN}",
            "Billing period: 1 June 2021 to 30 June 2021",
            "Description,,,Quantity,Price,Amount",
            *SUPPLY_BILL,
        ).replace(" ", "\u00a0"),
    ],
    ids=range(5),
)
def test_a_whole_supply_bill(check, content):
    ran = check(content)
    assert (ran.status, ran.out) == (0, "4 of 4 charges agree\n"), ran.err
    (note,) = (each for each in ran.err.splitlines() if "not DUoS" in each)
    assert note.endswith(
        "'Day units', 'Standing charge', 'Green Deal charge', 'TNUoS', 'Total' (5)"
    )


def test_a_wrong_mpan_in_a_title_does_not_give_its_lines_to_the_site_above(check):
    ran = check(
        lines(f"MPAN {MPAN}", BILL_HEADER, *SUPPLY_BILL, "MPAN 1790000000012", SUPPLY_BILL[4])
    )
    assert (ran.status, ran.out) == (1, "4 of 4 charges agree\n")


@pytest.mark.parametrize(("kva", "cause"), [(3, "rounding"), (4, "rounding"), (5, "quantity")])
def test_excess_in_whole_kva(check, tmp_path, kva, cause):
    # 41.65 kWh in a half hour is 83.3 kVA, which is 3.3 over.
    reads = lines("mpan,start,kwh,reactive import", f"{MPAN},2021-06-01T16:00Z,41.65,0")
    (tmp_path / "reads.csv").write_text(reads)
    billed = invoice(exceeded_capacity=f"{kva},9.18,{kva * 30 * 0.0918:.2f}")
    assert f"  {cause}" in next(row for row in check(billed).out.splitlines() if "exceeded" in row)


THIRD = "1790000000030"
ENDED = "1790000000049"
# With no reads, a month is its fixed and capacity charges: 9.01 + 123.36.
LEFT_OUT = {"charge": "total", "cause": "not invoiced", "difference_gbp": "-132.37"}


def left_out(ran):
    found = [each for each in json.loads(ran.out) if each["charge"] == "total"]
    assert all(each.items() >= LEFT_OUT.items() for each in found)
    return [each["mpan"] for each in found]


def test_sites_that_the_invoice_leaves_out(check, tmp_path):
    rows = f"{MPAN},A,", f"{OTHER_MPAN},A,", f"{THIRD},B,", f"{ENDED},A,2021-05-31"
    sites = lines("mpan,customer,to,llfc,mic_kva", *(f"{row},500,80" for row in rows))
    (tmp_path / "sites.csv").write_text(sites)
    assert check(invoice()).status == 0
    ran = check(invoice(), "--missing-sites", "--format", "json")
    assert (ran.status, left_out(ran)) == (1, [OTHER_MPAN, THIRD])
    assert left_out(check(invoice(), "--customer", "A", "--format", "json")) == [OTHER_MPAN]
    assert "no site has the customer 'C'" in check(invoice(), "--customer", "C").err


def test_repeated_warnings_are_grouped_and_errors_come_last(check, tmp_path):
    msids = range(1000, 1040)
    ran = check(invoice(*(f"{each},2021-06,red,1,1,1" for each in msids)))
    (error,) = (each for each in ran.err.splitlines() if "no accrual" in each)
    assert error == ran.err.splitlines()[-1]
    assert "(40 like this: also 1001 2021-06, " in error and error.endswith("and 30 more)")


def test_a_service_lists_the_sites_left_out_over_several_pages(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.cli.asking._PAGE_SIZE", 2)
    rig = Rig(pricing.write_schedule(tmp_path), pricing.at("06-01 12:00"))
    rig.register(*(pricing.site(n, customer="AB"[n % 2]) for n in range(1, 8)))
    rig.read(*(pricing.read(n, "06-01 00:30", 4) for n in (*range(1, 8), 40)))
    billed = lines("mpan,month,charge,amount", f"{pricing.mpan(1)},2040-06,DUoS,1")
    with served(rig) as http:
        monkeypatch.setenv("DUOS_URL", str(http.base_url))
        for options, wanted in ([], range(2, 8)), (["--customer", "B"], (3, 5, 7)):
            ran = run_duos("check", "-", "--missing-sites", *options, "--format=json", stdin=billed)
            found = {
                each["mpan"]: each["accrued"]["amount_gbp"] for each in json.loads(ran.out)[1:]
            }
            assert found == {pricing.mpan(n): rig.accrual(n)["total_gbp"] for n in wanted}
