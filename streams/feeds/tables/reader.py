"""Turns a table of meter data into reads, a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from models.errors import InputError, shown
from models.reads import MAX_KWH, ROW, Reads
from models.settlement import Ints
from streams.feeds.cells.block import Block, Parsed
from streams.feeds.cells.dates import date_order, is_numeric_date, parse_moment
from streams.feeds.cells.day_order import order_of_days
from streams.feeds.cells.labels import ACTUAL
from streams.feeds.cells.numbers import BAD, decimal_mark, scaled_cells
from streams.feeds.options import DateOrder, FeedOptions
from streams.feeds.repeats.origin import Origin
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.columns.header import find_layout
from streams.feeds.tables.columns.heading import passes
from streams.feeds.tables.columns.versions import row_versions
from streams.feeds.tables.days_across import has_days_across, turned_tables
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.rows.carried import CarriedCells
from streams.feeds.tables.rows.channels import is_placeholder, meaning, value_qualities
from streams.feeds.tables.rows.leftovers import UnusedColumns
from streams.feeds.tables.rows.long_day import add_long_day
from streams.feeds.tables.rows.meters import Meters
from streams.feeds.tables.rows.placement import Written, place
from streams.feeds.tables.rows.sections import Sections
from streams.feeds.tables.rows.swapped_dates import SwappedDates
from streams.feeds.tables.rows.times import (
    NO_MOMENT,
    check_half_hourly,
    numbered_times,
    ranks,
    stamped_times,
    to_clock_days,
)
from streams.feeds.tables.table import InputTable

MAX_TABLES = 20
NOT_ENERGY = "not_energy"
"""The error reason for a table of something else, such as costs.

Such a table is harmless if the same file also has a table of energy.
"""


def read_table(table: InputTable, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads of each of the tables, one under another, that a file or sheet holds."""
    problems = report.whole.problem_count
    found = False
    other_measure = ""
    for reader in _readers(table, options, report):
        for reads in reader.reads():
            found |= len(reads) > 0
            yield reads
        other_measure = other_measure or reader.other_measure
    if other_measure and not found and report.whole.problem_count == problems:
        raise InputError(other_measure, NOT_ENERGY)


def _readers(
    table: InputTable, options: FeedOptions, report: FileReport
) -> Iterator["TableReader"]:
    """Yield a reader for each table. Where one ends is known only once it has been read."""
    if has_days_across(table):
        report.note("found a day in each column")
        by_column = replace(report, counted_in="column")
        for turned in turned_tables(table, report):
            yield TableReader(
                turned, find_layout(turned, 0, options, by_column), options, by_column
            )
        return
    after_line = 0
    mpan: str | None = None
    for _ in range(MAX_TABLES):
        layout = find_layout(table, after_line, options, report)
        mpan = layout.title_mpan = layout.title_mpan or mpan
        reader = TableReader(table, layout, options, report)
        yield reader
        if not reader.sections.ended:
            return
        after_line = reader.sections.last_data_line
    raise InputError(
        f"there are over {MAX_TABLES} tables, so the lines after {after_line} were not read; "
        "split the file",
        "oversized",
    )


class TableReader:
    """Reads the rows under one header, as far as the end of the file or a different header."""

    def __init__(
        self, table: InputTable, layout: Layout, options: FeedOptions, report: FileReport
    ) -> None:
        self._table = table
        self._layout = layout
        self._options = options
        self._report = report
        self.sections = Sections(layout)
        self._unused_columns = UnusedColumns(layout, report)
        self._order = options.date_order
        self._decimal_mark = options.decimal
        self._meters = Meters(layout, options.mpan, report)
        self._is_first_block = True
        self._carried = CarriedCells(layout)
        self._swaps = SwappedDates(table, layout, options, report)

    @property
    def other_measure(self) -> str:
        """Why the table is not one of energy, if its title or its headings say so."""
        layout = self._layout
        if layout.title_label.foreign == 1:
            said = layout.other_measure
            fix = " or, if these are kWh, say so in the title"
            fix += "" if self._table.has_siblings else " or add --unit kwh"
        elif all(series.label.foreign == 1 for series in layout.series):
            said = layout.name_of(layout.value_columns[0])
            fix = ""
        else:
            return ""
        return f"{shown(said)} says that the values are not energy; export the kWh{fix}"

    def reads(self) -> Iterator[Reads]:
        """Yield the table's reads in batches, with their half hours in UTC."""
        return place(
            self._unplaced_values(),
            layout=self._layout,
            options=self._options,
            report=self._report,
            varying=self._unused_columns.varying,
        )

    def _blocks(self, report: FileReport, after_line: int = 0) -> Iterator[Block]:
        return self._table.blocks(
            after_line or self._layout.header_line, self._layout.width, report
        )

    def _unplaced_values(self) -> Iterator[Written]:
        """Yield each block's values, with their times still as the file wrote them."""
        layout = self._layout
        blocks = self._blocks(self._report)
        while not self.sections.ended and (block := next(blocks, None)):
            self._carried.fill(block)
            order = self._date_order(block)
            self._swaps.look_at(block)
            dates = block.parse(layout.date, partial(self._swaps.parse, order=order), NO_MOMENT)
            if layout.by_day or layout.period is not None or layout.time is not None:
                to_clock_days(block, layout, dates)
            if layout.by_day and add_long_day(layout, block, dates.fields[0], ~dates.failed):
                # The layout has gained two columns, so read again from the start of this block.
                blocks = self._blocks(self._report, int(block.lines[0]) - 1)
                self._carried.go_back()
            elif len((written := self._read(block, dates, order)).rows):
                yield written
        self._unused_columns.name_unused()

    def _date_order(self, block: Block) -> DateOrder:
        """Return the order of day and month, deciding it at the first block that depends on it.

        The user's option comes first, then an order that the table states, and then what the dates
        show.
        """
        column = self._layout.date
        if self._order is None and self._has_numeric_dates(block):
            # A spreadsheet may have rewritten the dates since their heading was made.
            if stated := self._layout.date_order:
                dates = filter(is_numeric_date, block.column(column)[0])
                if all(passes(partial(parse_moment, order=stated), each) for each in dates):
                    self._order = stated
                    return stated
            # Look ahead with a throwaway report, so that no problem is reported twice.
            ahead = self._blocks(Report().about(""))
            texts = (text for each in ahead for text in each.column(column)[0])
            # A few single reads need not be from days that follow one another.
            whole_days = self._layout.by_day or len(block.lines) >= 24
            self._order = (order_of_days if whole_days else date_order)(texts, self._report)
        return self._order or "dmy"

    def _has_numeric_dates(self, block: Block) -> bool:
        """Tell whether any date in a sample of the block depends on the order of day and month."""
        column = self._layout.date
        step = len(block.lines) // 50 + 1
        cells = block.starts[::step, column].tolist(), block.lengths[::step, column].tolist()
        return any(map(is_numeric_date, map(block.text, *cells)))

    def _read(self, block: Block, dates: Parsed, order: DateOrder) -> Written:
        """Parse a block's rows into values, and report those that cannot be used."""
        layout = self._layout
        options = self._options
        titles, title_mpans = self.sections.follow(block, dates.failed)
        self._check_shape(block)
        channel, divisor, quality = meaning(block, layout, titles, options)
        mpans = self._meters.of(block, title_mpans)
        if layout.by_day or layout.period is not None:
            at = numbered_times(block, layout, dates.checked())
            exact = np.zeros(len(at), dtype=bool)
        else:
            at, exact = stamped_times(
                block, layout, dates=dates.checked(), order=order, parse=self._swaps.parse
            )
            if self._is_first_block and not (layout.surely_half_hourly or options.stamps):
                check_half_hourly(at[block.good])
        timed = at[block.good]
        edges = (int(timed.min()), int(timed.max())) if len(timed) else ()
        rank = ranks(block, layout, options)
        sizes = [len(series.columns) for series in layout.series]
        energy = self._energies(block, divisor.repeat(sizes, axis=1))
        self._unused_columns.look_at(block)
        self._unused_columns.check_totals(
            block, energy=energy, divisor=divisor, mark=self._decimal_mark or "point"
        )
        quality = value_qualities(block, layout, quality)

        rows = np.empty(energy.shape, ROW)
        rows["mpan"] = mpans
        rows["half_hour"] = at[:, None] + np.concatenate([np.arange(size) for size in sizes])
        rows["channel"] = channel.repeat(sizes, axis=1)
        rows["energy"] = energy
        # An estimate ranks one below an actual read that was recorded at the same time.
        rows["rank"] = rank[:, None] - (quality != ACTUAL)
        present = (energy >= 0) & block.good[:, None]
        if quality.any():
            present &= ~is_placeholder(quality, energy)
        self._is_first_block = False
        versions = row_versions(block, layout, order)
        origin = Origin() if versions is None else Origin(lines=block.lines, versions=versions)
        if present.all():
            counts: Ints | int = energy.shape[1]
            values: Reads = rows.ravel()
        else:
            self._note_gaps(block, present)
            counts = present.sum(axis=1)
            values = rows.compress(present.ravel())
        return Written(
            rows=values,
            lines=block.lines.repeat(counts),
            exact=exact.repeat(counts),
            edges=edges,
            origin=origin,
        )

    def _check_shape(self, block: Block) -> None:
        """Refuse the rows that have too many cells, or too few to hold their values."""
        layout = self._layout
        # A day's last four columns may be left off, as some days do not have them.
        values = (
            sorted(each.columns)[:46] for each in layout.series[: 1 if layout.by_day else None]
        )
        needed = max(layout.date, layout.mpan or 0, *(each[-1] for each in values)) + 1
        block.refuse(
            block.overflowing | (block.cell_counts < needed),
            lambda row: InputError(
                f"the row has {block.cell_counts[row]} cells, but the header has {layout.width}; "
                + (
                    "put quotation marks round any cell that holds the separator"
                    if block.overflowing[row]
                    else "check that the file was not cut short"
                )
            ),
        )

    def _energies(self, block: Block, divisor: Ints) -> Ints:
        """Return each value rounded to whole Wh, or ABSENT or BAD, as an array of rows by columns.

        Unless the user gave the decimal mark, it is inferred from the first block that shows one.
        """
        columns = self._layout.value_columns
        if self._decimal_mark is None:
            cells = (each[:, columns][block.good].ravel() for each in (block.starts, block.lengths))
            texts = block.distinct(*cells)[0]
            self._decimal_mark = decimal_mark(texts[:: len(texts) // 2000 + 1])
            if self._decimal_mark == "comma":
                self._report.note("inferred a decimal comma; --decimal changes that")
        # Where a row holds a whole day or several meters, a bad cell loses only its own value.
        whole_rows = not (self._layout.by_day or self._layout.series[0].mpan)
        scaled = scaled_cells(block, columns, self._decimal_mark or "point", whole_rows=whole_rows)
        # numpy divides by one number far faster than by an array of them.
        by = int(divisor.flat[0]) if (divisor == divisor.flat[0]).all() else divisor
        energy: Ints = (scaled + by // 2) // by
        np.copyto(energy, scaled, where=scaled < 0)
        if energy.max() > MAX_KWH * 1000:
            (block.refuse if whole_rows else block.complain)(
                energy.max(axis=1) > MAX_KWH * 1000,
                lambda _: InputError(
                    f"a value is over the limit of {MAX_KWH:,} kWh in a half hour; check the unit",
                    "bad_value",
                ),
            )
            energy[energy > MAX_KWH * 1000] = BAD
        return energy

    def _note_gaps(self, block: Block, present: np.ndarray) -> None:
        """Count in the report the rows that have no value, or the days that lack some."""
        layout = self._layout
        if not layout.by_day:
            block.report.tally("rows with no value", (block.good & ~present.any(axis=1)).sum())
            return
        counts = present[block.good, : len(layout.series[0].columns)].sum(axis=1)
        block.report.tally("incomplete days", ((counts < 48) & (counts != 46)).sum())
