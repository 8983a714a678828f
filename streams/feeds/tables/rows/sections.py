"""Handles the rows inside a table that are not data: titles, totals and further headers."""

import re

import numpy as np

from models.errors import InputError, shown
from models.settlement import Ints
from streams.feeds.cells.block import Block, Flags
from streams.feeds.cells.labels import Label
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.tables.columns.footer import TOTAL, is_summary, names_a_summary
from streams.feeds.tables.columns.header import is_header
from streams.feeds.tables.columns.titles import title_label
from streams.feeds.tables.columns.values import energy_merit
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.table import LAST_ROWS

MAX_UNDATED_ROWS = 10_000
_ENDS_IN_A_WORD = re.compile(r" [A-Za-z]{4,}$")
_SUMMARIES = "rows of totals and other summaries"
# TOTAL is listed because programs may import it from this module.
__all__ = ["MAX_UNDATED_ROWS", "TOTAL", "Sections"]


class Sections:
    """Follows titles such as "Reactive import" or "MPAN 17…", which apply to the rows below."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # What the titles so far say: the four fields of a Label, and then the MPAN or 0.
        self._current = [*layout.title_label, int(layout.title_mpan or 0)]
        self._undated = 0
        self.last_data_line = layout.header_line
        self.ended = False
        """Whether a different header has begun another table."""

    def follow(self, block: Block, undated: Flags) -> tuple[Ints, Ints]:
        """Leave a block's titles, totals and headers out, and return what the titles say.

        Only rows that are `undated` can be titles or headers. The result is the four fields of a
        Label, and the MPAN. Each has an element for every row, or just one if it is the same for
        all.
        """
        starts = [0]
        states = [self._current]
        end = len(undated)
        self._skip_footer(block)
        for row in self._rows_with_text(block, undated & block.good):
            cells = block.cells(row)
            filled = [cell for cell in cells if cell]
            if filled == [name for name in self._layout.names if name]:
                block.good[row] = False
            elif any(TOTAL.match(cell) for cell in filled[:3]) or is_summary(cells):
                block.good[row] = False
                block.report.tally(f"left out {_SUMMARIES}", 1)
            elif state := self._state_after_title(filled):
                block.good[row] = False
                self._current = state
                starts.append(row)
                states.append(state)
            elif is_header(cells):
                block.good[row:] = False
                self.ended = True
                end = row
                break
            else:
                self._count_undated(int(block.lines[row]))
        self._skip_dated_summaries(block)
        if len(dated := block.lines[:end][~undated[:end]]):
            self.last_data_line = int(dated[-1])
        rows = np.arange(len(undated) if len(states) > 1 else 1)
        fields = np.array(states).T[:, np.searchsorted(starts, rows, side="right") - 1]
        return fields[:4], fields[4]

    def _skip_footer(self, block: Block) -> None:
        """Leave out any of the block's last rows that are the table's footer or summaries."""
        footer = self._layout.footer
        summaries = self._layout.summaries
        for row in range(len(block.lines))[-LAST_ROWS:] if footer or summaries else ():
            # The block has only as many cells as the header.
            cells = [cell for cell in block.cells(row) if cell]
            if cells and any(cells == each[: len(cells)] for each in footer):
                block.good[row] = False
                block.report.note(f"took {shown(' '.join(cells))}, under the table, as a remark")
            elif cells in summaries:
                block.good[row] = False
                block.report.tally(f"left out {_SUMMARIES}", 1)

    def _skip_dated_summaries(self, block: Block) -> None:
        """Leave out the rows that have a word such as "Total" in place of an MPAN or a time."""
        for column in (self._layout.mpan, self._layout.time, self._layout.period):
            if column is not None and not block.begins_with_digits(column, 1).all():
                summaries = block.parse(column, lambda text: [names_a_summary(text)], [0])
                block.skip(summaries.fields[0] == 1, _SUMMARIES)

    def _count_undated(self, line: int) -> None:
        self._undated += 1
        if self._undated > MAX_UNDATED_ROWS:
            raise InputError(
                f"over {MAX_UNDATED_ROWS:,} rows have no date, so the file was not read to its "
                f"end; check the rows before line {line}",
                "bad_time",
            )

    def _rows_with_text(self, block: Block, undated: Flags) -> list[int]:
        """Return the undated rows whose date cell is empty or has words, and so may not be data.

        Rows whose date is merely wrong need no second look, and there may be millions of them.
        """
        if not undated.any():
            return []
        texts, which = block.column(self._layout.date)
        wordy = np.array(
            [
                not text[:1].isdigit() or bool(mpans_in(text) or _ENDS_IN_A_WORD.search(text))
                for text in texts
            ]
        )
        rows: list[int] = np.flatnonzero(undated & wordy[which]).tolist()
        return rows

    def _state_after_title(self, filled: list[str]) -> list[int] | None:
        """Return the label's fields and the MPAN that apply after a title, or else None."""
        mpans = {mpan for cell in filled for mpan in mpans_in(cell)}
        label = title_label(filled)
        numbers = [cell for cell in filled if re.fullmatch(r"[\d.,]+", cell) and not mpans_in(cell)]
        if len(filled) > 4 or numbers or len(mpans) > 1:
            return None
        if self._layout.mpan is not None:
            mpans.clear()
        # "Consumption" shows no channel or unit, but it does end a block of costs.
        labelled = label != Label() or (self._current[3] == 1 and any(map(energy_merit, filled)))
        if not (labelled or mpans):
            return None
        kept = list(label) if labelled else self._current[:4]
        return [*kept, int(mpans.pop()) if mpans else self._current[4]]
