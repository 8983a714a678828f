"""Budgets that differ by month, in a sites file."""

import calendar
from decimal import Decimal
from io import BytesIO

import pytest

from streams.feeds import FeedOptions, Report
from streams.feeds.sites import read_sites
from tests.support.data.pricing import mpan

REST = [str(n) for n in range(2, 13)]
BY_MONTH = ",".join(f"Budget {name} (£)" for name in calendar.month_abbr[1:])


def sites_in(headings, cells):
    report = Report()
    text = f"mpan,llfc,{headings}\n{mpan(1)},001,{cells}\n"
    return read_sites(BytesIO(text.encode()), "sites.csv", FeedOptions(), report), report


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("budgets_gbp", " ".join(["1200.50", *REST])),
        ("budgets_gbp", '"' + ",".join(["1200.50", *REST]) + '"'),
        ("Monthly budgets", '"' + "; ".join(["£1,200.50", *REST]) + '"'),
        ("budgets_gbp", '"' + ", ".join(["1,200.50", *REST]) + '"'),
        (BY_MONTH, ",".join(['"£1,200.50"', *REST])),
    ],
)
def test_twelve_budgets_in_one_cell_or_in_twelve(headings, cells):
    (site,), _ = sites_in(headings, cells)
    assert site.budgets_gbp == tuple(map(Decimal, ["1200.50", *REST]))


@pytest.mark.parametrize(
    ("headings", "cells", "why"),
    [
        ("budgets_gbp", " ".join(REST), "has 11 amounts; give twelve"),
        (BY_MONTH, ",".join(["", *REST]), "budget_jan_gbp is empty"),
        ("budget_gbp,budgets_gbp", "5,1 " + " ".join(REST), "keep one of them"),
    ],
)
def test_budgets_that_are_not_twelve_are_refused(headings, cells, why):
    sites, report = sites_in(headings, cells)
    assert sites == []
    assert why in str(report.problems[0])
