"""Invoices in CSV for the site that `check` describes, whose June is £234.00."""

import pytest

from tests.support.data.feeds import lines, run_duos
from tests.support.data.pricing import mpan, read, site
from tests.support.shared import ROOT

FAULTS = ROOT / "tests/faults/invoices"
HEADER = "mpan,month,charge,quantity,rate,amount"
AT = f"{mpan(1)},2040-06"
CHARGES = ["Red,60,10,6.00", "Fixed,30,100,30", "Capacity,3000,5,150", "Excess capacity,600,8,48"]
RIGHT = [f"{AT},{charge}" for charge in CHARGES]
WRONG = [f"{AT},Red,90,10,9.00", *RIGHT[1:]]
AGREES = (0, "4 of 4 charges agree\n")


def ending(rows, cell):
    return [f"{row},{cell}" for row in rows]


def negated(rows):
    return [",-".join(row.rsplit(",", 1)) for row in rows]


@pytest.mark.parametrize("path", sorted(FAULTS.glob("invoice-*.csv")), ids=lambda path: path.stem)
def test_invoices_that_a_release_got_wrong(path):
    ran = run_duos("check", path, "--sites", FAULTS / "sites.csv", FAULTS / "reads.csv")
    assert (ran.status, ran.out) == (0, "5 of 5 charges agree\n"), ran.err


def test_a_distributors_codes(check):
    codes = ["RED,60,10,6", "FIXED,1,100,30", "CAPAC,100,5,150", "XSCAP,20,8,48", "REACT,10,3,0.30"]
    ran = check(lines(HEADER, *(f"{AT},{code}" for code in codes)))
    assert ran.out.endswith("4 of 5 charges agree; the invoice is £0.30 over\n")


@pytest.mark.parametrize(
    "name",
    [
        "TUoS Fixed",
        "TNUoS standing charge",
        "Tnuos daily",
        "BSUoS red",
        "Transmission capacity",
        "TDR fixed band LV2",
        "Nuclear RAB fixed",
        "Green Gas Levy",
        "Capacity Market",
        "Widget scheme fixed",
    ],
)
def test_another_charge_is_named_and_is_never_an_overcharge(check, name):
    ran = check(lines(HEADER, *RIGHT, f"{AT},{name},30,1000,300.00"))
    assert (ran.status, ran.out) == AGREES
    assert f"not DUoS charges: {name!r}" in ran.err


@pytest.mark.parametrize(
    "content",
    [
        lines(f"{HEADER},Category", *ending(RIGHT, "DUoS"), f"{AT},Fixed,30,1000,300,TNUoS"),
        lines(f"{HEADER},Charge type", *ending(RIGHT, "DUoS"), f"{AT},Fixed,30,1000,300,TNUoS"),
        lines(HEADER, "Transmission charges", f"{AT},Fixed,30,1000,300", "Distribution", *RIGHT),
    ],
    ids=["category", "type", "heading"],
)
def test_a_plain_name_under_transmission_is_not_duos(check, content):
    ran = check(content)
    assert (ran.status, ran.out) == AGREES


def test_every_line_that_is_left_out_is_named(check):
    others = [f"Sundry {letter}" for letter in "abcdefghijklmno"]
    rows = [f"{AT},{name},,,1.00" for name in [*others, "VAT at 5%"]]
    ran = check(lines(HEADER, *RIGHT, *rows, "Total of page one,,,,,9"))
    assert (ran.status, ran.out) == AGREES
    assert [x for x in [*others, "VAT at 5%", "Total of page one"] if repr(x) not in ran.err] == []


def test_a_line_with_only_a_gross_amount_is_named(check):
    ran = check(lines("mpan,month,charge,net,total", f"{AT},DUoS,234,280.80", ",,Sundries,,5.00"))
    assert "not DUoS charges: 'Sundries'" in ran.err


def credited(heading, invoiced, credit, credit_rows=WRONG):
    rows = *ending(WRONG, invoiced), *ending(credit_rows, credit), *ending(RIGHT, invoiced)
    return lines(f"{HEADER},{heading}", *rows)


CREDITED = {
    "unsigned": credited("Document Type", "Invoice", "Credit Note"),
    "signed": credited("Type", "INV", "CRN", negated(WRONG)),
    "debit or credit": credited("Dr/Cr", "DR", "CR"),
    "a flag": credited("Credit note?", "N", "Y"),
    "an unknown column": credited("Belegart", "Invoice", "CREDIT NOTE"),
    "in the description": lines(HEADER, *WRONG, f"{AT},Credit note: red,30,10,3.00"),
    "by its number": credited("Invoice No", "INV-1", "CN-1"),
    "a description that begins with credit": lines(HEADER, *WRONG, f"{AT},Credit: red,30,10,3.00"),
    "under headings": lines(
        HEADER, *WRONG, "Credit note 2", "Invoice 1", *WRONG, "Invoice 3", *RIGHT
    ),
    "a column of credits": lines(
        "mpan,month,charge,quantity,rate,debit,credit", *WRONG, f"{AT},Red,30,10,,3.00"
    ),
    "the original came last month": lines(
        f"{HEADER},Type", *ending(WRONG, "Credit"), *ending(RIGHT, "Invoice")
    ),
}


@pytest.mark.parametrize("name", CREDITED)
def test_a_credit_note_is_taken_off(check, name):
    ran = check(CREDITED[name])
    assert (ran.status, ran.out) == AGREES, ran.err


@pytest.mark.parametrize("credit", ["-10,-9.00", "-10,9.00"])
def test_a_credit_note_takes_back_a_generators_payment(check, credit):
    rows = (
        f"{AT},Red,90,-10,-9,Invoice",
        f"{AT},Red,90,{credit},Credit",
        f"{AT},Red,50,-10,-5,Invoice",
    )
    generator = {"sites": [site(1, "4")], "reads": [read(1, "06-04 16:00", ae=50, ri=0)]}
    assert check(lines(f"{HEADER},Type", *rows), **generator).out == "1 of 1 charges agree\n"


def test_a_credit_note_that_nothing_marks_draws_a_hint(check):
    assert "--column type=HEADING" in check(credited("Belegart", "RE", "GS")).err


def test_a_credit_note_alone_is_no_difference(check):
    ran = check(lines("CREDIT NOTE 17", HEADER, *RIGHT))
    assert (ran.status, ran.out) == (0, "")
    assert "left out a credit note (-234.00) for an invoice that is not here" in ran.err


def test_a_bill_on_each_row_beside_the_suppliers_charges(check):
    header = (
        "MPAN,Month,Standing days,Standing cost,Red (kWh),Red rate,Red (£),DUoS standing days,"
        "DUoS standing p/day,DUoS standing cost,Availability charge,Excess capacity charge,"
        "TNUoS fixed cost,Reactive cost,VAT amount,Total"
    )
    ran = check(lines(header, f"{AT},30,15,60,10,6,30,100,30,150,48,300,,46.80,595.80"))
    assert (ran.status, ran.out) == AGREES, ran.err
    assert "not DUoS charges: 'Standing cost', 'TNUoS fixed cost'" in ran.err


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (
            lines("Ref,Mois,Poste,Qté,Prix,Solde", *RIGHT),
            "mpan=Ref month=Mois charge=poste quantity=4 rate=Prix amount=Solde",
        ),
        (lines(HEADER.replace("mpan", "Ref"), *RIGHT), "mpan=Ref"),
        (lines(HEADER.replace("mpan", "Ref"), *RIGHT), "invoice-mpan=Ref"),
        (lines(f"{HEADER},Net", *ending(RIGHT, 1)), "amount=amount"),
        (
            lines("mpan,month,A,B,C,D,E", f"{AT},60,6,30,150,48"),
            "red-quantity=A red=B fixed=C capacity=D exceeded_capacity=E",
        ),
    ],
)
def test_columns_can_be_named(check, content, columns):
    ran = check(content, *(f"--column={pair}" for pair in columns.split()))
    assert (ran.status, ran.out) == AGREES, ran.err


def test_the_mpan_column_stays_the_reads_where_the_invoice_has_its_own(tmp_path):
    reads = tmp_path / "reads.csv"
    reads.write_text((FAULTS / "reads.csv").read_text().replace("mpan", "Ref"))
    invoice = FAULTS / "invoice-charge-codes.csv"
    ran = run_duos("check", invoice, "--sites", FAULTS / "sites.csv", reads, "--column=mpan=Ref")
    assert ran.out == "5 of 5 charges agree\n"


@pytest.mark.parametrize(
    ("content", "option", "cause"),
    [
        (lines(HEADER, *RIGHT), "--column=amount=Owed", "lacks a column for amount='Owed'"),
        (lines(HEADER, *RIGHT), "--column=colour=A", "an invoice has no column role 'colour'"),
        (lines("mpan,month,charge,cost,value"), "--format=table", "as in --column amount=4"),
        ("STX=ANA:1+5000000000000:DNO+1:SUPPLIER'\nMHD=1+UTLHDR:3'", "--format=table", "TRADACOMS"),
        ('{"invoice": 1}', "--format=table", "not a DIP message"),
    ],
)
def test_a_refusal_gives_the_cause(check, content, option, cause):
    ran = check(content, option)
    assert ran.status == 1
    assert cause in ran.err


def test_a_table_shows_disputes_too(check):
    wrong = [*RIGHT[:2], f"{AT},Capacity,200,5,300"]
    capacity = "the capacity differs: invoiced 200 kVA, ours 100 kVA (£102.00 over)"
    assert capacity in check(lines(HEADER, *wrong)).out
    stated = check(lines(f"{HEADER},LLFC,Max demand (kVA)", *ending(RIGHT, "3,90"))).out
    assert "the tariff differs: invoiced 003 Dear site, ours 002 Site" in stated
    assert "the maximum demand differs: invoiced 90 kVA, ours 120 kVA" in stated


def test_too_many_days_are_not_taken_for_another_capacity(check):
    wrong = [RIGHT[0], f"{AT},Fixed,33,100,33", f"{AT},Capacity,3300,5,165", RIGHT[3]]
    assert "the capacity differs" not in check(lines(HEADER, *wrong)).out
