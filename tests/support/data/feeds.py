"""Builds meter data files, and reads them through the library or the command."""

import gc
import io
import random
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import openpyxl

from streams.cli.main import main
from streams.feeds import FeedOptions, Report, read_feed

MPAN = "1790000000011"
OTHER_MPAN = "1790000000020"
CHANNELS = ("AI", "AE", "RI", "RE")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def half_hours(first, count):
    """Return the UTC starts of `count` half hours from `first`, written like 2026-01-14T16:00."""
    return [f"{utc(first) + timedelta(minutes=30 * n):%Y-%m-%dT%H:%M}" for n in range(count)]


def run_of(first, energies, channel="AI", mpan=MPAN):
    """Return the `Fed.values` that consecutive half hours with these Wh should give."""
    starts = half_hours(first, len(energies))
    return {(mpan, start, channel): wh for start, wh in zip(starts, energies, strict=True)}


def lines(*rows):
    """Join rows into a file's text. A row is a string, or a list of cells to join with commas."""
    return "".join(f"{r if isinstance(r, str) else ','.join(map(str, r))}\n" for r in rows)


def workbook(**sheets):
    """Return the bytes of an .xlsx file. Each keyword gives a sheet's title and its rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


@dataclass
class Fed:
    """The result of reading a file: its rows of reads, and the report on it."""

    rows: list
    report: Report

    def _keyed(self):
        """Yield each row as ((MPAN, start, channel), Wh, rank)."""
        for mpan, half_hour, channel, wh, rank in self.rows:
            start = f"{datetime.fromtimestamp(half_hour * 1800, UTC):%Y-%m-%dT%H:%M}"
            yield (str(mpan), start, CHANNELS[channel]), wh, rank

    @property
    def values(self):
        """Return the Wh by (MPAN, start, channel).

        As in pricing, of several values for one key, the last of those with the highest rank wins.
        """
        return {key: wh for key, wh, _ in sorted(self._keyed(), key=lambda each: each[2])}

    @property
    def estimated(self):
        """Return the starts of the half hours with an estimated read, whose rank is even."""
        return {key[1] for key, _, rank in self._keyed() if rank % 2 == 0}

    @property
    def problems(self):
        return [str(problem) for problem in self.report.problems]

    @property
    def notes(self):
        return "\n".join(self.report.notes)

    @property
    def clean(self):
        """Check that the file had no problem, and return its values."""
        assert not self.problems
        return self.values

    @property
    def refusal(self):
        """Check that the file gave no reads, and return its first problem."""
        assert not self.rows
        return self.problems[0]


def feed(content, **options):
    """Read a file's text or bytes with these `FeedOptions`, and return the result."""
    report = Report()
    chunks = read_feed(as_file(content), "f", FeedOptions(**options), report)
    return Fed([row for chunk in chunks for row in chunk.tolist()], report)


@dataclass
class Ran:
    """A command's exit status, standard output and standard error."""

    status: int
    out: str
    err: str


def run_duos(*arguments, stdin=""):
    """Run a `duos` command in this process, which is much quicker than starting another."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        patch.object(sys, "argv", ["duos", *map(str, arguments)]),
        patch.object(sys, "stdin", io.TextIOWrapper(as_file(stdin))),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
        finally:
            gc.unfreeze()
    return Ran(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


_FLOW_RECORDS = {"D0036": "101 102 103", "D0275": "25B 26B 27B", "D0379": "25B 26B 66L"}
"""Each flow's record types for a meter, a day and a half hour's value."""


def flow(name, *days, created="20261102030405", mpan=MPAN):
    """Return the text of a D0036, D0275 or D0379 data flow.

    Each of `days` is a measurement quantity such as "AI", a date, and the Wh of its half hours.
    """
    meter, day, value = _FLOW_RECORDS[name].split()
    body = []
    for quantity, date, energies in days:
        body += [f"{meter}|{mpan}|{quantity}|SUPP|", f"{day}|{date}|"]
        body += [f"{value}|A|{wh / 1000:.3f}|" for wh in energies]
    return lines(
        f"ZHV|0000000042|{name}001|C|AGNT|X|SUPP|{created}||||OPER|",
        *body,
        f"ZPT|0000000042|{len(body)}||{len(days)}|{created}|",
    )


def load(count, seed=1):
    """Return `count` seeded random values of Wh, which vary as a load's do, in steps of 100."""
    chance = random.Random(seed)
    return [chance.randrange(50, 160) * 100 for _ in range(count)]


def kwh(energies):
    return [wh / 1000 for wh in energies]
