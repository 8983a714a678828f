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

MPAN, OTHER_MPAN = "1790000000011", "1790000000020"
CHANNELS = ("AI", "AE", "RI", "RE")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def half_hours(first, count):
    """Starts in UTC, written like 2026-01-14T16:00."""
    return [f"{utc(first) + timedelta(minutes=30 * n):%Y-%m-%dT%H:%M}" for n in range(count)]


def run_of(first, energies, channel="AI", mpan=MPAN):
    """The `values` of consecutive half hours."""
    starts = half_hours(first, len(energies))
    return {(mpan, start, channel): wh for start, wh in zip(starts, energies, strict=True)}


def lines(*rows):
    return "".join(f"{r if isinstance(r, str) else ','.join(map(str, r))}\n" for r in rows)


def workbook(**sheets):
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
    rows: list
    report: Report

    def _keyed(self):
        for mpan, half_hour, channel, wh, rank in self.rows:
            start = f"{datetime.fromtimestamp(half_hour * 1800, UTC):%Y-%m-%dT%H:%M}"
            yield (str(mpan), start, CHANNELS[channel]), wh, rank

    @property
    def values(self):
        """Wh by MPAN, start and channel. As in pricing, the last of the highest rank stands."""
        return {key: wh for key, wh, _ in sorted(self._keyed(), key=lambda each: each[2])}

    @property
    def estimated(self):
        return {key[1] for key, _, rank in self._keyed() if rank % 2 == 0}

    @property
    def problems(self):
        return [str(problem) for problem in self.report.problems]

    @property
    def notes(self):
        return "\n".join(self.report.notes)

    @property
    def clean(self):
        """The values of a file that has no problem."""
        assert not self.problems
        return self.values

    @property
    def refusal(self):
        """Why a file gave nothing."""
        assert not self.rows
        return self.problems[0]


def feed(content, **options):
    report = Report()
    chunks = read_feed(as_file(content), "f", FeedOptions(**options), report)
    return Fed([row for chunk in chunks for row in chunk.tolist()], report)


@dataclass
class Ran:
    status: int
    out: str
    err: str


def run_duos(*arguments, stdin=""):
    """The command in this process, which is much quicker than starting one."""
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


def flow(name, *days, created="20261102030405", mpan=MPAN):
    """Each day is a quantity, a date and the Wh of its half hours."""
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
    """Wh that rise and fall as a real load's do, in steps of 100."""
    chance = random.Random(seed)
    return [chance.randrange(50, 160) * 100 for _ in range(count)]


def kwh(energies):
    return [wh / 1000 for wh in energies]
