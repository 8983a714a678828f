"""Gathers each MPAN's reads together, on disk, so that memory does not grow with the file."""

from collections.abc import Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import Self

import numpy as np

from models.reads import ROW, Reads, run_ends
from models.settlement import Ints
from tariffs.account import joined
from tariffs.revisions import latest

BATCH_ROWS = 200_000


class Spool:
    """`groups` maps MPANs that must stay together to one key. Any other is its own key."""

    def __init__(
        self, groups: Mapping[int, int] | None = None, batch_rows: int = BATCH_ROWS
    ) -> None:
        self._members, self._group_keys = (
            np.array(sorted((groups or {}).items()), np.int64).reshape(-1, 2).T
        )
        self._batch_rows = batch_rows
        self._file = SpooledTemporaryFile(batch_rows * ROW.itemsize * 2)  # noqa: SIM115
        self._waiting: list[Reads] = []
        self._runs = [0]  # Where each sorted run starts, in rows.
        self._keys = self._counts = np.empty(0, np.int64)
        self.count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, reads: Reads) -> None:
        self._waiting.append(reads)
        self.count += len(reads)
        if self.count - self._runs[-1] >= self._batch_rows:
            self._write_run()

    def batches(self) -> Iterator[tuple[int, Reads]]:
        """Whole groups in order of key, each in order of arrival, and the batch's greatest key."""
        self._write_run()
        if not self.count:
            return
        starts = self._counts.cumsum() - self._counts
        last_keys = self._keys[run_ends(starts // self._batch_rows)]
        cuts = []
        for start, stop in zip(self._runs, self._runs[1:], strict=False):
            keys = self._keys_of(self._read(start, stop)) if len(last_keys) > 1 else None
            ends = [stop - start] if keys is None else np.searchsorted(keys, last_keys, "right")
            cuts.append(start + np.append(0, ends))
        for index, last_key in enumerate(last_keys.tolist()):
            parts: list[Reads] = []
            size, limit = 0, 3 * self._batch_rows
            for cut in cuts:
                parts.append(self._read(int(cut[index]), int(cut[index + 1])))
                if (size := size + len(parts[-1])) > limit:
                    # Mostly revisions, or one large group, which a doubled limit keeps linear.
                    parts = [latest(joined(parts))]
                    size = len(parts[0])
                    limit = max(limit, 2 * size)
            yield last_key, joined(parts)

    def _keys_of(self, reads: Reads) -> Ints:
        mpans = np.ascontiguousarray(reads["mpan"])
        if not len(self._members):
            return mpans
        at = np.minimum(np.searchsorted(self._members, mpans), len(self._members) - 1)
        return np.where(self._members[at] == mpans, self._group_keys[at], mpans)

    def _write_run(self) -> None:
        if self.count == self._runs[-1]:
            return
        reads, self._waiting = joined(self._waiting), []
        keys = self._keys_of(reads)
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            reads, keys = reads.take(order), keys[order]
        self._file.write(reads.view(np.uint8).data)
        self._runs.append(self.count)
        lasts = np.flatnonzero(run_ends(keys))
        self._keys, which = np.unique(np.append(self._keys, keys[lasts]), return_inverse=True)
        counts = np.append(self._counts, np.diff(lasts, prepend=-1))
        self._counts = np.bincount(which, counts).astype(np.int64)

    def _read(self, start: int, stop: int) -> Reads:
        self._file.seek(start * ROW.itemsize)
        return np.frombuffer(self._file.read((stop - start) * ROW.itemsize), ROW)
