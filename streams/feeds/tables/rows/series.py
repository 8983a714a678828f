"""Judges each meter's values together, since each alone may look right and all be wrong."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from models.errors import InputError, shown
from models.mpan import mpan_text
from models.reads import Reads
from models.settlement import Ints, start_of
from streams.feeds.cells.clock import series_of
from streams.feeds.cells.labels import Label, words
from streams.feeds.options import CHANNEL_NAMES, FeedOptions, Stamps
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
_FEWEST_OF_A_PART = 96
"""A window may cut a load down to one rising morning, so a register must show for longer."""
_FEW_CONFLICTS = 3
_REVISION = re.compile(r"version|revis|\brun\b|batch|load|receiv|creat|updat|modif|record|amend")


class Judge:
    def __init__(
        self,
        layout: Layout,
        options: FeedOptions,
        report: FileReport,
        varying: Collection[int],
        stamps: Callable[[], Stamps],
    ) -> None:
        self._layout, self._options, self._report = layout, options, report
        self._varying, self._stamps = varying, stamps
        self._refused: set[int] = set()
        self._fewest_values = 12
        self._window: list[Lined] = []
        self._kept = np.empty(0, dtype=bool)

    def passed(self, parts: Iterable[Lined]) -> Iterator[Reads]:
        window: list[Lined] = []
        rest, size = iter(parts), 0
        # Our own headings say what the values are, so one look is enough, and large files are fast.
        plain = self._layout.surely_half_hourly and not self._layout.unused_columns
        try:
            for part in rest:
                window.append(part)
                if (size := size + len(part[0])) >= WINDOW:
                    self._fewest_values = _FEWEST_OF_A_PART
                    yield from self._judged(window)
                    window, size = [], 0
                    if plain and not self._refused:
                        yield from (rows for rows, _ in rest)
        except InputError:
            # The reading stopped, but what came before still stands.
            yield from self._judged(window) if size else ()
            raise
        yield from self._judged(window) if size else ()

    def _judged(self, window: list[Lined]) -> Iterator[Reads]:
        self._window = window
        mpan, at, energy, channel = (
            np.concatenate([rows[name] for rows, _ in window])
            for name in ("mpan", "half_hour", "energy", "channel")
        )
        self._kept = np.ones(len(at), dtype=bool)
        channels = range(int(channel.min()), int(channel.max()) + 1)
        for each in channels:
            if len(channels) == 1:
                self._judge(np.arange(len(at)), mpan, at, energy)
            elif len(index := np.flatnonzero(channel == each)):
                self._judge(index, mpan[index], at[index], energy[index])
        self._window, done = [], 0
        for rows, _ in window:
            kept = self._kept[done : (done := done + len(rows))]
            if self._refused:
                kept &= ~np.isin(series_of(rows), list(self._refused))
            yield rows if kept.all() else rows.compress(kept)

    def _judge(self, index: Ints, mpan: Ints, at: Ints, energy: Ints) -> None:
        """One channel's values. `index` is their place in the window."""
        some = worth_sorting(mpan, at, energy)
        if not len(index := index[some]):
            return
        order, values, steps = in_order(mpan[some], at[some], energy[some])
        index = index[order]
        if not steps.all():
            self._check_repeats(index, values, steps)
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
        for rows, lines in self._window:
            if index < len(rows):
                return rows[index : index + 1], int(lines[index])
            index -= len(rows)
        raise AssertionError("the index is outside the window")

    def _refuse_series(self, index: int, cause: str, fix: str) -> None:
        row, line = self._row(index)
        if (series := int(series_of(row)[0])) not in self._refused:
            self._refused.add(series)
            lost = f"the {CHANNEL_NAMES[series % 4]} of MPAN {mpan_text(series // 4)} is left out"
            self._report.refuse(line, InputError(f"{cause}, so {lost}; {fix}", "ambiguous"))

    def _check_repeats(self, index: Ints, values: Sorted, steps: Ints) -> None:
        rank = np.concatenate([rows["rank"] for rows, _ in self._window])[index]
        differing = (steps[:-1] == 0) & (values.energy[1:] != values.energy[:-1])
        # A later recorded_at, an actual after an estimate and a read after a zero are corrections.
        conflicting = differing & (rank[1:] == rank[:-1]) & (values.energy[:-1] > 0)
        counts, half_hours = values.by_meter(conflicting), values.by_meter(steps != 0)
        many = (counts > _FEW_CONFLICTS) & (counts * 3 >= half_hours) & (not self._are_revisions())
        self._report.tally(
            "values that a later row replaces with another for the same MPAN and half hour",
            values.by_meter(differing)[~many].sum(),
        )
        names = [shown(self._layout.name_of(at) or f"column {at + 1}") for at in self._varying]
        by = f" by a column such as {' or '.join(names[:3])}" if names else " by meter"
        for meter in np.flatnonzero(many).tolist():
            span = values.span(meter)
            first = span.start + int(conflicting[span].argmax())
            self._refuse_series(
                int(index[first + 1]),
                f"this row and line {self._row(int(index[first]))[1]} are one of {counts[meter]:,} "
                "conflicting pairs for the same half hours, as if of two meters or channels",
                f"split the file{by} or, if the later rows are corrections, add --later-rows-win",
            )

    def _are_revisions(self) -> bool:
        names = (words(self._layout.name_of(column)) for column in self._varying)
        stated = self._options.later_rows_win or "channel" in self._options.columns
        return stated or not self._layout.names or any(map(_REVISION.search, names))

    def _refuse_hourly(self, index: Ints, at: Ints) -> None:
        layout, stamps = self._layout, self._stamps()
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
        if not (shape := rising(values.at[span], values.energy[span])):
            return
        layout, first = self._layout, int(index[span.start])
        plainly = not shape.doubtful or (
            shape.far_above_its_steps and not layout.surely_half_hourly
        )
        if not plainly or self._options.columns.keys() & CHANNEL_NAMES:
            self._report.tally("series that rise like a register, but were taken as energy", 1)
            return
        roles = [_role(each.label) for each in layout.series]
        if len(roles) == 1:
            roles = [CHANNEL_NAMES[self._row(first)[0]["channel"][0]]]
        columns = (
            f"--column {a}={b.columns[0] + 1}" for a, b in zip(roles, layout.series, strict=True)
        )
        # Naming the columns would lose the MPANs that head them.
        otherwise = (
            "" if layout.series[0].mpan else f" or, if this is that, add {' '.join(columns)}"
        )
        self._refuse_series(
            first,
            "the values only ever rise, like a meter's cumulative register",
            f"export each half hour's energy{otherwise}",
        )


def _role(label: Label) -> str:
    return CHANNEL_NAMES[(label.export == 1) + 2 * (label.reactive == 1)]
