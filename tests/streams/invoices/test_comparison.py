from decimal import Decimal
from types import SimpleNamespace

import pytest

from models.accrual import Line
from streams.feeds import FeedOptions, Report
from streams.invoices.comparison import compare
from streams.invoices.reader import read_invoice
from tests.support.data.feeds import MPAN, as_file, lines


def compared(invoiced, *accrued):
    content = lines(
        "mpan,month,charge,quantity,rate,amount", *(f"{MPAN},2021-06,{r}" for r in invoiced)
    )
    invoice = read_invoice(as_file(content), "f", FeedOptions(), report := Report())
    assert not report.problems
    ours = [
        Line(name, "", "", Decimal(q), "kWh", Decimal(r), Decimal(a)) for name, q, r, a in accrued
    ]
    (found,) = compare(invoice, SimpleNamespace(mpan=MPAN, month="2021-06", lines=ours))
    return found.cause, found.quantity_effect_gbp, found.rate_effect_gbp


@pytest.mark.parametrize("row", ["100,-5,-5.00", "-100,5,-5.00", "100,5,-5.00", "100,5,5.00 CR"])
def test_a_generation_credit_however_it_is_signed(row):
    assert compared([f"red,{row}"], ("red", 100, -5, "-5.00")) == (None, 0, 0)


def test_a_change_of_tariff_on_the_wrong_day_is_a_matter_of_quantity():
    accrued = ("red", 100, 10, "10.00"), ("red", 100, 4, "4.00")
    assert compared(["red,150,10,15.00", "red,50,4,2.00"], *accrued) == ("quantity", 3, 0)
    assert compared(["red,200,10,20.00"], *accrued) == ("rate", 0, 6)


def test_errors_that_cancel_are_still_shown():
    assert compared(["red,200,5,10.00"], ("red", 100, 10, "10.00")) == (
        "quantity and rate",
        10,
        -10,
    )


def test_a_name_for_two_bands_is_the_one_that_the_tariff_has():
    assert compared(["Red/Black,100,10,10.00"], ("black", 100, 10, "10.00")) == (None, 0, 0)
