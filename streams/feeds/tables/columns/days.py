"""Finds the runs of 48 or 50 columns in a table that has a day on each row."""

import re
from dataclasses import dataclass

from models.errors import InputError, shown
from streams.feeds.cells.labels import (
    UNCLEAR,
    UNKNOWN,
    Label,
    channel_label,
    label_of,
    quality_named,
    words,
)
from streams.feeds.cells.numbers import NO_VALUE
from streams.feeds.options import CHANNEL_NAMES, Stamps
from streams.feeds.tables.columns.heading import Heading, passes
from streams.feeds.tables.layout import Series

FLAG_WORDS = re.compile(
    r"flag|type|marker|indicator|status|quality|\bdq\b|\best\b|estimat|\ba ?e\b$"
)
_CLOCK = r"(?<!\d)0?(\d{1,2})[:._h]?([03]0|29|59)(?::[05][09])?(?!\d) ?([ap]m)?"
_TIMES = re.compile(rf"{_CLOCK}(?: ?(?:-|–|to) ?{_CLOCK})?", re.ASCII | re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\d.])(\d{1,3})(?:\.0)?(?!\d)\D*$", re.ASCII)
_MIN_RUN_COLUMNS = 20
_WORDS_OR_TIME = re.compile(r"[A-Za-z]{2}|\d[/:]\d")
_CLOCK_CHANGE = re.compile(r"\b[bd]st\d*\b|clock|daylight|long day|repeated|(?<!\d)(49|50)$")


@dataclass
class Run:
    """Columns whose headings differ only in a time or a number, such as "kWh 1" to "kWh 48"."""

    family: str
    """The words that the headings share."""
    timed: bool
    """Whether the headings have times of day, rather than numbers."""
    columns: list[int]
    marks: list[int]
    """Each column's number, or its time in half hours since midnight."""
    repeat_at: int | None = None
    """Where in the day the repeated hour's two columns go, as for `Layout.repeat_at`."""

    @property
    def stamps(self) -> Stamps:
        """Whether the headings are starts or ends. Times that begin at 00:30 are ends."""
        return "end" if self.timed and self.marks[0] == 1 else "start"


def find_runs(names: list[str]) -> list[Run]:
    """Return the runs of headings that are long enough to be meant as a day's half hours.

    Runs of different families may be interleaved. When a family starts again after a whole day, it
    begins a new run.
    """
    runs: list[Run] = []
    growing: dict[tuple[str, bool], Run] = {}
    for column, name in enumerate(_with_plain_times(names)):
        if not (found := _parse_heading(name)):
            continue
        family, timed, mark = found
        run = growing.get((family, timed))
        if run and timed and _is_the_repeated_hour(mark, run.marks):
            continue  # _add_clock_change finds it again.
        closes_day = run and timed and run.marks[-1] == 47 and run.marks[0] == 1 and mark == 0
        if not run or (len(run.marks) >= 46 and mark == run.marks[0] and not closes_day):
            run = growing[family, timed] = Run(family, timed, [], [])
            runs.append(run)
        run.columns.append(column)
        run.marks.append(mark)
    return [run for run in runs if len(run.columns) >= _MIN_RUN_COLUMNS]


def _with_plain_times(names: list[str]) -> list[str]:
    """Rewrite headings that are times without colons, so that each has four digits.

    Beside H2330, H30 means H0030, as a spreadsheet drops zeros. Beside 233000, 003000 means 0030.
    """
    late = next(filter(None, (re.fullmatch(r"(\D*)2330(00|)", name) for name in names)), None)
    if not late or f"{late[1]}49" in names:
        return names
    pattern = re.compile(rf"{re.escape(late[1])}(\d+)")
    width = 4 + len(late[2])
    return [
        late[1] + match[1].lstrip("0").zfill(width)[:4]
        if (match := pattern.fullmatch(name))
        else name
        for name in names
    ]


def _is_the_repeated_hour(mark: int, before: list[int]) -> bool:
    """Tell whether a time from 01:00 to 02:00 is a second one, in place or after the day's 48."""
    return 2 <= mark <= 4 and (len(before) == 48 or (len(before) < 6 and mark in before[-2:]))


def _parse_heading(name: str) -> tuple[str, bool, int] | None:
    """Return a heading's `family`, `timed` and mark, as in `Run`, or None if it has no mark."""
    # A spreadsheet writes 24:00 as a time on its first day.
    name = re.sub(r"^(01/01/1900|1900-01-01) 00:00(:00)?$", "24:00", name[:200])
    if (time := _TIMES.search(name)) and int(time[1]) <= 25:
        hour = int(time[1]) % 12 + 12 * (time[3].lower() == "pm") if time[3] else int(time[1])
        return words(name.replace(time[0], " ")), True, hour * 2 + (int(time[2]) + 1) // 30
    if number := _NUMBER.search(name):
        return words(f"{name[: number.start(1)]} {name[number.end(1) :]}"), False, int(number[1])
    return None


def _put_in_order(run: Run, names: list[str]) -> None:
    """Put a run's columns in order of time, and raise InputError unless they make a whole day."""
    if run.marks[5] > run.marks[6]:
        run.columns.reverse()
        run.marks.reverse()
    if not run.timed:
        run.marks, run.columns = map(list, zip(*sorted(zip(run.marks, run.columns)), strict=True))  # noqa: B905
    first = run.marks[0]
    count = len(run.marks)
    cycle = 48 if run.timed else 1000
    steady = all((mark - first - at) % cycle == 0 for at, mark in enumerate(run.marks))
    if first > 1 or count not in (46, 48, 50) or not steady:
        raise InputError(
            f"the {count} columns from {shown(names[run.columns[0]])} to "
            f"{shown(names[run.columns[-1]])} are not a day's 48 or 50 half hours in order; "
            "export half-hourly data"
        )


def day_series(heading: Heading, runs: list[Run]) -> tuple[list[Series], Run]:
    """Return each channel's columns and flags, and the first channel's run.

    That run's headings are taken to show how all of the channels keep time.
    """
    for run in runs:
        _put_in_order(run, heading.names)
    in_runs = {column for run in runs for column in run.columns}
    flag_runs = [run for run in runs if _holds_flags(heading, run)]
    runs = [run for run in runs if run not in flag_runs] or runs[:1]
    filled = [run for run in runs if any(map(heading.cells, run.columns))] or runs[:1]
    # An empty run still counts if its heading says what it is for, as rows further on may fill it.
    runs = [run for run in runs if run in filled or run.family != filled[0].family]
    labelled = _runs_chosen_by_user(heading, runs)
    others = [
        run
        for run in runs
        if not any(
            run is each or label.channel == label_of(run.family).channel for each, label in labelled
        )
    ]
    labelled += _runs_by_channel(heading, others)
    labelled = labelled or [(runs[0], label_of(runs[0].family)._replace(foreign=1))]
    series = []
    for run, label in labelled:
        twins = [each for each in flag_runs if len(each.marks) == len(run.marks) and each != run]
        twin = min(twins, key=lambda each: abs(each.columns[0] - run.columns[0]), default=None)
        flags = twin.columns if twin else _interleaved_flags(heading.names, run, runs)
        series.append(Series(run.columns, label, list(flags)))
        _add_clock_change(heading, run, series[-1], in_runs | set(flags))
    return series, labelled[0][0]


def _add_clock_change(heading: Heading, run: Run, series: Series, taken: set[int | None]) -> None:
    """Add the two extra columns for the day when the clocks go back to a series of 48.

    They have headings such as "DST 1" or a second 01:30, and are among the 48 or just after them.
    """
    names = heading.names
    first = run.columns[0]
    last = run.columns[-1]
    step = run.columns[1] - run.columns[0]
    if len(run.columns) != 48 or step < 1:
        return
    marks = {
        column: found[2] if (found := _parse_heading(names[column])) and found[1] else None
        for column in range(first, min(last + 4 * step + 1, len(names)), step)
        if column not in taken
    }
    extra = [
        column
        for column, mark in marks.items()
        if (
            mark in (0, 1, 2, 3, 4, 48, 49, 50)
            or column < last
            or _CLOCK_CHANGE.search(words(names[column]))
        )
        and not re.search("total|sum|date|zone|offset", words(names[column]))
        and heading.share(
            column, lambda cell: cell.lower() not in NO_VALUE and _WORDS_OR_TIME.search(cell)
        )
        < 0.5
    ]
    if len(extra) != 2:
        return
    if extra[0] < last:
        run.repeat_at = sum(column < extra[0] for column in run.columns)
    elif marks[extra[0]] in (2, 3) or "repeat" in words(names[extra[0]]):
        run.repeat_at = 4
    if series.flags:
        beside = (series.flags[0] or 0) - first
        flags = [column + beside for column in extra]
        series.flags += [at if abs(beside) == 1 and at < len(names) else None for at in flags]
    series.columns = run.columns + extra


def _holds_flags(heading: Heading, run: Run) -> bool:
    """Tell whether a run holds quality flags rather than values."""
    cells = [cell for column in run.columns[::8] for cell in heading.cells(column)]
    lettered = sum(passes(lambda cell: re.fullmatch(r"[A-Za-z]+\d?", cell), each) for each in cells)
    asks = quality_named(run.family) != UNCLEAR and set(cells) == {"0", "1"}
    return asks or bool(FLAG_WORDS.search(run.family)) or lettered > len(cells) * 0.9


def _runs_chosen_by_user(heading: Heading, runs: list[Run]) -> list[tuple[Run, Label]]:
    """Return the runs that the user has named with `--column`, each with its channel's label."""
    chosen = []
    for channel, role in enumerate(CHANNEL_NAMES):
        if (column := heading.chosen_for(role)) is None:
            continue
        if not (run := next((run for run in runs if column in run.columns), None)):
            raise InputError(
                f"column {column + 1} is not one of a day's half hours; "
                f"use --column {role}={runs[0].columns[0] + 1}"
            )
        chosen.append((run, channel_label(channel, label_of(run.family).divisor)))
    return chosen


def _runs_by_channel(heading: Heading, runs: list[Run]) -> list[tuple[Run, Label]]:
    """Return the runs that hold energy, with their labels. Two for one channel raise InputError."""
    energy = [
        run
        for run in runs
        if label_of(run.family).foreign == UNKNOWN and not re.search("cost|price|co2", run.family)
    ]
    by_channel: dict[int, Run] = {}
    for run in energy:
        first = by_channel.setdefault(label_of(run.family).channel, run)
        if first is not run:
            one = first.columns[0] + 1
            other = run.columns[0] + 1
            raise InputError(
                f"the half hours from column {one} and from column {other} "
                f"({shown(heading.names[other - 1])}) do not say which channel they are; add "
                f"--column import={one}, and to read the others, --column export={other} or "
                f"--column reactive-import={other}",
                "ambiguous",
            )
    return [(run, label_of(run.family)) for run in by_channel.values()]


def _interleaved_flags(names: list[str], run: Run, runs: list[Run]) -> list[int | None]:
    """Return the column of each value's flag, where values and flags alternate, or else nothing.

    Each flag follows its value, unless the flags' repeated heading also comes before the first
    value.
    """
    first, second, *_, last = sorted(run.columns)
    if second - first != 2 or any(first + 1 in each.columns for each in runs):
        return []
    side = -1 if first and names[first - 1] == names[first + 1] else 1
    beside = last + side
    has_last = beside >= len(names) or names[beside] in (names[first + 1], "")
    return [column + side if column != last or has_last else None for column in run.columns]
