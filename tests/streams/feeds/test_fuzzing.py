"""Damaged files give reads or clear errors, never a crash."""

import gzip
import json
import os
import random
import re
from itertools import pairwise

import pytest

from streams.feeds import FeedOptions, Report, read_feed
from streams.feeds.sites import read_sites
from streams.invoices.reader import read_invoice
from tests.support.data.feeds import MPAN, as_file, flow, half_hours, lines, workbook

ROUNDS = int(os.environ.get("DUOS_TEST_FUZZ_ROUNDS", 60))
STARTS = half_hours("2026-10-25", 8)
TABLE = [
    ["MPAN", "Date", "Time", "kWh", "Type"],
    *([MPAN, "25/10/2026", s[11:], 1.5, "A"] for s in STARTS),
]
SITE = {"mpan": MPAN, "terms": [{"llfc": "500", "mic_kva": 80, "from": "2021-04-01"}]}
SEEDS = {
    "rows": (read_feed, lines(*TABLE)),
    "plain": (
        read_feed,
        lines(
            "mpan,start,end,import,export,recorded_at",
            *(f"{MPAN},{a}Z,{b}Z,1,0,{b}Z" for a, b in pairwise(STARTS)),
        ),
    ),
    "periods": (
        read_feed,
        lines(
            "MPAN;Date;Period;Unit;Value", *(f"{MPAN};29.03.2026;{n};kW;1,5" for n in (1, 3, 46))
        ),
    ),
    "days": (
        read_feed,
        lines(
            f"MPAN {MPAN}",
            ["Date", "Total kWh", *(f"HH{n},Flag" for n in range(1, 51))],
            ["2026-10-25", 50, *["1,A"] * 50],
        ),
    ),
    "flow": (read_feed, flow("D0036", ("AI", "20260329", range(46)))),
    "stark": (read_feed, lines("#F2", f"#O {MPAN}", "#S 1", "01/07/2026,23:30,1.5,A")),
    "messages": (
        read_feed,
        lines(
            *(
                json.dumps({"mpan": MPAN, "start": f"{s}:00Z", "active_import_kwh": [1.5]})
                for s in STARTS[:2]
            )
        ),
    ),
    "n3rgy": (
        read_feed,
        json.dumps(
            {
                "resource": f"/{MPAN}/x",
                "unit": "kWh",
                "devices": [{"values": [{"timestamp": STARTS[0], "primaryValue": 1}]}],
            },
            indent=1,
        ),
    ),
    "octopus": (
        read_feed,
        json.dumps(
            {
                "results": [
                    {"consumption": 1, "interval_start": STARTS[0], "interval_end": STARTS[1]}
                ]
            }
        ),
    ),
    "glow": (read_feed, json.dumps({"units": "kWh", "data": [[1782918000, 0.5]]})),
    "gzip": (read_feed, gzip.compress(lines(*TABLE).encode(), mtime=0)),
    "xlsx": (read_feed, workbook(Sheet=TABLE)),
    "sites": (
        read_sites,
        lines(
            "mpan,llfc,mic_kva,from,muted,budget_gbp,billed_with",
            f"{MPAN},5,80,01/04/2021,budget,4,",
        ),
    ),
    "site messages": (read_sites, json.dumps(SITE)),
    "invoice": (
        read_invoice,
        lines("mpan,month,charge,quantity,rate,amount", f"{MPAN},2021-10,capacity,80,5.14,127.47"),
    ),
}
PIECES = [
    *b'\n , ; | " - . : 0 9 { } [ ] \0 \xff \r \t'.split(b" "),
    *b"null true 1e999 1e-999 NaN 24:00 Total N/A Export".split(b" "),
    *(
        text.encode()
        for text in (
            "",
            " ",
            "²",
            "٣",
            "\x1b[2J",
            "9" * 5000,
            "\\ud800",
            "0001-01-01",
            "9999-12-31",
            MPAN,
        )
    ),
]
OPTIONS = [
    {},
    {},
    {"mpan": MPAN},
    {"time_zone": "clock", "stamps": "end"},
    {"columns": {"import": "4"}},
    {"channel": "export", "unit": "mwh"},
]


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        parts = re.split(chance.choice([rb"([,;|:\n])", rb"(\n)", rb"(\w+)", rb"(.)"]), content)
        at = chance.randrange(len(parts))
        action = chance.randrange(8)
        if action == 0:
            del parts[at:]
        elif action == 1:
            parts.insert(at, chance.choice(parts))
        else:
            parts[at] = chance.choice(PIECES if action > 3 else parts)
        content = b"".join(parts)
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_only_clear_errors(name):
    reader, seed = SEEDS[name]
    chance = random.Random(name)
    for _ in range(ROUNDS):
        content = damaged(as_file(seed).read(), chance)
        report = Report()
        found = list(reader(as_file(content), "f", FeedOptions(**chance.choice(OPTIONS)), report))
        assert found or report.problem_count or report.notes, content
        for text in [*map(str, report.problems), *report.notes]:
            assert text.isprintable() and len(text) < 700, content
        for reads in found if reader is read_feed else ():
            assert 0 <= reads["energy"].min() <= reads["energy"].max() <= 10**13
            assert reads["channel"].max() < 4 and reads["half_hour"].min() > 0
