"""Works out which MPAN each of a table's values belongs to."""

from functools import lru_cache

import numpy as np

from models.errors import InputError, shown
from models.mpan import parse_mpan
from models.settlement import Ints
from streams.feeds.cells.block import Block
from streams.feeds.cells.mpans import unmangled
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout

_SITE_TOTAL = -1
_TOTALS = "site totals, whose MPAN is N/A"


@lru_cache(maxsize=131_072)
def _parse_mpan_cell(text: str) -> tuple[int]:
    if text.upper() == "N/A":
        return (_SITE_TOTAL,)
    if not text:
        raise InputError("the MPAN is empty; fill it in, or add --mpan", "bad_mpan")
    return (int(parse_mpan(unmangled(text))),)


class Meters:
    """Finds each value's MPAN, from a column, from the value's heading or from a title.

    `given` is the user's `--mpan`, which overrides all of those. It may replace one meter's
    identifier, but InputError is raised if it would merge two meters.
    """

    def __init__(self, layout: Layout, given: str | None, report: FileReport) -> None:
        self._column = layout.mpan
        self._given = given
        self._headings = [series.mpan for series in layout.series if series.mpan]
        self._replaced = set(self._headings)
        if self._column is None and not (given or self._headings):
            if not layout.title_mpan:
                raise InputError(
                    "the file has no MPAN; add --mpan"
                    + ", or name its column with --column mpan=HEADING" * bool(layout.names),
                    "bad_mpan",
                )
            report.note("took the MPAN from the title above the table; --mpan changes that")

    def of(self, block: Block, from_titles: Ints) -> Ints:
        """Return the MPANs, in a shape that broadcasts over the block's rows and value columns."""
        if self._given:
            self._check_one_meter(block, from_titles)
            return np.array([int(self._given)])
        if self._headings:
            return np.array(self._headings).astype(np.int64)
        if self._column is None:
            return from_titles[:, None]
        mpans: Ints = block.parse(self._column, _parse_mpan_cell, [0]).checked()[0]
        block.skip(mpans == _SITE_TOTAL, _TOTALS)
        return mpans[:, None]

    def _check_one_meter(self, block: Block, from_titles: Ints) -> None:
        """Raise InputError if the table so far has had more than one meter. Skip site totals."""
        if self._column is None:
            self._replaced |= set(map(str, set(from_titles.tolist()) - {0}))
        else:
            texts, which = block.column(self._column)
            totals = np.array([text.upper() == "N/A" for text in texts])[which]
            if (block.good & ~totals).any():
                block.skip(totals, _TOTALS)
            self._replaced |= {texts[each] for each in set(which[block.good].tolist())} - {""}
        if len(self._replaced) > 1:
            first, second = map(shown, sorted(self._replaced)[:2])
            raise InputError(
                f"--mpan would merge the meters {first} and {second}; leave it out, or split the "
                "file",
                "bad_mpan",
            )
