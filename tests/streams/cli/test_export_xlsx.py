import csv
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from tests.support.data.feeds import run_duos
from tests.support.shared import ROOT

CASE = ROOT / "tests/cases/lpn-2026-lv"
FORMULA = '=HYPERLINK("a")'


@pytest.fixture
def export(tmp_path):
    (sites := tmp_path / "sites.csv").write_text(
        'mpan,llfc,mic_kva,name\n1290000000116,72,120,"=HYPERLINK(""a"")"\n'
    )
    files = "--sites", sites, CASE / "reads.csv"
    return lambda *options: run_duos("export", "--from=2026-10", *files, *options)


@pytest.mark.parametrize("what", ["lines", "accruals", "half-hours"])
def test_a_workbook_has_what_the_csv_has(export, tmp_path, what):
    path = tmp_path / "out.XLSX"
    assert export("--what", what, "--output", path).status == 0
    header, *rows = openpyxl.load_workbook(path).active.iter_rows()
    expected = list(csv.DictReader(export("--what", what).out.splitlines()))
    assert [cell.value for cell in header] == list(expected[0])
    for row, wanted in zip(rows, expected, strict=True):
        assert [(cell.value, cell.data_type) for cell in row[:3:2]] == [
            ("1290000000116", "s"),
            (FORMULA, "s"),
        ]
        for cell, (name, text) in zip(row, (wanted | {"name": FORMULA}).items(), strict=True):
            if name.endswith(("_gbp", "_kwh", "_p")) and text:
                assert (cell.data_type, Decimal(str(cell.value))) == ("n", Decimal(text))
            elif isinstance(cell.value, datetime):
                assert str(cell.value.date()) == text
            elif cell.data_type == "s" or not text:
                assert (cell.value or "") == text


def test_what_no_workbook_can_be_written_for_is_refused(export, tmp_path, monkeypatch):
    monkeypatch.setattr("streams.output.export.as_xlsx.MAX_ROWS", 3)
    assert "all that a sheet holds" in export("--output", tmp_path / "out.xlsx").err
    assert "end the name in .xlsx" in export("--output", tmp_path / "out.xls").err
    sites = run_duos("export", "--what=sites", "--output", tmp_path / "out.xlsx")
    assert "in csv or json" in sites.err
    assert [path.name for path in tmp_path.iterdir()] == ["sites.csv"]
