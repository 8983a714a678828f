"""Merges chunks of reads from any number of files, choosing between repeated values.

Nothing can be passed on until the last chunk has been seen, so the chunks wait on disk.
"""

import pickle
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from models.columns import grouped
from models.reads import ROW, Reads
from streams.feeds.options import FeedOptions
from streams.feeds.repeats.coverage import Coverage, series_keys
from streams.feeds.repeats.origin import UNSTATED, Origin, origin_of
from streams.feeds.repeats.outcomes import OutcomeReporter
from streams.feeds.repeats.rule import CANDIDATE, Candidates, choose, find_leaders, would_displace
from streams.feeds.report import Report

BATCH_VALUES = 100_000
"""About how many values the rule is applied to at once."""
_IN_MEMORY_BYTES = 4 * 1024 * 1024
_FILE_BYTES = 256 * 1024 * 1024
_ROW_FIELDS = list(ROW.names or ())


def merge_reads(chunks: Iterable[Reads], options: FeedOptions, report: Report) -> Iterator[Reads]:
    """Yield the reads in chunks that are not empty, leaving out any that would wrongly win.

    A half hour may still have several values. The right one is then the last of those with the
    highest rank, which is the one that pricing and the service take. Each series (an MPAN and
    channel) keeps its order, but series with repeats come after all the others. A series with many
    conflicting values is left out, and reported.
    """
    with ExitStack() as files:
        waiting = _ChunkQueue(files)
        coverage = Coverage()
        count = 0
        for chunk in chunks:
            reads = np.asarray(chunk)
            coverage.add(reads)
            waiting.put(reads, origin_of(chunk))
            count += len(reads)
        repeated = coverage.repeated()
        if not len(repeated):
            yield from (reads for reads, _ in waiting.drain())
            return

        batches = _Batches(files.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES)))
        batch_count = count // BATCH_VALUES + 1
        origins: list[Origin] = []
        for reads, origin in waiting.drain():
            keys = series_keys(reads)
            place = np.minimum(np.searchsorted(repeated, keys), len(repeated) - 1)
            has_repeats = repeated[place] == keys
            if not has_repeats.all():
                yield reads.compress(~has_repeats)
            if has_repeats.any():
                values = _candidates(reads, origin, len(origins), options).compress(has_repeats)
                origins.append(origin._replace(lines=None, versions=None))
                # Share the series out among the batches, so that each is whole in one batch.
                for batch, indexes in grouped(place[has_repeats] * batch_count // len(repeated)):
                    batches.add(batch, values.take(indexes))

        reporter = OutcomeReporter(origins, report)
        for values in batches.each():
            choice = choose(values)
            kept = reporter.accepted(values, choice)[choice.slot]
            kept &= ~would_displace(values, choice)
            if kept.any():
                yield values.compress(kept)[_ROW_FIELDS].astype(ROW)


def _candidates(reads: Reads, origin: Origin, chunk: int, options: FeedOptions) -> Candidates:
    """Copy the reads, adding what the rule needs to know about where each came from."""
    values = np.empty(len(reads), CANDIDATE)
    values[_ROW_FIELDS] = reads
    versions = np.full((1, 2), UNSTATED) if origin.versions is None else origin.versions
    values["version"] = versions[:, 0]
    values["version_time"] = versions[:, 1]
    values["chunk"] = chunk
    values["line"] = 0 if origin.lines is None else origin.lines
    # Messages are in order of arrival, as on the topic, so a later one is a correction. Naming the
    # channel's column with --column has the same effect as --later-rows-win.
    is_messages = origin.lines is None
    values["in_order"] = is_messages or options.later_rows_win or "channel" in options.columns
    return values


class _ChunkQueue:
    """A first-in, first-out queue of chunks, kept in temporary files.

    Each file is deleted as soon as it has been read, because the caller needs the disk space.
    """

    def __init__(self, exit_stack: ExitStack) -> None:
        self._exit_stack = exit_stack
        self._files: deque[IO[bytes]] = deque()

    def put(self, reads: Reads, origin: Origin) -> None:
        if not self._files or self._files[-1].tell() > _FILE_BYTES:
            file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
            self._files.append(self._exit_stack.enter_context(file))
        pickle.dump((reads, origin), self._files[-1], protocol=5)

    def drain(self) -> Iterator[tuple[Reads, Origin]]:
        while self._files:
            with self._files.popleft() as file:
                size = file.tell()
                file.seek(0)
                while file.tell() < size:
                    yield pickle.load(file)


class _Batches:
    """Keeps candidates in a temporary file, and gives them back a numbered batch at a time."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._pieces: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)

    def add(self, batch: int, values: Candidates) -> None:
        self._pieces[batch].append((self._file.tell(), values.nbytes))
        self._file.write(values.tobytes())

    def each(self) -> Iterator[Candidates]:
        """Yield each batch in order. One that grows too large is thinned out as it is loaded."""
        for _, pieces in sorted(self._pieces.items()):
            data = bytearray()
            limit = 2 * BATCH_VALUES * CANDIDATE.itemsize
            for offset, size in pieces:
                if len(data) > limit:
                    data = bytearray(_only_leaders(np.frombuffer(data, CANDIDATE)).tobytes())
                    limit = max(limit, 2 * len(data))
                self._file.seek(offset)
                data += self._file.read(size)
            yield np.frombuffer(data, CANDIDATE)


def _only_leaders(values: Candidates) -> Candidates:
    """Keep at most two values for each half hour, so that endless repeats cannot fill memory."""
    leaders = find_leaders(values)
    kept = np.concatenate([leaders.best, leaders.runner_up[leaders.repeated]])
    return values.take(np.sort(kept))
