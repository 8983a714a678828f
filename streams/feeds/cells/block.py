"""Holds many rows of a table at once, as offsets into their bytes.

numpy can then work on a whole column, and Python runs only once for each distinct text in it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError
from models.settlement import Ints
from streams.feeds.report import FileReport

Flags = NDArray[np.bool_]
"""A boolean mask, usually with an element for each row."""
Words = NDArray[np.uint64]

MAX_BLOCK_CELLS = 250_000
PADDING = 64
"""The zero bytes after the last cell, which let any cell be read this far with no bounds check."""
_BYTE_MASKS = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
"""Element N keeps the first N bytes of a little-endian 64-bit word."""


@dataclass
class Block:
    """Some rows of a table, with a record of which ones are still to be used.

    `starts` and `lengths` locate each cell in `data`. They have a row for each row of the table,
    and a column for each heading. A short row is padded with empty cells.
    """

    data: bytes
    starts: Ints
    lengths: Ints
    lines: Ints
    """Each row's line number in the file."""
    cell_counts: Ints
    """How many cells each row had in the file."""
    overflowing: Flags
    """Marks the rows that have text beyond the last heading."""
    report: FileReport
    good: Flags = field(init=False)
    """The rows that have been neither refused nor skipped."""

    def __post_init__(self) -> None:
        self.good = np.ones(len(self.lines), dtype=bool)

    def text(self, start: int, length: int) -> str:
        return self.data[start : start + length].decode(errors="replace").strip()

    def cells(self, row: int) -> list[str]:
        return list(map(self.text, self.starts[row].tolist(), self.lengths[row].tolist()))

    def begins_with_digits(self, column: int, count: int) -> Flags:
        """Mark the rows whose cell in a column starts with so many digits."""
        buffer = np.frombuffer(self.data, np.uint8)
        marked: Flags = self.lengths[:, column] >= count
        for place in range(count):
            marked &= buffer[place:].take(self.starts[:, column]) - np.uint8(ord("0")) < 10
        return marked

    def complain(self, bad: Flags, error_at: Callable[[int], InputError]) -> None:
        """Report an error for each `bad` row that is still good, but keep the row.

        `error_at` makes the error from the row's index.
        """
        rows = np.flatnonzero(bad & self.good)
        self.report.refuse_lines(self.lines[rows], lambda index: error_at(int(rows[index])))

    def refuse(self, bad: Flags, error_at: Callable[[int], InputError]) -> None:
        """Report an error for each `bad` row that is still good, and leave the row out."""
        self.complain(bad, error_at)
        self.good &= ~bad

    def skip(self, unwanted: Flags, what: str) -> None:
        """Leave out rows that are not errors, and count them in the report as `what`."""
        self.report.tally(f"left out {what}", (unwanted & self.good).sum())
        self.good &= ~unwanted

    def distinct(self, starts: Ints, lengths: Ints) -> tuple[list[str], Ints]:
        """Return the distinct texts among some cells, and each cell's index into that list."""
        longest = int(lengths.max(initial=0))
        if 0 < longest <= PADDING:
            words = self._words(starts, lengths, longest)
            examples, which = _group_by_hash(words)
            # Different texts can have one hash. If any do, fall back to the dictionary below.
            if all((word[examples][which] == word).all() for word in words):
                first = starts[examples]
                last = (starts + lengths)[examples]
                cells = [self.data[a:b] for a, b in zip(first.tolist(), last.tolist(), strict=True)]
                joined = b"\n".join(cells).decode(errors="replace")
                return list(map(str.strip, joined.split("\n"))), which
        numbers: dict[str, int] = {}
        texts = map(self.text, starts.tolist(), lengths.tolist())
        which = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int64)
        return list(numbers), which

    def _words(self, starts: Ints, lengths: Ints, longest: int) -> list[Words]:
        """Return arrays by which cells can be compared: their lengths, then each 8 of their bytes.

        The bytes past the end of a cell are masked to zero.
        """
        size = -(-longest // 8) * 8  # Round up to a whole number of words.
        # This view has an overlapping item of `size` bytes at every offset of the data.
        anywhere = np.ndarray((len(self.data) - size + 1,), f"V{size}", self.data, strides=(1,))
        raw = anywhere[starts].view("<u8").reshape(len(starts), -1).T
        used = lengths[:1] if (lengths == longest).all() else lengths
        masks = (_BYTE_MASKS[np.clip(used - at, 0, 8)] for at in range(0, size, 8))
        return [lengths.astype(np.uint64), *map(np.bitwise_and, raw, masks)]

    def column(self, index: int) -> tuple[list[str], Ints]:
        """Return the distinct texts in a column, and each row's index into that list."""
        return self.distinct(self.starts[:, index], self.lengths[:, index])

    def parse(
        self, index: int, parser: Callable[[str], Sequence[int]], fallback: Sequence[int]
    ) -> "Parsed":
        """Parse a column, calling `parser` only once for each distinct text in it.

        `parser` returns a fixed number of integers. A cell for which it raises InputError gets
        `fallback`, and is not reported until `Parsed.checked` is called.
        """
        texts, which = self.column(index)
        results: list[Sequence[int]] = []
        errors: dict[int, InputError] = {}
        remaining = map(parser, texts)
        # After an error, `extend` has kept the earlier results and the map resumes at the next
        # text.
        while len(results) < len(texts):
            try:
                results.extend(remaining)
            except InputError as error:
                errors[len(results)] = error.with_traceback(None)
                results.append(fallback)
        fields = np.fromiter(chain.from_iterable(results), np.int64).reshape(len(results), -1)
        return Parsed(self, fields.T.take(which, axis=1), which, errors)


def _group_by_hash(words: list[Words]) -> tuple[Ints, Ints]:
    """Group rows by a hash of their words.

    Return the index of one example row from each group, and each row's group number.
    """
    # This is a multiplicative hash, whose constant is 2**64 divided by the golden ratio.
    key = np.zeros(len(words[0]), np.uint64)
    for word in words:
        key ^= key >> np.uint64(29)
        key ^= word
        key *= np.uint64(0x9E3779B97F4A7C15)
    # A lookup table on the top 16 bits matches most rows to an equal one without sorting. Only the
    # rows that clash with another hash in that table are sorted.
    slots = (key >> np.uint64(48)).view(np.int64)
    rows = np.arange(len(key))
    table = np.empty(1 << 16, np.int64)
    table[slots] = rows
    equal = table[slots]
    clashing = np.flatnonzero(key[equal] != key)
    _, firsts, others = np.unique(key[clashing], return_index=True, return_inverse=True)
    equal[clashing] = clashing[firsts][others]
    examples = np.flatnonzero(equal == rows)
    rows[examples] = np.arange(len(examples))
    return examples, rows[equal]


@dataclass
class Parsed:
    """The result of parsing a column of a block, with the errors of the cells that failed."""

    block: Block
    fields: Ints
    """A row for each field of the parser's result, and a column for each of the block's rows."""
    _which: Ints
    _errors: dict[int, InputError]

    @property
    def failed(self) -> Flags:
        """A mask of the rows whose cell could not be parsed."""
        failed = np.zeros(self._which.max() + 1, dtype=bool)
        failed[list(self._errors)] = True
        return failed[self._which]

    def checked(self) -> Ints:
        """Refuse the rows whose cell could not be parsed, and return the fields."""
        if self._errors:
            self.block.refuse(self.failed, lambda row: self._errors[int(self._which[row])])
        return self.fields


def split(
    text: str, separator: str, width: int, lines: Ints | int, report: FileReport
) -> Iterator[Block]:
    """Cut whole lines that have no quoted cells into blocks that are `width` columns wide.

    `lines` is either the number of every line or that of the first. Empty rows are dropped.
    """
    data = text.encode(errors="replace") + bytes(PADDING)
    buffer = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((buffer == ord(separator)) | (buffer == ord("\n")))
    # `ends` has an element for each cell, and `lasts` is the index of each line's last cell.
    lasts = np.flatnonzero(buffer[ends] == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    if " " in text:
        _trim(buffer, starts, ends)
    lengths = ends - starts
    counts = np.diff(lasts, prepend=-1)
    numbers = np.arange(lines, lines + len(lasts)) if isinstance(lines, int) else lines
    # Usually every row has the right number of cells and is not empty, so a reshape is enough.
    if (counts == width).all() and lengths[::width].all():
        yield Block(
            data=data,
            starts=starts.reshape(-1, width),
            lengths=lengths.reshape(-1, width),
            lines=numbers,
            cell_counts=counts,
            overflowing=counts > width,
            report=report,
        )
        return
    firsts = lasts - counts + 1
    # This running count of the cells that are not empty shows whether any range of cells has text.
    filled = np.concatenate([[0], (lengths > 0).cumsum()])
    overflowing = filled[lasts + 1] > filled[firsts + np.minimum(counts, width)]
    kept = np.flatnonzero(filled[lasts + 1] > filled[firsts])
    step = MAX_BLOCK_CELLS // width + 1
    for rows in (kept[at : at + step] for at in range(0, len(kept), step)):
        cells = firsts[rows, None] + np.arange(width)
        present = cells <= lasts[rows, None]
        cells *= present
        yield Block(
            data=data,
            starts=starts[cells],
            lengths=lengths[cells] * present,
            lines=numbers[rows],
            cell_counts=counts[rows],
            overflowing=overflowing[rows],
            report=report,
        )


def _trim(buffer: NDArray[np.uint8], starts: Ints, ends: Ints) -> None:
    """Move `starts` and `ends`, in place, past the spaces around each cell.

    At most PADDING spaces are dropped from each side. `Block.text` strips any more.
    """
    for edges, step, look in ((starts, 1, 0), (ends, -1, -1)):
        padded = np.arange(len(edges))
        for _ in range(PADDING):
            padded = padded[buffer[edges[padded] + look] == ord(" ")]
            padded = padded[starts[padded] < ends[padded]]
            edges[padded] += step
