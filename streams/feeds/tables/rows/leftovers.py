"""Accounts for the columns that give no reads: day totals, and those that are not used."""

import re
from dataclasses import replace

import numpy as np

from models.errors import shown
from models.reads import thousandths
from models.settlement import Ints
from streams.feeds.cells.block import Block
from streams.feeds.cells.labels import DIVISORS, UNCLEAR, UNKNOWN, quality_of
from streams.feeds.cells.numbers import BAD, scaled_cells
from streams.feeds.options import DecimalMark
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.layout import Layout

_NUMBER_OR_FLAG = re.compile(r"[-+£]?[\d.,]+(e[-+]?\d+)?%?|[a-z*]|true|false|yes|no", re.IGNORECASE)
_MAX_NAMED = 12
_SAMPLE_ROWS = 50


class UnusedColumns:
    """Watches the columns that give no reads, so that no data is ignored in silence.

    It notes unused columns that hold numbers or flags, and checks daily totals against the values.
    """

    def __init__(self, layout: Layout, report: FileReport) -> None:
        self._layout = layout
        self._report = report
        self._first_texts: dict[int, str] = {}
        self._with_figures: set[int] = set()
        self._wrong_total = ""
        self.varying: list[int] = []
        """The unused columns whose cells are not all the same."""

    def look_at(self, block: Block) -> None:
        """Sample a block's unused columns, to find those that have figures and those that vary."""
        for column in self._layout.unused_columns:
            rows = np.flatnonzero(block.good & (block.lengths[:, column] > 0))
            if not len(rows) or (column in self._with_figures and column in self.varying):
                continue
            rows = np.append(rows[:: len(rows) // _SAMPLE_ROWS + 1], rows[-1])
            cells = block.starts[rows, column].tolist(), block.lengths[rows, column].tolist()
            texts = set(map(block.text, *cells)) - {""}
            if any(
                _NUMBER_OR_FLAG.fullmatch(t) or (t[0].isalpha() and quality_of(t) != UNCLEAR)
                for t in texts
            ):
                self._with_figures.add(column)
            first = self._first_texts.setdefault(column, min(texts, default=""))
            if texts - {first} and column not in self.varying:
                self.varying.append(column)

    def name_unused(self) -> None:
        """Add a note that lists the unused columns in which numbers or flags were seen."""
        columns = sorted(self._with_figures.intersection(self._layout.unused_columns))
        # A run of 48 is named by its first column.
        families: dict[str, list[str]] = {}
        for column in columns:
            name = self._layout.name_of(column)
            families.setdefault(re.sub(r"\d+", "", name), []).append(
                shown(name, 40) if name else f"column {column + 1}"
            )
        names = [
            ", ".join(each) if len(each) < 4 else f"{each[0]} and {len(each) - 1} like it"
            for each in families.values()
        ]
        if names:
            more = " and others" if len(names) > _MAX_NAMED else ""
            listed = ", ".join(names[:_MAX_NAMED])
            self._report.note(f"did not use the numbers or flags in {listed}{more}")

    def check_totals(self, block: Block, energy: Ints, divisor: Ints, mark: DecimalMark) -> None:
        """Count in the report the days whose total disagrees with the sum of their values.

        `energy` has a column for each value, and `divisor` has one for each series.
        """
        layout = self._layout
        if not layout.totals:
            return
        firsts = np.cumsum([0] + [len(each.columns) for each in layout.series[:-1]])
        sums = np.add.reduceat(np.maximum(energy, 0), firsts, axis=1)
        # Each value may have been rounded after the total was taken. Allow six units of the place
        # that they were rounded to, up to 1% of the total, and then 25 Wh more.
        place = np.minimum(_last_place(np.gcd.reduce(np.maximum(energy, 0), axis=1)), 1000)
        slack = np.minimum(6 * place, sums.max(axis=1) // 100) + 25
        quiet = replace(block, report=Report().about(""))
        for column, label in layout.totals.items():
            total = scaled_cells(quiet, [column], mark, whole_rows=False)
            # With no unit of its own, a total may be of the cells as written, or in kWh.
            units: list[Ints | int] = [label.divisor]
            if label.divisor == UNKNOWN:
                units = [divisor, DIVISORS["kwh"]]
            wrong = block.good & (total[:, 0] >= 0) & (energy != BAD).all(axis=1)
            for unit in units:
                allowed = slack[:, None] + _last_place(total) // unit // 2
                wrong &= (abs(total // unit - sums) > allowed).all(axis=1)
            if wrong.any() and not self._wrong_total:
                row = int(wrong.argmax())
                self._wrong_total = (
                    f"days whose total disagrees with their half hours, which were read as they "
                    f"are; on line {block.lines[row]}, {shown(layout.name_of(column))} is "
                    f"{shown(block.cells(row)[column])} but they add up to "
                    f"{thousandths(int(sums[row, 0]))} kWh"
                )
            self._report.tally(self._wrong_total, wrong.sum())


def _last_place(numbers: Ints) -> Ints:
    """Return the largest power of ten, up to 10**7, that each number may have been rounded to."""
    places: Ints = 10 ** np.sum([numbers % 10**power == 0 for power in range(1, 8)], axis=0)
    return places
