"""The same table, however it was saved or packed."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from streams.feeds import FeedOptions, Report, read_feed
from tests.support.data.feeds import MPAN, feed, half_hours, lines, run_of, workbook

ROWS = [
    ["Site", "MPAN", "Start", "kWh"],
    ["Café", MPAN, "2026-01-14T16:00Z", "1.25"],
    ["Café", MPAN, "2026-01-14T16:30Z", "1234.5"],
]
CLEAN = lines(*ROWS)
WANTED = run_of("2026-01-14T16:00", [1250, 1_234_500])


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "padded": CLEAN.replace(",", " ,  "),
    "quoted": lines(*([f'"{cell}"' for cell in row] for row in ROWS)),
    "line break in a cell": CLEAN.replace("Café", '"Ca\nfé, Ltd"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": lines("Energy usage by date", "Run on,2026-02-01 09:00", "", *ROWS),
    "empty rows": lines(ROWS[0], "", ROWS[1], ",,,", "  ", ROWS[2], ",,,"),
    "units row": lines([*ROWS[0][:3], "Value"], ",,,kWh", *ROWS[1:]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "joined files": lines(*ROWS[:2]).encode("utf-8-sig") + lines(*ROWS[::2]).encode("utf-8-sig"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(
        **{"a.csv": lines(*ROWS[:2]), "b/c.gz": gzip.compress(lines(*ROWS[::2]).encode())}
    ),
    "zip from a Mac": zipped(**{"a.csv": CLEAN, "__MACOSX/._a.csv": b"\0\5\26\7"}),
    "xlsx": workbook(Sheet=[ROWS[0], *([*row[:3], float(row[3])] for row in ROWS[1:])]),
    "xlsx in a zip": zipped(a=workbook(Sheet=ROWS)),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_result_as_the_clean_file(form):
    assert feed(SAVED[form]).clean == WANTED


def test_a_source_that_cannot_seek():
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    (reads,) = read_feed(Pipe(SAVED["zip from a Mac"]), "-", FeedOptions(), Report())
    assert reads["energy"].tolist() == list(WANTED.values())


def test_a_comma_that_may_be_either_needs_the_option():
    content = lines("MPAN;Start;kWh", f"{MPAN};2026-01-14T16:00Z;1,250")
    assert "--decimal comma" in feed(content).refusal
    assert list(feed(content, decimal="comma").clean.values()) == [1250]
    assert list(feed(content, decimal="point").clean.values()) == [1_250_000]


@pytest.mark.parametrize("quoted", [False, True])
def test_line_numbers_hold_across_a_long_file(quoted):
    rows = [f"{MPAN},{start}Z,{n}" for n, start in enumerate(half_hours("2022-01-01", 70_000))]
    rows[69_000] += "x"
    if quoted:
        rows[40_000] = f'"{MPAN}"{rows[40_000][13:]}'
    fed = feed(lines("mpan,start,wh", *rows))
    assert [problem.line for problem in fed.report.problems] == [69_002]
    assert [row[3] for row in fed.rows] == [n for n in range(70_000) if n != 69_000]


def far_off_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = "MPAN"
    book.active["XFD1048576"] = "x"
    book.save(saved := io.BytesIO())
    return saved.getvalue()


REFUSED = {
    "is empty": b"",
    "no rows": lines(ROWS[0]),
    "no header": lines(*ROWS[1:]),
    "cut short": SAVED["gzip"][:-6],
    "damaged": SAVED["xlsx"][:900],
    "a PDF": b"%PDF-1.7",
    "old or password-protected": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "is not text": bytes(range(32)) * 50,
    "nested over": zipped(a=zipped(a=zipped(a=zipped(a=CLEAN)))),
    "1,048,576 characters": "a" * 3_000_000,
    "1,000 columns": "a," * 2000,
    "20,000,000 cells": far_off_cell(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_with_the_cause(cause):
    assert cause in feed(REFUSED[cause]).refusal


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(a=content)])
def test_the_limit_is_on_the_unpacked_size(pack):
    content = pack(CLEAN.encode() + b"\n" * 5_000_000)
    assert "limit of 1,000,000 bytes" in feed(content, max_bytes=10**6).refusal


def test_a_bad_member_does_not_stop_the_others():
    fed = feed(zipped(**{"read\x1bme": "Hello", "a.csv": CLEAN}))
    assert fed.values == WANTED
    assert fed.problems[0].startswith("f/read?me: no header")


def test_a_row_above_the_header_is_not_taken_for_a_title():
    assert (
        "line 1: the row is above the header" in feed(lines(ROWS[1], ROWS[0], ROWS[2])).problems[0]
    )
