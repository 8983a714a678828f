"""Files that are easy to misread, and advice that must work when it is followed."""

import csv
import json
import re
from decimal import Decimal
from itertools import accumulate
from pathlib import Path

import pytest

from tests.support.data.feeds import MPAN, half_hours, kwh, lines, load, run_duos

FAULTS = [
    (folder, fault)
    for folder in (
        Path(__file__).parents[2] / "faults" / n for n in ("meter-files", "spreadsheets")
    )
    for fault in json.loads((folder / "index.json").read_text(encoding="utf-8"))
]


@pytest.mark.parametrize(
    ("folder", "fault"), FAULTS, ids=[" ".join(fault["args"][2:]) for _, fault in FAULTS]
)
def test_the_right_result(folder, fault, monkeypatch):
    monkeypatch.chdir(folder)
    ran = run_duos(*fault["args"])
    right = dict(fault["right"])
    assert re.search(right.pop("says", ""), ran.out + ran.err)
    found = {"exit_status": ran.status}
    if "reads" in right:
        rows = list(csv.DictReader(ran.out.splitlines()))
        found["reads"] = len(rows)
        found["first_start_utc"] = rows[0]["start"]
        found["total_kwh"] = f"{sum(Decimal(row['active_import_kwh']) for row in rows):.1f}"
        found["export_kwh"] = (
            f"{sum(Decimal(row.get('active_export_kwh') or 0) for row in rows):.1f}"
        )
        found["estimated"] = sum(row["quality"] == "estimated" for row in rows)
    assert {name: found[name] for name in right} == right


STARTS = half_hours("2026-01-14", 48)
KWH = kwh(load(48))
RISING = kwh(accumulate(load(48)))
HH = [f"HH{n}" for n in range(1, 49)]


def rows(header, form, values=KWH, starts=STARTS):
    cells = zip(starts, values, strict=True)
    return lines(header, *(form.format(m=MPAN, t=start, v=value) for start, value in cells))


def hourly(values):
    return [each if n % 2 else "" for n, each in enumerate(values)]


ADVISED = {
    "no header": (rows("", "{m},{t},{v}"), KWH),
    "no header, and a column of times": (rows("", "{m},{t},{v}").replace("T", ","), KWH),
    "no header, and a total first": (lines([MPAN, "14/01/2026", *KWH, 500]), KWH),
    "headings in German": (rows("Zähler,Zeit,Bezug", "{m},{t},{v}"), KWH),
    "rival values": (rows("mpan,start,Main kWh,Check kWh", "{m},{t},{v},1"), KWH),
    "rival dates": (rows("mpan,time,stamp,kwh", "{m},{t},2026-02-01T10:00,{v}"), KWH),
    "rival runs": (
        lines(["mpan", "date", *HH, "x", *HH], [MPAN, "14/01/2026", *KWH, "", *KWH]),
        KWH,
    ),
    "register": (rows("mpan,start,kwh", "{m},{t},{v}", RISING), RISING),
    "register by day": (lines(["mpan", "date", *HH], [MPAN, "14/01/2026", *RISING]), RISING),
    "hourly": (rows("mpan,start,kwh", "{m},{t},{v}", KWH[::2], STARTS[::2]), hourly([0, *KWH])[1:]),
    "hourly by day": (
        lines(["mpan", "date", *HH], [MPAN, "14/01/2026", *hourly(KWH)]),
        hourly(KWH),
    ),
    "repeats": (rows("mpan,start,kwh", "{m},{t},{v}", [1] * 48 + KWH, STARTS * 2), KWH),
    "registers by name": (rows("mpan,start,Register,kwh", "{m},{t},R1,1\n{m},{t},R2,{v}"), KWH),
    "no MPAN": (rows("start,kwh", "{t},{v}"), KWH),
    "empty MPAN": (rows("mpan,start,kwh", ",{t},{v}"), KWH),
    "MPRN": (rows("MPRN,start,kwh", "98765,{t},{v}"), KWH),
    "unknown unit": (rows("mpan,start,value,unit", "{m},{t},{v},Einheit"), KWH),
    "unknown channel": (rows("mpan,start,kwh,channel", "{m},{t},{v},Q1"), KWH),
    "commas": (rows("mpan;start;kwh", "{m};{t};{v:.3f}").replace(".", ","), KWH),
}
BLANKS = {"--mpan": MPAN, "--unit": "kwh", "--channel": "import"}


def advice_in(message):
    """The options that an error gives, or the first of its alternatives."""
    first = re.split(r"(?<=\w) or --|, and to |, or name its", message.partition("error:")[2])[0]
    for flag, value in re.findall(
        r"(--[a-z-]+)(?: (\S+=\w+|start|end|comma|import))?", first.split("\n")[0]
    ):
        yield from filter(None, (flag, value or BLANKS.get(flag)))


@pytest.mark.parametrize("name", ADVISED)
def test_advice_works_when_it_is_followed(name):
    content, wanted = ADVISED[name]
    refused = run_duos("convert", "-", stdin=content)
    assert refused.status == 1
    ran = run_duos("convert", "-", *advice_in(refused.err), stdin=content)
    assert ran.status == 0, refused.err + ran.err
    assert ran.out.splitlines()[1:] == [
        f"{MPAN},{start}:00Z,{value:.3f}"
        for start, value in zip(STARTS, wanted, strict=True)
        if value
    ]
