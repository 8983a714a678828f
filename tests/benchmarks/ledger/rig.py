"""Runs ledgers on dictionaries, with no Kafka, and times them.

This is the only file of the ledger benchmark that uses the service's internals. It runs against
the last release too, so it must work with both.
"""

import copy
import gc
import time
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from contextlib import contextmanager
from types import SimpleNamespace

from aiokafka import TopicPartition

from streams.cli.heap import keep_freed_memory
from streams.intake.batcher import Batcher
from streams.kafka.creation import TOPICS
from streams.kafka.topics import TopicLayout
from streams.ledger.ledger import Ledger, LedgerSettings
from streams.runtime import state
from streams.settings import Settings
from tariffs.pricing.planner import Planner
from tariffs.schedules.catalogue import Catalogue

PARTITIONS = 2
# The last release has the class under its earlier name.
StateTransaction = getattr(state, "StateTransaction", None) or state.Draft


def manage_memory_as_a_worker_does():
    keep_freed_memory()
    gc.set_threshold(200_000, 20, 20)


class DictStore:
    """One partition's state. Its keys are also kept in order, so that a scan is cheap."""

    def __init__(self, values=()):
        self.values = dict(values)
        self.get = self.values.get
        self._keys = sorted(self.values)

    def get_many(self, keys):
        return list(map(self.get, keys))

    def scan(self, prefix, after=b""):
        first = max(bisect_left(self._keys, prefix), bisect_right(self._keys, after))
        for index in range(first, len(self._keys)):
            key = self._keys[index]
            if not key.startswith(prefix):
                return
            yield key, self.values[key]

    def write(self, changes):
        """Apply a commit's writes, in which None deletes a key."""
        self._keys += [key for key in changes if key not in self.values]
        self.values.update(changes)
        if deleted := {key for key, value in changes.items() if value is None}:
            self._keys = [key for key in self._keys if key not in deleted]
            for key in deleted:
                del self.values[key]
        self._keys.sort()


class LedgerRig:
    """A worker's ledgers, with a clock that the caller moves.

    Inside `measured()`, `cost` adds up the CPU time of the ledgers and counts what they write.
    Decoding reads and writing to the stores are not timed. Routing linked MPANs' messages is.
    """

    def __init__(self, tariff_dir, now):
        self.now = now
        self.cost = Counter()
        self.profiler = None
        self.accruals = {}
        """The last accrual published under each key."""
        self._planner = Planner(Catalogue(tariff_dir))
        self._stores = [DictStore() for _ in range(PARTITIONS)]
        self._next_offset = defaultdict(int)
        self._measuring = False
        self._start()

    def copy(self):
        """Return a rig that goes on from this one's state, and shares only its planner."""
        other = copy.copy(self)
        other.cost = Counter()
        other.accruals = dict(self.accruals)
        other._stores = [DictStore(store.values) for store in self._stores]
        other._next_offset = self._next_offset.copy()
        other._start()
        return other

    @contextmanager
    def measured(self):
        gc.collect()
        self._measuring = True
        yield
        self._measuring = False

    def set_clock(self, now):
        """Move the clock, and finish any sweep that falls due."""
        self.now = now
        for partition in range(PARTITIONS):
            while self._commit(partition, []):
                pass

    def send(self, topic, messages):
        """Take (key, value) pairs through the intake and the ledgers, until nothing is left."""
        batches = self._batches(self._records(topic, messages))
        while batches:
            self._links = []
            for partition, inbox in batches.items():
                while self._commit(partition, inbox) or inbox:
                    pass
            links = self._records("links", self._links)
            with self._timed():
                batches = self._batches(links)

    def _start(self):
        """Make a new intake and new ledgers, which keep the stores that are already there."""
        layout = TopicLayout(dict.fromkeys(TOPICS, PARTITIONS))
        self._batcher = Batcher(Settings(prefix="duos"), layout, lambda: self.now)
        self._ledgers = [
            Ledger(self._planner, LedgerSettings(), lambda: self.now) for _ in range(PARTITIONS)
        ]
        self._links = []

    def _records(self, topic, messages):
        """Turn (key, value) pairs into the records that a Kafka consumer would fetch."""
        first_offset = self._next_offset[topic]
        self._next_offset[topic] += len(messages)
        return [
            SimpleNamespace(
                topic=f"duos.{topic}",
                partition=0,
                offset=offset,
                timestamp=int(self.now.timestamp() * 1000),
                key=key.encode() if isinstance(key, str) else key,
                value=value,
                headers=[],
                serialized_value_size=len(value),
            )
            for offset, (key, value) in enumerate(messages, first_offset)
        ]

    def _batches(self, records):
        """Return the batches that the intake makes of `records`, by partition."""
        batches = defaultdict(list)
        fetched = {TopicPartition(records[0].topic, 0): records} if records else {}
        for sends in self._batcher(fetched):
            for (topic, partition), sent in sends.items():
                assert topic == "batches", f"the intake refused a message: {sent[0][1][:500]}"
                batches[partition] += [value for _, value in sent]
        return batches

    def _commit(self, partition, inbox):
        """Make one commit as a worker does. Return whether the sweep has more to do."""
        ledger = self._ledgers[partition]
        store = self._stores[partition]
        with self._timed():
            draft = StateTransaction(store)
            sweeping = ledger.tick(draft)
            if inbox:
                del inbox[: ledger.consume(draft, inbox)]
        store.write(draft.writes)
        ledger.committed(draft)

        outputs = draft.outputs
        assert not outputs["rejects"], f"the ledger refused a read: {outputs['rejects'][0]}"
        self.accruals.update(outputs["accruals"])
        self._links += outputs["links"]
        if self._measuring:
            self.cost["writes"] += len(draft.writes)
            self.cost["bytes"] += sum(len(value or b"") for value in draft.writes.values())
            self.cost["alerts"] += len(outputs["alerts"])
        return sweeping

    @contextmanager
    def _timed(self):
        """Add the block's CPU time to `cost` and profile it, but only inside `measured()`."""
        if not self._measuring:
            yield
            return
        if self.profiler:
            self.profiler.enable()
        began = time.process_time()
        yield
        self.cost["cpu_s"] += time.process_time() - began
        if self.profiler:
            self.profiler.disable()
