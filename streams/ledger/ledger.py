"""Applies batches from the intake, and the passing of time, to one partition."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from models.reads import ROW, run_ends
from streams.ledger import records
from streams.ledger.alerting.log import acknowledge
from streams.ledger.batches import (
    Part,
    SourceOffsets,
    already_taken,
    mark_taken,
    parse_batch,
    parse_source_offsets,
)
from streams.ledger.context import BatchContext, LedgerSettings
from streams.ledger.links import take_links
from streams.ledger.repricing.pipeline import reprice_and_publish
from streams.ledger.repricing.work import work_for_reads
from streams.ledger.sites import register_some
from streams.ledger.sweep import open_totals, sweep_slice
from streams.ledger.timers import run_due_timers
from streams.monitoring import metrics
from streams.runtime.state import StateTransaction, pack
from tariffs.pricing.planner import Planner

# A larger commit lets more of a meter's reads share one pricing, but takes longer and holds more.
MAX_METERS = 8192
MAX_ROWS = 200_000
MAX_EFFORT = 8000
"""Bounds a commit of registrations, any one of which may reprice 15 months."""


class _PendingReads:
    """The reads of one commit that have yet to be priced, in order of arrival."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []
        self.senders: dict[int, str] = {}
        """Who sent each MPAN's reads, where they gave a name."""
        self._mpans: set[int] = set()
        self._rows = 0

    @property
    def fills_commit(self) -> bool:
        """Whether the commit has taken enough reads, counting those that are already priced."""
        return self._rows >= MAX_ROWS or len(self._mpans) >= MAX_METERS

    def add(self, rows: bytes, sender: str) -> None:
        numbers = np.frombuffer(rows, ROW)["mpan"]
        mpans = numbers[run_ends(numbers)].tolist()
        self.parts.append(rows)
        self._mpans.update(mpans)
        self._rows += len(numbers)
        if sender:
            self.senders |= dict.fromkeys(mpans, sender)


class Ledger:
    """The logic of one partition: it turns batches into writes and messages, and does no I/O."""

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

    def consume(self, transaction: StateTransaction, batches: Sequence[bytes]) -> int:
        """Apply as many batches as suit one commit. Return how many have been finished."""
        batch = self._context(transaction)
        offsets = parse_source_offsets(transaction.get(records.SOURCE_OFFSETS))
        pending = _PendingReads()
        finished = 0
        for record in batches:
            if not all(self._take(batch, part, offsets, pending) for part in parse_batch(record)):
                break
            finished += 1
            if pending.fills_commit or batch.effort > MAX_EFFORT:
                break
        self._price(batch, pending)
        batch.totals.flush()
        transaction.writes[records.SOURCE_OFFSETS] = pack(offsets)
        return finished

    def tick(self, transaction: StateTransaction) -> bool:
        """Do a slice of any work that the clock has made due. Return whether there is more."""
        batch = self._context(transaction)
        self.sweeping = sweep_slice(batch, retry_failed=self._just_opened)
        self._just_opened = False
        has_timers = run_due_timers(batch)
        batch.totals.flush()
        return batch.totals.clear_slice() or self.sweeping or has_timers

    def committed(self, transaction: StateTransaction) -> None:
        """Record how long the reads that have just become durable took to get here."""
        now_s = self._clock().timestamp()
        for produced_ms in self._produced_ms:
            metrics.LATENCY.observe(max(now_s - produced_ms / 1000, 0))
        self._produced_ms.clear()

    def close(self) -> None:
        """Do nothing, as a ledger holds nothing but what is in the store."""

    def _context(self, transaction: StateTransaction) -> BatchContext:
        batch = BatchContext(transaction, self._planner, self._settings, self._clock())
        open_totals(batch)
        return batch

    def _take(
        self, batch: BatchContext, part: Part, offsets: SourceOffsets, pending: _PendingReads
    ) -> bool:
        """Apply one part of a batch. Return False if the commit filled up part way through."""
        if part.rows:
            self._take_reads(batch, part, offsets, pending)
        elif part.acknowledgement:
            acknowledge(batch, part.acknowledgement)
        else:
            # Anything else must see the reads that came before it.
            self._price(batch, pending)
            if not part.booking:
                return _take_changes(batch, part, offsets)
            batch.totals.book(part.booking)
        return True

    def _take_reads(
        self, batch: BatchContext, part: Part, offsets: SourceOffsets, pending: _PendingReads
    ) -> None:
        """Add a part's new reads to those pending. Any that have come before are filed at once."""
        reads = np.frombuffer(part.rows, ROW)
        repeated = already_taken(part, offsets)
        if repeated:
            # They are filed all the same, so that a wrong offset could never lose a read.
            self._price(batch, pending)
            reprice_and_publish(batch, work_for_reads(reads[:repeated], {}, is_replay=True))
        if repeated < len(reads):
            pending.add(part.rows[repeated * ROW.itemsize :], part.by)
            self._produced_ms.append(part.first_ms)
        mark_taken(part, len(reads), offsets)

    def _price(self, batch: BatchContext, pending: _PendingReads) -> None:
        """Price and publish the pending reads, and empty the list of them."""
        if pending.parts:
            reads = np.frombuffer(b"".join(pending.parts), ROW)
            self.newest_half_hour = max(self.newest_half_hour, int(reads["half_hour"].max()))
            reprice_and_publish(batch, work_for_reads(reads, pending.senders))
            pending.parts.clear()
            pending.senders.clear()


def _take_changes(batch: BatchContext, part: Part, offsets: SourceOffsets) -> bool:
    """Apply registrations or links. If the commit fills up, the offsets say where to carry on."""
    done = already_taken(part, offsets)
    if part.copies[done:]:
        take_links(batch, part.copies[done:])
        mark_taken(part, len(part.copies), offsets)
    while done < len(part.registrations):
        room = MAX_EFFORT - batch.effort
        done += register_some(batch, part.registrations[done:], part.source, room)
        mark_taken(part, done, offsets)
        if batch.effort > MAX_EFFORT and done < len(part.registrations):
            return False
    return True
