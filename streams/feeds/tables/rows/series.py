"""Checks each meter's values together, to catch hourly data and cumulative register readings.

Each such value looks right by itself, but would be priced wrongly as one half hour's energy.
"""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from models.errors import InputError, shown
from models.mpan import mpan_text
from models.reads import Reads
from models.settlement import Ints, start_of
from streams.feeds.cells.block import Flags
from streams.feeds.cells.clock import series_of
from streams.feeds.options import CHANNEL_NAMES, FeedOptions, Stamps
from streams.feeds.repeats.origin import origin_of, traced
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.rows.shapes import (
    Sorted,
    hourly_stretches,
    in_order,
    rising,
    seldom_falling,
    worth_sorting,
)

Lined = tuple[Reads, Ints]
"""Values, and the line that each came from."""

WINDOW = 150_000
"""How many values are judged together, so that memory does not grow with the file."""
_MIN_VALUES_IN_LARGE_FILE = 96
"""The fewest values that can show a register, once a file takes more than one window.

A window may cut an ordinary load down to one rising morning, so a short rise proves nothing.
"""


class SeriesValidator:
    """Leaves out and reports the values that are not half-hourly energy, a window at a time.

    An hourly or daily stretch is left out by itself. A series (one MPAN's channel) that rises like
    a register is left out from that window on. `varying` is the unused columns whose cells differ.
    `stamps` is a function because whether the times are starts or ends may not be known at first.
    """

    def __init__(
        self,
        layout: Layout,
        options: FeedOptions,
        report: FileReport,
        varying: Collection[int],
        stamps: Callable[[], Stamps],
    ) -> None:
        self._layout = layout
        self._options = options
        self._report = report
        self._varying = varying
        self._stamps = stamps
        self._refused: set[int] = set()
        self._fewest_values = 12
        self._window: list[Lined] = []
        self._kept = np.empty(0, dtype=bool)

    def passed(self, parts: Iterable[Lined]) -> Iterator[Reads]:
        """Yield what may be used of each part, with its origin attached. It may be empty."""
        window: list[Lined] = []
        rest = iter(parts)
        size = 0
        # The service's own headings say what the values are. If the first window passes, the rest
        # is not checked, which keeps large files fast.
        plain = self._layout.surely_half_hourly and not self._layout.unused_columns
        try:
            for part in rest:
                window.append(part)
                if (size := size + len(part[0])) >= WINDOW:
                    self._fewest_values = _MIN_VALUES_IN_LARGE_FILE
                    yield from self._check_window(window)
                    window = []
                    size = 0
                    if plain and not self._refused:
                        yield from (self._with_origin(part, None) for part in rest)
        except InputError:
            # The reading stopped, but what came before still stands.
            yield from self._check_window(window) if size else ()
            raise
        yield from self._check_window(window) if size else ()

    def _check_window(self, window: list[Lined]) -> Iterator[Reads]:
        """Check a window's values one channel at a time, and yield what is kept of each part."""
        self._window = window
        mpan, at, energy, channel = (
            np.concatenate([rows[name] for rows, _ in window])
            for name in ("mpan", "half_hour", "energy", "channel")
        )
        self._kept = np.ones(len(at), dtype=bool)
        channels = range(int(channel.min()), int(channel.max()) + 1)
        for each in channels:
            if len(channels) == 1:
                self._check_channel(np.arange(len(at)), mpan=mpan, at=at, energy=energy)
            elif len(index := np.flatnonzero(channel == each)):
                self._check_channel(index, mpan=mpan[index], at=at[index], energy=energy[index])
        self._window = []
        done = 0
        for part in window:
            rows = part[0]
            kept = self._kept[done : (done := done + len(rows))]
            if self._refused:
                kept &= ~np.isin(series_of(rows), list(self._refused))
            yield self._with_origin(part, None if kept.all() else kept)

    def _with_origin(self, part: Lined, kept: Flags | None) -> Reads:
        """Return a part's `kept` values (None keeps all), marked with where each came from."""
        rows, lines = part
        origin = origin_of(rows)
        if kept is not None:
            rows = rows.compress(kept)
            lines = lines[kept]
        if origin.lines is not None and origin.versions is not None:
            origin = origin._replace(versions=origin.versions[np.searchsorted(origin.lines, lines)])
        names = [shown(self._layout.name_of(at) or f"column {at + 1}") for at in self._varying]
        counted_in = self._report.counted_in
        return traced(
            rows, origin._replace(lines=lines, other_columns=names, counted_in=counted_in)
        )

    def _check_channel(self, index: Ints, mpan: Ints, at: Ints, energy: Ints) -> None:
        """Check one channel's values. `index` has their positions in the window."""
        some = worth_sorting(mpan, at, energy)
        if not len(index := index[some]):
            return
        order, values, steps = in_order(mpan[some], at[some], energy[some])
        index = index[order]
        for stretch in hourly_stretches(values, steps):
            # The value at one end may be the first, or the last, of half-hourly ones beside it.
            if self._stamps() == "end":
                stretch = slice(stretch.start + (steps[stretch.start - 1] == 1), stretch.stop)
            else:
                stretch = slice(stretch.start, stretch.stop - (steps[stretch.stop - 1] == 1))
            self._refuse_hourly(index[stretch], values.at[stretch])
        # Formats with no header define their values as each half hour's energy.
        for meter in seldom_falling(values, self._fewest_values) if self._layout.names else ():
            self._check_register(index, values, values.span(meter))

    def _row(self, index: int) -> tuple[Reads, int]:
        """Return the value at a position in the window, as an array of one, and its line."""
        for rows, lines in self._window:
            if index < len(rows):
                return rows[index : index + 1], int(lines[index])
            index -= len(rows)
        raise AssertionError("the index is outside the window")

    def _refuse_series(self, index: int, cause: str, fix: str) -> None:
        """Leave out the series to which a value belongs, and report that once."""
        row, line = self._row(index)
        if (series := int(series_of(row)[0])) not in self._refused:
            self._refused.add(series)
            lost = f"the {CHANNEL_NAMES[series % 4]} of MPAN {mpan_text(series // 4)} is left out"
            self._report.refuse(line, InputError(f"{cause}, so {lost}; {fix}", "ambiguous"))

    def _refuse_hourly(self, index: Ints, at: Ints) -> None:
        """Leave out an hourly or daily stretch, unless the user or the table says it is right."""
        layout = self._layout
        stamps = self._stamps()
        if layout.end_date is not None or layout.end_time is not None:
            return  # Each row's length has been checked.
        first, last = (f"{start_of(int(each)):%Y-%m-%d %H:%M}" for each in (at[0], at[-1]))
        if self._options.stamps or layout.surely_half_hourly:
            self._report.tally(
                "stretches that look hourly or daily, but were taken as half hours", 1
            )
            return
        self._kept[index] = False
        kind = "daily" if at[1] - at[0] == 48 else "hourly"
        cause = (
            f"the values from {first} to {last} UTC are {kind}, and so are left out; "
            "export half-hourly data or, if these are single half hours, "
            f"add --stamps {stamps}"
        )
        self._report.refuse(self._row(int(index[0]))[1], InputError(cause, "off_grid"))

    def _check_register(self, index: Ints, values: Sorted, span: slice) -> None:
        """Refuse one meter's series if it clearly rises like a cumulative register.

        If that is doubtful, or the user named the column, the series is kept and only counted.
        """
        if not (shape := rising(values.at[span], values.energy[span])):
            return
        layout = self._layout
        first = int(index[span.start])
        plainly = not shape.doubtful or (
            shape.far_above_its_steps and not layout.surely_half_hourly
        )
        channel = int(self._row(first)[0]["channel"][0])
        if not plainly or CHANNEL_NAMES[channel] in self._options.columns:
            self._report.tally("series that rise like a register, but were taken as energy", 1)
            return
        mpan = mpan_text(int(self._row(first)[0]["mpan"][0]))
        series = max(
            layout.series, key=lambda each: (each.mpan == mpan, each.label.channel == channel)
        )
        option = f"--column {CHANNEL_NAMES[channel]}={series.columns[0] + 1}"
        self._refuse_series(
            first,
            "the values only ever rise, like a meter's cumulative register",
            f"export each half hour's energy or, if this is that, add {option}",
        )
