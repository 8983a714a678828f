"""Fills in the cells that a pivot table, or a merged cell, gives only on the first of its rows."""

import re

import numpy as np

from streams.feeds.cells.block import PADDING, Block, Flags
from streams.feeds.cells.labels import is_only_a_label, words
from streams.feeds.tables.columns.footer import names_a_summary
from streams.feeds.tables.columns.times import is_date
from streams.feeds.tables.layout import Layout

_OF_A_SITE = re.compile(r"^(site|premises|property|building|location|address|name)\b")
_OF_A_METER = re.compile(r"serial|\bmsn\b|^meter|version|revision")


class CarriedCells:
    """Carries a blank MPAN, date or channel on from the row above.

    A row must have something of its own that sets it apart from the one above: a date, a time,
    another meter or a channel. Otherwise it is more likely a sum, or a row that has lost its date.
    An MPAN does not carry on to a row that names another site.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._sites = _headed(layout, _OF_A_SITE)
        self._meters = _headed(layout, _OF_A_METER)
        self._above: dict[int, str] = {}
        """The last text in each column, in earlier blocks."""
        self._above_this_block: dict[int, str] = {}

    def go_back(self) -> None:
        """Prepare for the last block to be read again."""
        self._above = dict(self._above_this_block)

    def fill(self, block: Block) -> None:
        """Fill in a block's blank cells, and remember its last texts for the next block."""
        layout = self._layout
        if not layout.names:
            return  # Formats with no header give every field on every row.
        self._above_this_block = dict(self._above)
        keys = [column for column in (layout.mpan, layout.date) if column is not None]
        labels = [column for column, kind in layout.descriptors.items() if kind != "quality"]
        blank = block.lengths[:, keys] == 0
        other_site = np.zeros(len(blank), bool)
        if blank.any():
            for column in self._sites:
                other_site |= self._changes(block, column)
            self._fill(block, labels, incomplete=blank.any(axis=1), other_site=other_site)
        for column in keys + labels + self._sites + self._meters:
            settled = (block.lengths[:, column] > 0) | (other_site & (column == layout.mpan))
            if len(rows := np.flatnonzero(settled)):
                cell = block.starts[rows[-1], column], block.lengths[rows[-1], column]
                self._above[column] = block.text(*cell)

    def _fill(self, block: Block, labels: list[int], incomplete: Flags, other_site: Flags) -> None:
        """Carry the MPAN, the date and the `labels` columns down into the rows that qualify.

        `incomplete` marks the rows with no MPAN or no date, and `other_site` those that name a
        different site from the row above.
        """
        layout = self._layout
        texts, which = block.column(layout.date)
        dated = np.array([is_date(text) for text in texts])[which]
        undated = (block.lengths[:, layout.date] == 0) & self._stands_apart(block, labels, dated)
        if layout.mpan is not None:
            # A pivot table in outline form gives each MPAN a row to itself.
            alone = np.count_nonzero(block.lengths, axis=1) == 1
            block.good &= ~(alone & block.begins_with_digits(layout.mpan, 2))
            self._carry(block, layout.mpan, dated | undated, "MPAN", stops=other_site)
        self._carry(block, layout.date, undated, "date")
        for column in labels:
            texts = block.column(column)[0]
            if layout.descriptors[column] != "anything" or any(map(is_only_a_label, texts)):
                self._carry(block, column, incomplete & (dated | undated), "channel or unit")

    def _stands_apart(self, block: Block, labels: list[int], dated: Flags) -> Flags:
        """Mark the rows that could not be mistaken for the row above, if they took its date."""
        layout = self._layout
        if not layout.by_day:
            column = layout.period if layout.time is None else layout.time
            if column is None:
                return np.zeros(len(dated), bool)
            texts, which = block.column(column)
            timed: Flags = np.array([any(map(str.isdigit, text)) for text in texts])[which]
            return timed
        apart = np.zeros(len(dated), bool)
        for column in labels + self._meters:
            apart |= self._changes(block, column)
        if layout.mpan is not None:
            # An MPAN that heads rows of its own dates has their sum beside it.
            heads_days = np.append((dated & (block.lengths[:, layout.mpan] == 0))[1:], False)
            is_meter = block.begins_with_digits(layout.mpan, 2)
            apart |= self._changes(block, layout.mpan) & is_meter & ~heads_days
        apart &= block.lengths[:, layout.value_columns].any(axis=1)
        return apart

    def _changes(self, block: Block, column: int) -> Flags:
        """Mark the cells that differ from the last one above, and do not name a summary."""
        texts, which = block.column(column)
        filled = np.flatnonzero(block.lengths[:, column])
        above = self._above.get(column)
        before = np.append(texts.index(above) if above in texts else -1, which[filled])[:-1]
        summaries = np.array([names_a_summary(text) for text in texts])
        changes = np.zeros(len(which), bool)
        changes[filled] = (which[filled] != before) & ~summaries[which[filled]]
        return changes

    def _carry(
        self, block: Block, column: int, wanted: Flags, what: str, stops: Flags | bool = False
    ) -> None:
        """Point each wanted, blank cell at the nearest text above it, but not past `stops`."""
        filled = (block.lengths[:, column] > 0) | stops
        rows = np.flatnonzero(wanted & ~filled)
        if not len(rows):
            return
        source = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), -1))[rows]
        # A source of -1 is in an earlier block, so its text is appended to this block's data.
        earlier = self._above.get(column, "").encode()
        block.starts[rows, column] = np.where(
            source < 0, len(block.data), block.starts[source, column]
        )
        block.lengths[rows, column] = np.where(
            source < 0, len(earlier), block.lengths[source, column]
        )
        block.data += earlier + bytes(PADDING)
        block.report.tally(
            f"rows with no {what}, which took that of the row above",
            np.count_nonzero(block.lengths[rows, column]),
        )


def _headed(layout: Layout, pattern: re.Pattern[str]) -> list[int]:
    """Return the unused columns, and the version column, whose headings match a pattern."""
    columns = layout.unused_columns + ([] if layout.version is None else [layout.version])
    return [column for column in columns if pattern.search(words(layout.name_of(column)))]
