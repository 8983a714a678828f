"""Applies batches and the passing of time to one partition."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from models.reads import ROW, Reads, run_ends
from streams.ledger import records
from streams.ledger.alerting import acknowledge
from streams.ledger.batches import Marks, Part, already_taken, mark_taken, parse_batch, parse_marks
from streams.ledger.columns.reads import add_reads
from streams.ledger.commit import Commit, LedgerSettings
from streams.ledger.links import take_links
from streams.ledger.reads import file_reads
from streams.ledger.settle import settle
from streams.ledger.sites import register_some
from streams.ledger.sweep import open_totals, sweep_slice
from streams.monitoring import metrics
from streams.runtime.state import Draft, pack
from tariffs.pricing.planner import Planner

# A larger commit lets more of a meter's reads share one pricing, but takes longer and holds more.
MAX_METERS = 8192
MAX_ROWS = 200_000
MAX_WORK = 8000
"""Bounds a commit of registrations, any one of which may reprice 15 months."""


class Ledger:
    def __init__(
        self, planner: Planner, settings: LedgerSettings, clock: Callable[[], datetime]
    ) -> None:
        self._planner = planner
        self._settings = settings
        self._clock = clock
        self._just_opened = True
        self._produced_ms: list[int] = []
        self.newest_half_hour = 0
        self.sweeping = False

    def consume(self, draft: Draft, records_in: Sequence[bytes]) -> int:
        commit = self._commit(draft)
        marks = parse_marks(draft.get(records.MARKS))
        pending: list[bytes] = []
        meters: set[int] = set()
        rows = taken = 0
        for record in records_in:
            finished = True
            for part in parse_batch(record):
                if part.rows:
                    fresh = self._take_reads(commit, part, marks, pending)
                    rows += len(fresh)
                    meters.update(mpans := fresh["mpan"][run_ends(fresh["mpan"])].tolist())
                    if part.by:
                        commit.senders |= dict.fromkeys(mpans, part.by)
                elif part.booking:
                    self._file(commit, pending)
                    commit.totals.book(part.booking)
                elif part.acknowledgement:
                    acknowledge(commit, part.acknowledgement)
                elif not (finished := self._take_changes(commit, part, marks, pending)):
                    break
            taken += finished
            if (
                not finished
                or rows >= MAX_ROWS
                or len(meters) >= MAX_METERS
                or commit.work > MAX_WORK
            ):
                break
        self._file(commit, pending)
        commit.finish()
        draft.writes[records.MARKS] = pack(marks)
        return taken

    def tick(self, draft: Draft) -> bool:
        retry, self._just_opened = self._just_opened, False
        commit = self._commit(draft)
        self.sweeping = sweep_slice(commit, retry_failed=retry)
        commit.finish()
        return commit.totals.clear_slice() or self.sweeping

    def committed(self, draft: Draft) -> None:
        now_s = self._clock().timestamp()
        for produced_ms in self._produced_ms:
            metrics.LATENCY.observe(max(now_s - produced_ms / 1000, 0))
        self._produced_ms.clear()

    def close(self) -> None:
        """A ledger holds nothing but what is in the store."""

    def _commit(self, draft: Draft) -> Commit:
        commit = Commit(draft, self._planner, self._settings, self._clock())
        open_totals(commit)
        return commit

    def _file(self, commit: Commit, pending: list[bytes]) -> None:
        if pending:
            reads = np.frombuffer(b"".join(pending), ROW)
            pending.clear()
            self.newest_half_hour = max(self.newest_half_hour, int(reads["half_hour"].max()))
            if len(reads := add_reads(commit, reads)):
                settle(commit, file_reads(commit, reads))
            commit.senders.clear()

    def _take_reads(self, commit: Commit, part: Part, marks: Marks, pending: list[bytes]) -> Reads:
        reads, repeated = np.frombuffer(part.rows, ROW), already_taken(part, marks)
        if repeated:
            # They are filed all the same, so that a wrong mark could never lose a read.
            self._file(commit, pending)
            settle(commit, file_reads(commit, reads[:repeated], repeated=True))
        if repeated < len(reads):
            pending.append(part.rows[repeated * ROW.itemsize :])
            self._produced_ms.append(part.first_ms)
        mark_taken(part, len(reads), marks)
        return reads[repeated:]

    def _take_changes(self, commit: Commit, part: Part, marks: Marks, pending: list[bytes]) -> bool:
        """False if the commit filled up first. The mark then says where to carry on."""
        self._file(commit, pending)
        done = already_taken(part, marks)
        if part.copies[done:]:
            take_links(commit, part.copies[done:])
            mark_taken(part, len(part.copies), marks)
        while done < len(part.registrations):
            room = MAX_WORK - commit.work
            done += register_some(commit, part.registrations[done:], part.source, room)
            mark_taken(part, done, marks)
            if commit.work > MAX_WORK and done < len(part.registrations):
                return False
        return True
