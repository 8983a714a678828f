"""Applies batches and the passing of time to one partition."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from models.reads import ROW
from streams import metrics
from streams.ledger import records
from streams.ledger.batches import Part, already_taken, parse_batch, parse_marks
from streams.ledger.reads import file_reads
from streams.ledger.settle import settle
from streams.ledger.sites import file_copies, register
from streams.ledger.step import Policy, Step
from streams.ledger.sweep import sweep_slice
from streams.state import Draft, pack
from tariffs.planner import Planner

# A larger commit lets more of a meter's reads share one pricing, but takes longer and holds more.
MAX_METERS = 8192
MAX_ROWS = 200_000


class Ledger:
    def __init__(self, planner: Planner, policy: Policy, clock: Callable[[], datetime]) -> None:
        self._planner = planner
        self._policy = policy
        self._clock = clock
        self._just_opened = True
        self._produced_ms: list[int] = []
        self.newest_half_hour = 0
        self.sweeping = False

    def consume(self, draft: Draft, records_in: Sequence[bytes]) -> int:
        step = self._step(draft)
        marks = parse_marks(draft.get(records.MARKS))
        pending: list[bytes] = []
        meters: set[int | str] = set()
        rows = taken = 0
        for record in records_in:
            for part in parse_batch(record):
                skip = already_taken(part, marks)
                if fresh := part.rows[skip * ROW.itemsize :]:
                    pending.append(fresh)
                    rows += len(fresh) // ROW.itemsize
                    meters.update(np.unique(np.frombuffer(fresh, ROW)["mpan"]).tolist())
                    self._produced_ms.append(part.first_ms)
                elif part.registrations or part.copies:
                    self._file(step, pending)
                    self._apply(step, part, skip)
                    meters.update(each.mpan for each in part.registrations or part.copies)
            taken += 1
            if rows >= MAX_ROWS or len(meters) >= MAX_METERS:
                break
        self._file(step, pending)
        draft.writes[records.MARKS] = pack(marks)
        return taken

    def tick(self, draft: Draft) -> bool:
        retry, self._just_opened = self._just_opened, False
        self.sweeping = sweep_slice(self._step(draft), retry_failed=retry)
        return self.sweeping

    def committed(self, draft: Draft) -> None:
        now_s = self._clock().timestamp()
        for produced_ms in self._produced_ms:
            metrics.LATENCY.observe(max(now_s - produced_ms / 1000, 0))
        self._produced_ms.clear()

    def close(self) -> None:
        """A ledger holds nothing but what is in the store."""

    def _step(self, draft: Draft) -> Step:
        return Step(draft, self._planner, self._policy, self._clock())

    def _file(self, step: Step, pending: list[bytes]) -> None:
        if pending:
            reads = np.frombuffer(b"".join(pending), ROW)
            pending.clear()
            self.newest_half_hour = max(self.newest_half_hour, int(reads["half_hour"].max()))
            settle(step, file_reads(step, reads))

    def _apply(self, step: Step, part: Part, skip: int) -> None:
        for registration in part.registrations[skip:]:
            register(step, registration, part.source)
        settle(step, file_copies(step, part.copies[skip:]))
