"""Infers from a whole file which clock it uses, and whether its times are starts or ends."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from models.errors import InputError
from models.reads import Reads, run_ends
from models.settlement import UK, Ints, start_of
from streams.feeds.cells.block import Flags
from streams.feeds.cells.clock import LONG_DAY, SHORT_DAY, clock_days, series_of
from streams.feeds.cells.dates import day_of
from streams.feeds.options import Stamps, TimeZone
from streams.feeds.report import FileReport

SLOTS = 64
"""A numbered half hour is held as its day times SLOTS, plus its number from zero."""
_ENOUGH_DAYS = 2000
"""The number of clock-change days, over all series, after which no more are recorded."""
_ENOUGH_VALUES = 6


class Evidence:
    """Gathers signs of how a file keeps time from all of its values, and then draws conclusions.

    `numbered` is for a table whose half hours are numbered within each day, rather than timed.
    `clock_matters` becomes true if UTC and UK clock time would place any value differently, and
    `needs_a_zone` if any time has no UTC offset.
    """

    def __init__(self, *, numbered: bool) -> None:
        self._per_day = SLOTS if numbered else 48
        self._numbered = numbered
        # For each series and clock-change day, these hold how often each slot appears, and which
        # slots have a value other than zero.
        self._counts: defaultdict[tuple[int, int], Counter[int]] = defaultdict(Counter)
        self._nonzero: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
        self._steps: Counter[str] = Counter()
        self._edges: list[int] = []
        self._exact = False
        self._count = 0
        self.clock_matters = self.needs_a_zone = False

    def add(self, rows: Reads, exact: Flags, edges: tuple[int, ...] = ()) -> None:
        """Record some values' times. `exact` marks those that are already in UTC.

        `edges` are the first and last times of the rows, including rows that gave no value.
        """
        at = rows["half_hour"]
        series = series_of(rows)
        day, slot = np.divmod(at, self._per_day)
        first, length = clock_days(day)
        self.clock_matters |= bool((~exact & ((first != day * 48) | (length != 48))).any())
        self._count += len(rows)
        self.needs_a_zone |= not exact.all()
        self._exact |= bool(exact.any())
        times = [*self._edges, *edges, int(at.min()), int(at.max())]
        self._edges = [min(times), max(times)]
        if len(self._counts) < _ENOUGH_DAYS:
            chosen = ~exact & (length != 48)
            columns = (each[chosen].tolist() for each in (series, day, slot, rows["energy"]))
            for one, its_day, its_slot, energy in zip(*columns, strict=True):
                self._counts[one, its_day][its_slot] += 1
                if energy:
                    self._nonzero[one, its_day].add(its_slot)
        if not self._numbered:
            self._add_steps(series[~exact], at[~exact])

    def _add_steps(self, series: Ints, at: Ints) -> None:
        """Count how each series steps from one time to the next, above all around midnight."""
        order = np.argsort(series, kind="stable")
        at = at[order]
        within = ~run_ends(series[order])[:-1]
        step = np.diff(at) * within
        midnight = at % 48 == 0
        next_step = np.append(step[1:], 0)
        self._steps["forward"] += int((step == 1).sum())
        self._steps["back"] += int((step == -1).sum())
        self._steps["midnight opens"] += int((midnight[1:] & (step == 1)).sum())
        # A day that is simply repeated also steps back 47, but then goes on to its own 00:30.
        self._steps["midnight closes"] += int(
            (midnight[1:] & (step == -47) & (next_step != 1)).sum()
            + (midnight[:-1] & (step == 47) & (np.append(0, step[:-1]) != -1)).sum()
        )

    @property
    def newest_first(self) -> bool:
        """Whether the rows mostly go backwards in time."""
        return self._steps["back"] > self._steps["forward"]

    @property
    def midnight_closes_day(self) -> bool:
        """Whether 00:00 follows 23:30 under the same date."""
        return self._steps["midnight closes"] > self._steps["midnight opens"]

    @property
    def repeats_two_oclock(self) -> bool:
        """Whether October's end times run 01:30, 02:00, 01:30, 02:00, as start plus 30 minutes."""
        return any(count[4] > count[2] > 0 for count in self._counts.values())

    def stamps(self, report: FileReport) -> Stamps:
        """Decide whether the times are the starts or the ends of half hours, and note why."""
        if self.midnight_closes_day:
            report.note("inferred end times, as 00:00 follows 23:30 under the same date")
            return "end"
        # These are the slots of the file's first and last times, in which 1 is 00:30 and 47 is
        # 23:30.
        shown = {tuple(edge % 48 for edge in self._edges)}
        local = [start_of(edge).astimezone(UK) for edge in self._edges]
        on_the_clock = tuple(each.hour * 2 + each.minute // 30 for each in local)
        # A time with no offset is taken as written, unless both ends say otherwise.
        if self._exact or on_the_clock in ((1, 0), (0, 47)):
            shown.add(on_the_clock)
        if (1, 0) in shown:
            report.note(
                "inferred end times, as days run from 00:30 to 00:00; --stamps changes that"
            )
            return "end"
        firsts, lasts = zip(*shown, strict=True)
        like_starts = 0 in firsts or 47 in lasts or self._count < _ENOUGH_VALUES
        if (1 in firsts or 0 in lasts) and not like_starts:
            edge = "first is 00:30" if 1 in firsts else "last is 00:00"
            report.note(f"inferred end times, as the {edge}; --stamps start changes that")
            return "end"
        if (0, 47) in shown:
            report.note("inferred start times, as days run from 00:00 to 23:30")
        else:
            report.note("assumed that times are starts of half hours; --stamps end changes that")
        return "start"

    def time_zone(self, usual: TimeZone, report: FileReport) -> TimeZone:
        """Decide between UTC and UK clock time from the days when the clocks change, and note why.

        Return `usual` if no such day shows it, and raise InputError if those days disagree.
        """
        votes = dict(self._votes())
        if len(votes) > 1:
            raise InputError(
                f"{day_of(votes['utc'])} has 48 half hours, as in UTC, but {day_of(votes['clock'])}"
                " follows the clock change; add --time-zone utc or --time-zone clock",
                "ambiguous",
            )
        names = {"utc": "UTC", "clock": "UK clock time"}
        for zone, day in votes.items():
            report.note(f"inferred {names[zone]} from the half hours of {day_of(day)}")
            return zone
        if self.clock_matters:
            other = "clock" if usual == "utc" else "utc"
            report.note(f"assumed {names[usual]}; --time-zone {other} changes that")
        return usual

    def _votes(self) -> Iterator[tuple[TimeZone, int]]:
        """Yield the time zone that each series' clock-change day points to, with that day."""
        for (series, day), count in self._counts.items():
            length = int(clock_days(np.array([day]))[1][0])
            if self._numbered:
                zone = _numbered_vote(length, set(count), self._nonzero[series, day])
            else:
                zone = _stamped_vote(length, [count[slot] for slot in range(6)])
            if zone:
                yield zone, day


def _numbered_vote(length: int, present: set[int], nonzero: set[int]) -> TimeZone | None:
    """Return the time zone that a clock-change day's numbered half hours point to, if any.

    `length` is the day's half hours on the clock. Spreadsheets pad short days with zeros, so the
    presence of a zero does not show that a half hour existed.
    """
    if length == LONG_DAY:
        if nonzero & {48, 49}:
            return "clock"
        return "utc" if present == set(range(48)) else None
    if present == set(range(SHORT_DAY)) or present == set(range(48)) - {2, 3}:
        return "clock"
    if present >= set(range(48)):
        if 47 in nonzero and nonzero & {2, 3}:
            return "utc"
        if nonzero >= set(range(SHORT_DAY)) or nonzero >= set(range(48)) - {2, 3}:
            return "clock" if len(nonzero) == SHORT_DAY else None
    return None


def _stamped_vote(length: int, counts: list[int]) -> TimeZone | None:
    """Return the time zone that a clock-change day's times point to, if any.

    `counts` has how often each time from 00:00 to 02:30 appears. On the clock, 01:30 is lost or
    repeated whether the times are starts or ends.
    """
    _, before, early, middle, late, after = counts
    if length == SHORT_DAY and middle:
        return "utc"
    if not (before and (late or after)):
        return None
    if length == SHORT_DAY:
        return "clock" if not (early and late) else None
    if middle == 2 * before:
        return "clock"
    return "utc" if before == early == middle == late else None
