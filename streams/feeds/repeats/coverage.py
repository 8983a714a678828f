"""Finds the meters that have a half hour twice, without keeping their reads in memory."""

import numpy as np

from models.reads import Reads
from models.settlement import Ints
from streams.feeds.cells.clock import series_of

_TIME_BITS = 22
"""Enough for every half hour from 1970 to 2200."""
_FEWEST_TO_MERGE = 50_000


def series_keys(reads: Reads) -> Ints:
    """Return a key for each read's series, which is its MPAN and channel.

    The low bits are left as zeros, so that a half hour can be added. The top bits overflow, so two
    series can share a key. That is harmless: at worst, a series is searched for repeats that it
    does not have.
    """
    return series_of(reads) << _TIME_BITS


class Coverage:
    """Records which half hours each MPAN and channel has had, in order to find repeats.

    It keeps only the first and last half hour of each run of consecutive ones. A meter with no gaps
    is one run, however long the file is and however its rows are ordered.
    """

    def __init__(self) -> None:
        self._firsts = [np.empty(0, np.int64)]
        self._lasts = [np.empty(0, np.int64)]
        self._repeated = np.empty(0, np.int64)
        self._unmerged = 0

    def add(self, reads: Reads) -> None:
        keys = series_keys(reads) + reads["half_hour"]
        keys.sort()
        firsts, lasts = self._join_runs(keys, keys)
        self._firsts.append(firsts)
        self._lasts.append(lasts)
        self._unmerged += len(firsts)
        if self._unmerged > max(len(self._firsts[0]), _FEWEST_TO_MERGE):
            self._merge()

    def repeated(self) -> Ints:
        """Return the sorted `series_keys` of the series that have had some half hour twice."""
        self._merge()
        return self._repeated

    def _merge(self) -> None:
        """Combine the runs of all the chunks that have been added into one set of runs."""
        firsts, lasts = self._join_runs(
            np.sort(np.concatenate(self._firsts)), np.sort(np.concatenate(self._lasts))
        )
        self._firsts = [firsts]
        self._lasts = [lasts]
        self._unmerged = 0

    def _join_runs(self, firsts: Ints, lasts: Ints) -> tuple[Ints, Ints]:
        """Join the runs that touch or overlap, and record the series in which any overlap.

        `firsts` and `lasts` are each sorted on their own, so their items need not pair up. That is
        enough: if no runs overlap, the nth last comes before the next first.
        """
        if not len(firsts):
            return firsts, lasts
        overlapping = firsts[1:][firsts[1:] <= lasts[:-1]]
        if len(overlapping):
            series = overlapping >> _TIME_BITS << _TIME_BITS  # Clear the half hour's bits.
            self._repeated = np.union1d(self._repeated, series)
        gaps = np.flatnonzero(firsts[1:] > lasts[:-1] + 1)
        return firsts[np.append(0, gaps + 1)], lasts[np.append(gaps, -1)]
