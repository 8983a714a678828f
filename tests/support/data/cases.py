"""Loads the worked cases, and compares accruals with their expected amounts.

A case is a folder with sites, reads, and amounts from an independent calculator. The edge cases in
`tests/faults/pricing` give only some fields and warnings of one month's accruals.
"""

import csv
import json
import re
from collections import defaultdict
from decimal import Decimal

from tests.support.servers.workers import eventually
from tests.support.shared import ROOT, shared

CASES = ROOT / "tests/cases"
NAMES = sorted(path.name for path in CASES.iterdir() if path.is_dir())
SCHOOL = "real-school-2026"


EDGES = ROOT / "tests/faults/pricing"
EDGE_NAMES = sorted(path.name for path in EDGES.iterdir() if path.is_dir())


def case_dir(name):
    if name in EDGE_NAMES:
        return EDGES / name
    return shared(f"cases/{name}") if name == SCHOOL else CASES / name


def _rows(name, file):
    """Return the rows of a case's CSV file as dicts, without their empty cells."""
    with (case_dir(name) / file).open() as lines:
        return [{k: v for k, v in row.items() if v} for row in csv.DictReader(lines)]


def site_messages(name):
    terms = defaultdict(list)
    for row in _rows(name, "sites.csv"):
        terms[row.pop("mpan")].append(row)
    return [{"mpan": mpan, "terms": each} for mpan, each in terms.items()]


def read_messages(name):
    """Return a case's reads, as one message for each half hour."""
    return [
        {field: float(text) if field.endswith("h") else text for field, text in row.items()}
        for row in _rows(name, "reads.csv")
    ]


def expected(name):
    return json.loads((case_dir(name) / "expected.json").read_text())["accruals"]


def assert_matches(accrual, wanted):
    """Check an accrual's parsed JSON against one of a case's expected accruals.

    Return True, so that it can be used with `eventually`.
    """
    assert accrual, f"no accrual for {wanted['mpan']} in {wanted['month']}"
    charges = defaultdict(Decimal)
    for line in accrual["lines"]:
        charges[line["charge"]] += Decimal(line["amount_gbp"])
    assert {k: str(v) for k, v in charges.items() if v} == wanted["charges_gbp"], accrual[
        "warnings"
    ]
    assert accrual["total_gbp"] == wanted["total_gbp"]
    if wanted["max_demand_kva"]:
        assert accrual["max_demand"]["kva"] == wanted["max_demand_kva"]
    return True


def edge_month(name):
    return json.loads((EDGES / name / "expected.json").read_text())["month"]


def assert_edge(name, accrual_of):
    """Check the accruals of an edge case, and return True.

    `accrual_of` takes an MPAN and a month, and returns the accrual's parsed JSON. An expected
    `warns` is a pattern that some warning must match, and `never_warns` is one that none may match.
    """
    for mpan, right in json.loads((EDGES / name / "expected.json").read_text())["right"].items():
        accrual = accrual_of(mpan, edge_month(name))
        assert accrual, f"no accrual for {mpan}"
        warnings = "\n".join(accrual["warnings"])
        for field, value in right.items():
            if field.endswith("warns"):
                assert bool(re.search(value, warnings)) == (field == "warns"), warnings
            else:
                assert accrual[field] == value, warnings
    return True


def assert_served(worker, *names):
    """Wait until the worker's API has the right figures for these cases."""
    wanted = [accrual for name in names for accrual in expected(name)]
    eventually(
        lambda: all(assert_matches(worker.accrual(w["mpan"], w["month"]), w) for w in wanted)
    )
