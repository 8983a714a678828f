"""Finds the runs of 48 or 50 columns in a table that has a day on each row."""

import re
from dataclasses import dataclass

from models.errors import InputError, shown
from streams.feeds.cells.labels import UNKNOWN, Label, label_of, words
from streams.feeds.options import CHANNEL_NAMES, Stamps
from streams.feeds.tables.columns.heading import Heading, passes
from streams.feeds.tables.layout import Series

FLAG_WORDS = re.compile(r"flag|type|marker|indicator|status|quality|\bdq\b|estimat|\ba ?e\b$")
_CLOCK = r"(?<!\d)(\d{1,2})[:._h]?([03]0|29|59)(?::[05][09])?(?!\d) ?([ap]m)?"
_TIMES = re.compile(rf"{_CLOCK}(?: ?(?:-|–|to) ?{_CLOCK})?", re.ASCII | re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\d.])(\d{1,3})(?:\.0)?(?!\d)\D*$", re.ASCII)
_LONG_ENOUGH = 20


@dataclass
class Run:
    """Columns with one name apart from a time, counted in half hours, or a number."""

    family: str
    timed: bool
    columns: list[int]
    marks: list[int]

    @property
    def stamps(self) -> Stamps:
        return "end" if self.timed and self.marks[0] == 1 else "start"


def find_runs(names: list[str]) -> list[Run]:
    runs: list[Run] = []
    growing: dict[tuple[str, bool], Run] = {}
    if "2330" in names:  # A spreadsheet drops the zeros from 0000 and 0030.
        names = [name.zfill(4) if name.isdigit() else name for name in names]
    for column, name in enumerate(names):
        if not (found := _mark(name)):
            continue
        family, timed, mark = found
        run = growing.get((family, timed))
        closes_day = run and timed and run.marks[-1] == 47 and run.marks[0] == 1 and mark == 0
        if not run or (len(run.marks) >= 46 and mark == run.marks[0] and not closes_day):
            run = growing[family, timed] = Run(family, timed, [], [])
            runs.append(run)
        run.columns.append(column)
        run.marks.append(mark)
    return [run for run in runs if len(run.columns) >= _LONG_ENOUGH]


def _mark(name: str) -> tuple[str, bool, int] | None:
    name = re.sub(r"^(01/01/1900|1900-01-01) 00:00(:00)?$", "24:00", name[:200])
    if (time := _TIMES.search(name)) and int(time[1]) <= 25:
        hour = int(time[1]) % 12 + 12 * (time[3].lower() == "pm") if time[3] else int(time[1])
        return words(name.replace(time[0], " ")), True, hour * 2 + (int(time[2]) + 1) // 30
    if number := _NUMBER.search(name):
        return words(f"{name[: number.start(1)]} {name[number.end(1) :]}"), False, int(number[1])
    return None


def _put_in_order(run: Run, names: list[str]) -> None:
    if run.marks[5] > run.marks[6]:
        run.columns.reverse()
        run.marks.reverse()
    if not run.timed:
        run.marks, run.columns = map(list, zip(*sorted(zip(run.marks, run.columns)), strict=True))  # noqa: B905
    first, count = run.marks[0], len(run.marks)
    cycle = 48 if run.timed else 1000
    steady = all((mark - first - at) % cycle == 0 for at, mark in enumerate(run.marks))
    if first > 1 or count not in (46, 48, 50) or not steady:
        raise InputError(
            f"the {count} columns from {shown(names[run.columns[0]])} to "
            f"{shown(names[run.columns[-1]])} are not a day's 48 or 50 half hours in order; "
            "export half-hourly data"
        )


def day_series(heading: Heading, runs: list[Run]) -> tuple[list[Series], Run]:
    """Each channel's columns, and the first run, whose headings stand for all."""
    for run in runs:
        _put_in_order(run, heading.names)
    flag_runs = [run for run in runs if _holds_flags(heading, run)]
    runs = [run for run in runs if run not in flag_runs] or runs[:1]
    filled = [run for run in runs if any(map(heading.cells, run.columns))] or runs[:1]
    # An empty run still counts if its heading says what it is for, as rows further on may fill it.
    runs = [run for run in runs if run in filled or run.family != filled[0].family]
    labelled = _chosen(heading, runs) or _labelled(heading, runs)
    series = []
    for run, label in labelled:
        twins = [each for each in flag_runs if len(each.marks) == len(run.marks) and each != run]
        twin = min(twins, key=lambda each: abs(each.columns[0] - run.columns[0]), default=None)
        flags = twin.columns if twin else _interleaved_flags(heading.names, run, runs)
        series.append(Series(run.columns, label, list(flags)))
    return series, labelled[0][0]


def _holds_flags(heading: Heading, run: Run) -> bool:
    cells = [cell for column in run.columns[::8] for cell in heading.cells(column)]
    lettered = sum(passes(lambda cell: re.fullmatch(r"[A-Za-z]+\d?", cell), each) for each in cells)
    return bool(FLAG_WORDS.search(run.family)) or lettered > len(cells) * 0.9


def _chosen(heading: Heading, runs: list[Run]) -> list[tuple[Run, Label]]:
    chosen = []
    for channel, role in enumerate(CHANNEL_NAMES):
        if (column := heading.chosen_for(role)) is None:
            continue
        if not (run := next((run for run in runs if column in run.columns), None)):
            raise InputError(
                f"column {column + 1} is not one of a day's half hours; "
                f"use --column {role}={runs[0].columns[0] + 1}"
            )
        chosen.append((run, Label(channel & 1, channel >> 1, label_of(run.family).divisor)))
    return chosen


def _labelled(heading: Heading, runs: list[Run]) -> list[tuple[Run, Label]]:
    energy = [
        run
        for run in runs
        if label_of(run.family).foreign == UNKNOWN and not re.search("cost|price|co2", run.family)
    ]
    by_channel: dict[tuple[bool, bool], Run] = {}
    for run in energy or runs[:1]:
        label = label_of(run.family)
        first = by_channel.setdefault((label.export == 1, label.reactive == 1), run)
        if first is not run:
            one, other = first.columns[0] + 1, run.columns[0] + 1
            raise InputError(
                f"the half hours from column {one} and from column {other} "
                f"({shown(heading.names[other - 1])}) do not say which channel they are; add "
                f"--column import={one}, and to read the others, --column export={other} or "
                f"--column reactive-import={other}",
                "ambiguous",
            )
    return [(run, label_of(run.family)) for run in by_channel.values()]


def _interleaved_flags(names: list[str], run: Run, runs: list[Run]) -> list[int | None]:
    """Flags under one repeated name follow their values, unless one comes before the first."""
    first, second, *_, last = sorted(run.columns)
    if second - first != 2 or any(first + 1 in each.columns for each in runs):
        return []
    side = -1 if first and names[first - 1] == names[first + 1] else 1
    beside = last + side
    has_last = beside >= len(names) or names[beside] in (names[first + 1], "")
    return [column + side if column != last or has_last else None for column in run.columns]
