import csv
import json
import subprocess
import sys
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.sites import read_sites
from streams.offline.batches import price_in_batches
from tariffs.schedules.catalogue import Catalogue
from tests.support.data import cases
from tests.support.data.feeds import MPAN, OTHER_MPAN, flow, lines, run_duos
from tests.support.shared import ROOT

BREACH = cases.CASES / "shepd-2021-lv-breach"


def price(*arguments, sites=BREACH / "sites.csv", stdin=""):
    return run_duos("price", "--sites", sites, *arguments, stdin=stdin)


@pytest.mark.parametrize("name", [*cases.NAMES, cases.SCHOOL])
def test_every_case(name):
    folder = cases.case_dir(name)
    wanted = cases.expected(name)
    ran = price(
        folder / "reads.csv",
        "--format",
        "json",
        "--as-of",
        "2027-12-31",
        sites=folder / "sites.csv",
    )
    assert ran.status == 0, ran.err
    found = {(each["mpan"], each["month"]): each for each in json.loads(ran.out)}
    for each in wanted:
        cases.assert_matches(found[each["mpan"], each["month"]], each)


def test_small_batches_keep_linked_sites_together():
    sites = []
    chunks = []
    for name in cases.NAMES:
        with (cases.CASES / name / "sites.csv").open("rb") as file:
            sites += read_sites(file, name, FeedOptions(), Report())
        with (cases.CASES / name / "reads.csv").open("rb") as file:
            chunks += read_feed(file, name, FeedOptions(), Report())
    shuffled = np.array_split(np.random.default_rng(1).permutation(np.concatenate(chunks)), 30)
    batches = list(
        price_in_batches(sites, shuffled, Catalogue(), date(2027, 12, 31), batch_rows=100)
    )
    totals = {(a.mpan, a.month): str(a.total_gbp) for priced in batches for a in priced.accruals}
    assert len(batches) > 10
    for each in (each for name in cases.NAMES for each in cases.expected(name)):
        assert totals[each["mpan"], each["month"]] == each["total_gbp"]


def test_table_and_csv_give_the_same_totals():
    wanted = cases.expected(BREACH.name)
    table = price(BREACH / "reads.csv").out
    totals = [line.split()[1] for line in table.splitlines() if line.startswith("Total")]
    assert totals == [f"{Decimal(each['total_gbp']):,}" for each in wanted]
    rows = list(csv.DictReader(price(BREACH / "reads.csv", "--format", "csv").out.splitlines()))
    assert sum(Decimal(row["amount_gbp"]) for row in rows) == sum(
        Decimal(each["total_gbp"]) for each in wanted
    )


def test_as_of_leaves_out_later_reads():
    reads = lines("mpan,start,kwh", f"{MPAN},2021-10-05T22:30Z,1", f"{MPAN},2021-10-05T23:00Z,2")
    ran = price("-", "--as-of", "2021-10-05", "--format", "json", stdin=reads)
    (accrual,) = json.loads(ran.out)
    assert (accrual["as_of"], accrual["energy"]["import_kwh"], ran.status) == (
        "2021-10-05",
        "1.000",
        0,
    )
    assert "left out the values for half hours after 2021-10-05 (1)" in ran.err


def test_month_prices_a_site_with_no_reads_in_it():
    (accrual,) = json.loads(
        price(BREACH / "reads.csv", "--month", "2021-06", "--format", "json").out
    )
    assert {line["charge"]: Decimal(line["quantity"]) for line in accrual["lines"]} == {
        "fixed": 30,
        "capacity": 30 * 80,
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"{OTHER_MPAN},2021-10-05T12:00Z,1", f"no site for MPAN {OTHER_MPAN}"),
        (f"{MPAN},1999-10-05T12:00Z,1", f"{MPAN} 1999-10 is unpriced"),
        (f"{MPAN},2021-10-05T12:30Z,x", "standard input line 3: 'x' is not a number"),
    ],
)
def test_what_cannot_be_priced_fails_but_the_rest_is_printed(row, message):
    ran = price(
        "-", "--format", "json", stdin=lines("mpan,start,kwh", f"{MPAN},2021-10-05T12:00Z,1", row)
    )
    assert ran.status == 1 and message in ran.err
    assert json.loads(ran.out)[-1]["energy"]["import_kwh"] == "1.000"


def test_a_flows_timestamp_outranks_the_order_of_files(tmp_path):
    for name, wh, created in (("new", 2000, "20211008000000"), ("old", 1000, "20211007000000")):
        (tmp_path / name).write_text(flow("D0036", ("AI", "20211005", [wh] * 48), created=created))
    ran = price(tmp_path / "new", tmp_path / "old", "--format", "json")
    assert json.loads(ran.out)[0]["energy"]["import_kwh"] == "96.000"


def test_the_warning_about_an_export_mpan_names_a_fix_that_works():
    sites = cases.CASES / "shepd-2021-generation/sites.csv"
    reads = lines("Consumption (kWh),Start", "100,2021-07-01T12:00Z")
    arguments = "-", "--mpan", "1790000000030", "--format", "json"
    assert (
        "only import reads; if they are really export, read the file with --channel export"
        in price(*arguments, sites=sites, stdin=reads).err
    )
    fixed = price(*arguments, "--channel", "export", sites=sites, stdin=reads)
    assert "only import" not in fixed.err
    assert json.loads(fixed.out)[0]["energy"]["export_kwh"] == "100.000"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv cannot be read"),
        (["-", "-"], "only once"),
        (["-", "--as-of", "soon"], "--as-of 'soon' is not a date"),
        (["-", "--month", "13"], "not a month"),
        (["-", "--mpan", "12"], "MPAN '12'"),
        (["-", "--recorded-at", "2026-01-01"], "UTC offset"),
        (["-", "--column", "kwh"], "ROLE=HEADING"),
        (["-", "--column", "gas=2"], "no role 'gas'"),
        (["-", "--encoding", "rot13"], "encoding 'rot13' is unknown"),
    ],
)
def test_bad_arguments(arguments, message):
    ran = price(*arguments)
    assert ran.status == 1 and message in ran.err


def test_pricing_files_imports_nothing_of_the_service():
    script = "import sys, streams.cli.commands.pricing.price; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"aiokafka", "faust", "fastapi", "python_calamine"} & set(loaded)
