"""Converts values' times to half hours in UTC, once the whole file has shown how it keeps time."""

import pickle
from collections.abc import Callable, Collection, Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from models.errors import InputError, shown
from models.reads import Reads
from models.settlement import Ints, half_hour_of, start_of
from streams.feeds.cells.block import Flags
from streams.feeds.cells.clock import LONG_DAY, SHORT_DAY, WallClock, clock_days, series_of
from streams.feeds.cells.dates import day_of
from streams.feeds.options import FeedOptions, Stamps, TimeZone
from streams.feeds.repeats.origin import Origin, traced
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.rows.evidence import SLOTS, Evidence
from streams.feeds.tables.rows.series import Lined, SeriesValidator


class Written(NamedTuple):
    """A block's values, with their times as the file wrote them.

    Where `exact` is set, a value's `half_hour` is already in UTC. Otherwise it is a count of half
    hours on the file's own clock, or a numbered slot (see `SLOTS`). `lines` has each value's line.
    """

    rows: Reads
    lines: Ints
    exact: Flags
    edges: tuple[int, ...] = ()
    """The first and last times, counting rows that gave no value."""
    origin: Origin = Origin()
    """The lines of the rows that the values were on, and each of those rows' versions."""


def place(
    parts: Iterable[Written],
    layout: Layout,
    options: FeedOptions,
    report: FileReport,
    varying: Collection[int] = (),
) -> Iterator[Reads]:
    """Yield the values as reads in UTC, leaving out any that are not half-hourly energy.

    `varying` is the unused columns whose cells differ. The caller may add to it as `parts` is read.
    """
    placer = _Placer(layout, options, report)
    validator = SeriesValidator(
        layout, options, report, varying=varying, stamps=lambda: placer.stamps or "start"
    )
    return validator.passed(_placed(parts, placer))


def _placed(parts: Iterable[Written], placer: "_Placer") -> Iterator[Lined]:
    """Yield each part in UTC, in order.

    Parts pass straight through while their times need no inference. From the first that does, they
    are held in a temporary file until all the evidence is in.
    """
    waiting = 0
    with SpooledTemporaryFile(8 * 1024 * 1024) as held:
        for part in parts:
            if placer.stamps and not waiting and part.exact.all():
                rows, lines = placer.exact(part)
                yield traced(rows, part.origin), lines
                continue
            placer.evidence.add(part.rows, part.exact, part.edges)
            pickle.dump(part, held)
            waiting += 1
        if waiting:
            placer.decide()
            held.seek(0)
        for _ in range(waiting):
            part = pickle.load(held)
            rows, lines = placer.placed(part)
            yield traced(rows, part.origin), lines


class _Placer:
    """Decides a table's time zone and whether its times are starts or ends, and applies both."""

    def __init__(self, layout: Layout, options: FeedOptions, report: FileReport) -> None:
        self._layout = layout
        self._options = options
        self._report = report
        self._numbered = layout.by_day or layout.period is not None
        self.evidence = Evidence(numbered=self._numbered)
        self.stamps: Stamps | None = options.stamps or layout.stamps
        self._zone: TimeZone | None = options.time_zone or layout.time_zone

    def decide(self) -> None:
        """Infer from the evidence whatever the user and the table have not stated."""
        layout = self._layout
        if not self._numbered:
            self.stamps = self.stamps or self.evidence.stamps(self._report)
        if layout.foreign_zone and not self._zone and self.evidence.needs_a_zone:
            raise InputError(
                f"{shown(layout.foreign_zone)} names a time zone that is neither UTC nor UK clock "
                "time; export the times in one of those or, if they are, add --time-zone utc or "
                "--time-zone clock",
                "bad_time",
            )
        clock_days_usual = layout.period is not None or len(layout.series[0].columns) in (46, 50)
        usual: TimeZone = "clock" if clock_days_usual or layout.summer_midnights else "utc"
        if layout.summer_midnights:
            # A heading such as "Date (UTC)" then describes the stamp, and not the day.
            self._zone = self._options.time_zone
        self._zone = self._zone or self.evidence.time_zone(usual, self._report)
        self._clock = WallClock(newest_first=self.evidence.newest_first)

    def exact(self, part: Written) -> Lined:
        """Place a part whose times are all in UTC already. This does not need `decide`."""
        if self.stamps == "end":
            part.rows["half_hour"] -= 1
        return self._before_horizon(part.rows, part.lines)

    def placed(self, part: Written) -> Lined:
        """Place any part, once `decide` has been called."""
        kept = self._by_number(part) if self._numbered else self._by_stamp(part)
        return self._before_horizon(part.rows.compress(kept), part.lines[kept])

    def _by_stamp(self, part: Written) -> Flags:
        """Convert times of day to UTC starts in place, and return a mask of the values to keep."""
        at = part.rows["half_hour"]
        written = ~part.exact
        ends = self.stamps == "end"
        if ends and self.evidence.midnight_closes_day:
            at += 48 * (written & (at % 48 == 0))
        wall = at.copy()
        bad = np.zeros(len(at), dtype=bool)
        if self._zone == "clock":
            early = int(ends and self.evidence.repeats_two_oclock)
            utc, skipped = self._clock.to_utc(series_of(part.rows)[written], at[written] - early)
            at[written] = utc + early
            bad[written] = skipped
            if ends:
                # As an end, 01:00 closes the half hour before the change, so only 01:30 is wrong.
                bad &= wall % 48 == 3
        at -= ends
        return self._refuse(
            part.lines,
            bad,
            lambda row: InputError(
                f"{start_of(int(wall[row])):%Y-%m-%d %H:%M} is in the hour that UK clocks skip; "
                "if the times are UTC, add --time-zone utc",
                "bad_time",
            ),
        )

    def _by_number(self, part: Written) -> Flags:
        """Convert numbered slots to UTC in place, and return a mask of the values to keep.

        The zeros that pad a day beyond its length are dropped. Any other value there is refused.
        """
        layout = self._layout
        energy = part.rows["energy"]
        day, slot = np.divmod(part.rows["half_hour"], SLOTS)
        first = day * 48
        length = np.full(len(day), 48)
        padding = np.zeros(len(day), dtype=bool)
        if self._zone == "clock":
            first, length = clock_days(day)
        if layout.by_day:
            # Some files keep each column to its time of day, and so leave 01:00 and 01:30 empty on
            # the short day. `by_time` marks the values of such rows.
            used = (length == SHORT_DAY) & (energy > 0)
            skipped = (slot == 2) | (slot == 3)
            by_time = np.setdiff1d(part.lines[used & (slot >= 46)], part.lines[used & skipped])
            by_time = np.isin(part.lines, by_time)
            if layout.repeat_at or (layout.headed_by_times and len(layout.series[0].columns) == 48):
                by_time |= length == LONG_DAY
            padding = by_time & skipped & (length == SHORT_DAY)
            gap = np.where(length == LONG_DAY, layout.repeat_at or 4, 4)
            repeated = by_time & (length == LONG_DAY) & (slot >= 48)
            slot = np.where(
                repeated, slot - 48 + gap, slot + by_time * (slot >= gap) * (length - 48)
            )
            padding |= (slot >= length) & (energy == 0)
        part.rows["half_hour"] = first + slot
        if layout.headed_by_times and self.stamps != layout.stamps:
            part.rows["half_hour"] += 1 if self.stamps == "start" else -1
        other = "utc" if self._zone == "clock" else "clock"
        return ~padding & self._refuse(
            part.lines,
            (slot >= length) & ~padding,
            lambda row: InputError(
                f"{day_of(int(day[row]))} has {length[row]} half hours, so there is no period "
                f"{slot[row] + 1}; correct the row, or check whether it needs --time-zone {other}",
                "bad_time",
            ),
        )

    def _before_horizon(self, rows: Reads, lines: Ints) -> Lined:
        """Refuse the lines that have a value in the future, and return the rest."""
        if not self._options.horizon:
            return rows, lines
        kept = self._refuse(
            lines,
            rows["half_hour"] > half_hour_of(self._options.horizon),
            lambda row: InputError(
                f"the half hour from {start_of(int(rows['half_hour'][row])):%Y-%m-%d %H:%M} UTC is "
                "in the future; check the date and --date-order",
                "future",
            ),
        )
        return (rows, lines) if kept.all() else (rows.compress(kept), lines[kept])

    def _refuse(self, lines: Ints, bad: Flags, error_at: Callable[[int], InputError]) -> Flags:
        """Report each line that has a bad value, and return a mask of the other lines' values."""
        rows = np.flatnonzero(bad)
        refused, firsts = np.unique(lines[rows], return_index=True)
        self._report.refuse_lines(refused, lambda index: error_at(int(rows[firsts[index]])))
        return ~np.isin(lines, refused)
