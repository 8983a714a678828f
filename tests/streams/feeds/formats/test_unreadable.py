"""Formats that are named, and hopeless input that is given up early."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pytest

from streams.feeds.formats.json_reader import MAX_STRANGERS
from tests.support.data.feeds import MPAN, feed, lines

MESSAGE = json.dumps({"mpan": MPAN, "start": "2026-07-01T15:00:00Z", "active_import_kwh": 1})


def zip_with(name):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return saved.getvalue()


def reaching(cell):
    book = openpyxl.Workbook()
    for row in ["mpan", "start", "kwh"], [MPAN, "2026-07-01T15:00Z", 1]:
        book.active.append(row)
    book.active[cell] = "Checked"
    book.save(saved := io.BytesIO())
    return saved.getvalue()


NAMED = {
    "Parquet": b"PAR1\x15\x04",
    "bzip2": bz2.compress(b"a"),
    "xz": lzma.compress(b"a"),
    ".ods": zip_with("mimetype"),
    ".xlsb": zip_with("xl/workbook.bin"),
    "HTML": "<!DOCTYPE html>\n<html><body>Sign in</body></html>",
    "Excel 2003": '<?xml version="1.0"?><W xmlns="urn:schemas-microsoft-com:office:spreadsheet"/>',
    "Green Button": '<feed xmlns:espi="http://naesb.org/espi"/>',
    "NEM12": "100,NEM12,202607140000,A,B\n",
    "D0380": "ZHV|1|D0380001|C|AGNT|X|SUPP|20260714000000||||OPER|\n",
    "D2021": gzip.compress(b"ZHV|1|D2021001|R|DIST|X|SUPP|20260714000000||||OPER|\n"),
    "not recognised (its fields are 'results')": json.dumps({"results": [{"day": 1}]}, indent=1),
    "not recognised (its fields are 'ts, v')": json.dumps([{"ts": 1, "v": 2}] * 500),
    "reaches to cell S1000000": reaching("S1000000"),
}


@pytest.mark.parametrize("name", NAMED)
def test_the_refusal_names_what_the_file_is(name):
    (problem,) = feed(NAMED[name]).problems
    assert name in problem


def test_a_remark_some_way_from_the_table_is_no_reason_to_refuse():
    assert len(feed(reaching("Z5000")).values) == 1


@pytest.mark.parametrize(
    "form", ["[{}]", '{{"results": [{}]}}', f"[{MESSAGE.replace('{', '{{')}}}, {{}}]"]
)
def test_hollow_json_is_refused_unparsed(form):
    content = gzip.compress(form.format(",".join(["{}"] * 100_000)).encode())
    assert "mostly empty objects" in feed(content).refusal


@pytest.mark.parametrize("join", [lambda *items: f"[{','.join(items)}]", lines])
def test_reading_stops_when_items_are_not_messages(join):
    fed = feed(join(MESSAGE, *['{"temperature": 20}'] * 20_000))
    assert len(fed.rows) == 1 and "reading stopped" in fed.problems[-1]
    assert fed.report.problem_count == MAX_STRANGERS + 2


def test_lines_are_numbered_rightly_after_millions_of_empty_ones():
    content = lines('"mpan",start,kwh', "\n" * 2_999_999, f"{MPAN},2026-07-01T15:00Z,x")
    assert feed(content).refusal.startswith("f line 3000002:")
