"""Which of several values for one half hour and channel stands."""

import numpy as np

from models.reads import Reads, run_ends
from models.settlement import Ints
from tariffs.pricing.plausibility import is_error_code


def standing(reads: Reads) -> Ints:
    """Indexes of the rows that stand, sorted by MPAN, half hour and channel.

    The highest rank wins, and then the later row. An error code is kept after the ordinary value
    rather than in its place, because only the site's capacity can tell whether it is real.
    """
    # MPANs are numbered so that a cell fits one integer. They come in runs, so few need sorting.
    ends = np.flatnonzero(run_ends(reads["mpan"]))
    _, numbers = np.unique(reads["mpan"][ends], return_inverse=True)
    meter = numbers.repeat(np.diff(ends, prepend=-1))
    cell = ((meter << 23 | reads["half_hour"]) << 3 | reads["channel"]) << 1
    cell |= is_error_code(reads["energy"])
    order = np.argsort(cell, kind="stable")
    cell = cell[order]
    last = run_ends(cell)
    if not last.all():
        order = order[np.lexsort((reads["rank"][order], cell))]
    return order[last]


def latest(reads: Reads) -> Reads:
    return reads.take(standing(reads))
