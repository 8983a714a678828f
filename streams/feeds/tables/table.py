"""Gives rows of cells one interface, whether they come from delimited text or a workbook."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from models.errors import InputError
from streams.feeds.cells.block import MAX_BLOCK_CELLS, Block, split
from streams.feeds.cells.text import Text
from streams.feeds.report import FileReport

LAST_ROWS = 30
"""How many rows at the end of a table are searched for footers and summaries."""
_UNIT_SEPARATOR = "\x1f"


class Row(NamedTuple):
    """A row's cells, and the number of the line on which it starts."""

    line: int
    cells: list[str]
    error: InputError | None = None
    """Why the row could not be split, in which case it has no cells."""


class InputTable:
    """Rows of cells that can be read any number of times, one by one or in blocks for numpy.

    `rows` and `last_rows` are functions that start a new pass over all the rows, and over the last
    few. `title` is a name such as a sheet's.
    """

    has_siblings = False
    """Whether this is one of several sheets, to all of which the user's options apply."""

    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        title: str = "",
        last_rows: Callable[[], Iterable[Row]] = list,
    ) -> None:
        self._rows = rows
        self._last_rows = last_rows
        self.title = title

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty, with the spaces around their cells removed."""
        return _trimmed(self._rows())

    def last_rows(self) -> list[list[str]]:
        """Return the cells of the last few rows, without reading the others."""
        return [row.cells for row in _trimmed(self._last_rows())][-LAST_ROWS:]

    def blocks(self, after_line: int, width: int, report: FileReport) -> Iterator[Block]:
        """Yield the rows after a line, in blocks that are `width` columns wide."""
        return _rows_to_blocks(self._rows(), after_line, width, report)


class Sheet(InputTable):
    """A workbook's sheet. Its date cells are given like 2026-10-28, and its text as it is."""


class DelimitedTable(InputTable):
    """A table in text whose cells are separated by commas, semicolons, tabs or vertical bars."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._separator = _detect_separator(text.head)
        super().__init__(
            lambda: self._parsed(text.pieces(), 1),
            last_rows=lambda: self._parsed([(1, text.tail() + "\n")], 1),
        )

    def _parsed(self, pieces: Iterable[tuple[int, str]], first_line: int) -> Iterator[Row]:
        """Parse text into rows with the csv module. A row that is malformed carries an error."""
        # Long stretches of empty rows are cut out before parsing, because millions of them would
        # take many seconds. `first_line` is moved on to keep the line numbers right.
        empty_rows = re.compile(rf"(\n[ \n{self._separator}]{{100,}}\n)")
        line = first_line

        def lines() -> Iterator[str]:
            nonlocal first_line, line
            for _, piece in pieces:
                texts = empty_rows.split(piece[:-1])
                for text, gap in zip_longest(texts[::2], texts[1::2], fillvalue="\n"):
                    yield from (each + "\n" for each in text.split("\n"))
                    if line == first_line + reader.line_num:  # Not inside a quoted cell.
                        line += gap.count("\n") - 1
                    first_line += gap.count("\n") - 1

        reader = csv.reader(lines(), delimiter=self._separator, skipinitialspace=True, strict=True)
        while True:
            line = first_line + reader.line_num
            try:
                cells = next(reader)  # This may move `line` past empty rows.
                yield Row(line, cells)
            except StopIteration:
                return
            except csv.Error:
                last = first_line + reader.line_num - 1
                lost = f", which took in the lines to {last}" if last > line else ""
                cause = f"a cell is too long or has a stray quotation mark{lost}; correct it"
                yield Row(line, [], InputError(cause))

    def blocks(self, after_line: int, width: int, report: FileReport) -> Iterator[Block]:
        pieces = self._text.pieces()
        for first, piece in pieces:
            if '"' in piece:
                rows = self._parsed(chain([(first, piece)], pieces), first)
                yield from _rows_to_blocks(rows, after_line, width, report)
                return
            # With no quotation marks every separator counts, so numpy can find the cells.
            skipped = max(after_line - first + 1, 0)
            *head, body = piece.split("\n", skipped)
            if body:
                yield from split(body, self._separator, width, first + len(head), report)


def _trimmed(rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells, error in rows:
        trimmed = [cell.strip() for cell in cells]
        if error or any(trimmed):
            yield Row(line, trimmed, error)


def _rows_to_blocks(
    rows: Iterable[Row], after: int, width: int, report: FileReport
) -> Iterator[Block]:
    """Pack parsed rows into blocks, and report those that carry an error.

    The cells are joined with a control character, so that `split` can cut them without quoting. If
    a cell already has that character, it becomes a question mark.
    """
    wanted = (row for row in rows if row.line > after)
    while batch := list(islice(wanted, MAX_BLOCK_CELLS // width // 2 + 1)):
        texts = []
        for line, cells, error in batch:
            if error:
                report.refuse(line, error)
            text = _UNIT_SEPARATOR.join(cells)
            if text.count(_UNIT_SEPARATOR) >= len(cells):
                text = _UNIT_SEPARATOR.join(cell.replace(_UNIT_SEPARATOR, "?") for cell in cells)
            texts.append(text.replace("\n", " "))
        lines = np.array([row.line for row in batch])
        yield from split("\n".join(texts) + "\n", _UNIT_SEPARATOR, width, lines, report)


def _detect_separator(head: str) -> str:
    """Return the separator that Excel's "sep=" line declares, or else the most common one."""
    if declared := re.match(r'\s*"?sep=([,;|\t])', head, re.IGNORECASE):
        return declared[1]
    unquoted = re.sub(r'"[^"]*"', "", head)
    # The comma comes last so that it loses a tie with decimal commas.
    return max(";\t|,", key=unquoted.count)
