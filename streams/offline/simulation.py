"""Runs the real ledger in memory, on a simulated clock."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import numpy as np

from models.alert import Alert
from models.reads import Reads
from models.settlement import UK, uk_date
from models.site import Site
from streams.ledger.batches import Copy, Part, Registration, parse_copy
from streams.ledger.context import LedgerSettings
from streams.ledger.ledger import Ledger
from streams.ledger.records import StoredSite
from streams.ledger.timers import next_due_at
from streams.offline.memory import MemoryStore
from streams.runtime.state import StateTransaction, pack
from tariffs.pricing.planner import Planner


def moment_of(day: date, clock_time: time = time()) -> datetime:
    """Return the moment, in UTC, at which UK clocks show this time on this day."""
    return datetime.combine(day, clock_time, UK).astimezone(UTC)


class Simulation:
    """A ledger with all MPANs in one partition. The alerts that it raises collect in `alerts`."""

    def __init__(self, planner: Planner, settings: LedgerSettings) -> None:
        self.now = datetime.min.replace(tzinfo=UTC)
        self.alerts: list[Alert] = []
        self.store = MemoryStore()
        self._ledger = Ledger(planner, settings, lambda: self.now)
        self._offset = 0

    def advance(self, day: date, clock_time: time = time()) -> None:
        """Jump to a UK clock time, and do the work that is then due."""
        self._tick_at(moment_of(day, clock_time))

    def run_until(self, end: datetime) -> None:
        """Let time pass, stopping at each midnight and whenever a wait for a channel runs out."""
        while self.now < end:
            stops = [end, moment_of(uk_date(self.now) + timedelta(days=1))]
            if due_at := next_due_at(self.store):
                stops.append(datetime.fromtimestamp(due_at, UTC))
            self._tick_at(min(stops))

    def register(self, sites: Iterable[Site]) -> None:
        """Register the sites with the ledger, at the simulated time."""
        now_ms = int(self.now.timestamp() * 1000)
        registrations = [Registration(each.mpan, StoredSite.of(each), now_ms) for each in sites]
        self._send(len(registrations), registrations=registrations)

    def read(self, reads: Reads) -> None:
        """Give the reads to the ledger, at the simulated time."""
        self._send(len(reads), rows=reads.tobytes())

    def _tick_at(self, now: datetime) -> None:
        """Set the clock, and let the ledger finish all the work that is then due."""
        self.now = now
        has_more = True
        while has_more:
            transaction = StateTransaction(self.store)
            has_more = self._ledger.tick(transaction)
            copies = self._commit(transaction)
            self._send(len(copies), copies=copies)

    def _send(self, items: int, **content: Any) -> None:
        """Give the ledger one batch, and then the copies that linked MPANs send each other."""
        offsets = np.arange(self._offset, self._offset + items, dtype="<i8").tobytes()
        self._offset += items
        batches = [pack([Part(source="all", first_ms=0, latest_ms=0, offsets=offsets, **content)])]
        copies: list[Copy] = []
        while items and batches:
            transaction = StateTransaction(self.store)
            finished = self._ledger.consume(transaction, batches)
            batches = batches[finished:]
            copies += self._commit(transaction)
        if copies:
            self._send(len(copies), copies=copies)

    def _commit(self, transaction: StateTransaction) -> list[Copy]:
        """Store a transaction's writes and keep its alerts. Return its messages to linked MPANs."""
        self.store.apply(transaction.writes)
        self._ledger.committed(transaction)
        self.alerts += [
            Alert.model_validate_json(text or b"") for _, text in transaction.outputs["alerts"]
        ]
        return [parse_copy(text or b"") for _, text in transaction.outputs["links"]]
