"""Gathers each MPAN's reads together, on disk, so that memory does not grow with the file."""

import pickle
from collections.abc import Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np

from models.reads import ROW, Reads, run_ends
from models.settlement import Ints
from tariffs.pricing.account import concat_reads
from tariffs.pricing.revisions import latest

BATCH_ROWS = 200_000
_RUN_ROWS = 20_000
_IN_MEMORY_BYTES = 4 * 1024 * 1024


class Spool:
    """Takes reads in any order, and gives them back in batches that each hold whole MPANs.

    This is an external sort. Reads are written to a temporary file in runs, each sorted by key, and
    a batch is gathered from a slice of every run. An MPAN is its own key, unless `groups` maps it
    to a key that it shares with other MPANs, which are then kept in the same batch.
    """

    def __init__(
        self, groups: Mapping[int, int] | None = None, batch_rows: int = BATCH_ROWS
    ) -> None:
        self._members, self._group_keys = (
            np.array(sorted((groups or {}).items()), np.int64).reshape(-1, 2).T
        )
        self._batch_rows = batch_rows
        # `_file` holds the runs. For each run, `_index` holds its keys and the rows where they end.
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._index = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._waiting: list[Reads] = []
        self._written = self._runs = 0
        # Every key that has been written, in order, and how many rows each has.
        self._keys = self._counts = np.empty(0, np.int64)
        self.count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        self._index.close()

    def add(self, reads: Reads) -> None:
        self._waiting.append(reads)
        self.count += len(reads)
        # Runs get longer as the file grows, so that a batch is not spread over too many of them.
        wanted = min(max(_RUN_ROWS, self._written // 64), self._batch_rows)
        if self.count - self._written >= wanted:
            self._write_run()

    def batches(self) -> Iterator[tuple[int, Reads]]:
        """Yield the greatest key and the reads of each batch, in order of key.

        A batch has about `batch_rows` reads, or more if one key needs it. Revisions of a value stay
        in order of arrival, but those that have been replaced may be left out.
        """
        self._write_run()
        if not self.count:
            return
        starts = self._counts.cumsum() - self._counts
        last_keys = self._keys[run_ends(starts // self._batch_rows)]
        self._index.seek(0)
        # cuts[batch, run] is the row of the file at which that batch's part of that run starts.
        cuts = np.empty((len(last_keys) + 1, self._runs), np.int64)
        for run in range(self._runs):
            keys, ends = pickle.load(self._index)
            cuts[:, run] = ends[np.append(0, np.searchsorted(keys, last_keys, "right"))]
        for index, last_key in enumerate(last_keys.tolist()):
            yield last_key, self._gather(cuts[index], cuts[index + 1])

    def _gather(self, starts: Ints, stops: Ints) -> Reads:
        """Load one batch from the file, given the rows at which it starts and stops in each run."""
        sizes = stops - starts
        rows = np.empty(min(sizes.sum(), 2 * self._batch_rows), ROW)
        filled = 0
        for start, size in zip(starts[sizes > 0].tolist(), sizes[sizes > 0].tolist(), strict=True):
            if filled + size > len(rows):
                # The array is full. Drop the revisions that have been replaced and, if the batch
                # really is this large, make a larger array.
                kept = latest(rows[:filled])
                filled = len(kept)
                rows = np.empty(max(len(rows), 2 * (filled + size)), ROW)
                rows[:filled] = kept
            self._file.seek(start * ROW.itemsize)
            self._file.readinto(rows[filled : filled + size].view(np.uint8).data)
            filled += size
        return rows[:filled]

    def _keys_of(self, reads: Reads) -> Ints:
        mpans = np.ascontiguousarray(reads["mpan"])
        if not len(self._members):
            return mpans
        at = np.minimum(np.searchsorted(self._members, mpans), len(self._members) - 1)
        return np.where(self._members[at] == mpans, self._group_keys[at], mpans)

    def _write_run(self) -> None:
        """Sort the waiting reads by key, and write them to the file as one run."""
        parts = self._waiting
        self._waiting = []
        if self.count == self._written:
            return
        reads = parts[0] if len(parts) == 1 else concat_reads(parts)
        keys = self._keys_of(reads)
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            reads = reads.take(order)
            keys = keys[order]
        self._file.write(np.ascontiguousarray(reads).view(np.uint8).data)
        lasts = np.flatnonzero(run_ends(keys))
        ends = np.append(0, lasts + 1)
        pickle.dump((keys[lasts], self._written + ends), self._index)
        self._written = self.count
        self._runs += 1
        self._keys, key_index = np.unique(np.append(self._keys, keys[lasts]), return_inverse=True)
        self._counts = np.bincount(key_index, np.append(self._counts, np.diff(ends))).astype(
            np.int64
        )
