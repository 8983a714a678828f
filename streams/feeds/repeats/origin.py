"""Records where reads came from, for choosing between two values of the same half hour."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.reads import Reads
from models.settlement import Ints

UNSTATED = -1
"""Stands in `Origin.versions` for a version or a time that the table does not give."""


class Origin(NamedTuple):
    """Where a chunk of reads came from, and what its file says about their versions."""

    file: str = ""
    counted_in: str = "line"
    lines: Ints | None = None
    """The line that each value was on. It is None for reads that came from JSON messages."""
    versions: Ints | None = None
    """A row for each value: its version number, and the time of that version."""
    other_columns: Sequence[str] = ()
    """The unused columns whose cells vary, and so might tell two meters apart."""


class TracedReads(np.ndarray):
    """Reads that carry their origin. A reader returns these wherever it would return Reads."""

    origin: Origin


def traced(reads: Reads, origin: Origin) -> Reads:
    """Attach an origin to some reads, without copying them."""
    view = reads.view(TracedReads)
    view.origin = origin
    return view


def origin_of(reads: Reads) -> Origin:
    """Return the origin that was attached to the reads, or an empty one."""
    return getattr(reads, "origin", Origin())
