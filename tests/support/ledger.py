"""Runs the intake and every partition's ledger in memory, with no Kafka."""

import json
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import count
from types import SimpleNamespace

from aiokafka import TopicPartition

from models.settlement import Month
from streams.intake.batcher import Batcher
from streams.kafka.creation import TOPICS
from streams.kafka.topics import TopicLayout
from streams.ledger.batches import BookingOrder, Part, partition_of
from streams.ledger.context import LedgerSettings
from streams.ledger.ledger import Ledger
from streams.ledger.reader import LedgerReader, waiting
from streams.ledger.totals import records as totals
from streams.runtime.state import LATEST_FORMAT, StateTransaction, pack
from streams.settings import Settings
from tariffs.pricing.planner import Planner
from tariffs.schedules.catalogue import Catalogue
from tests.support.data.pricing import mpan


class MemoryStore(dict):
    """A dictionary that stands in for a partition's RocksDB store."""

    def get_many(self, keys):
        return [self.get(key) for key in keys]

    def scan(self, prefix, after=b""):
        return iter(sorted(i for i in self.items() if i[0].startswith(prefix) and i[0] > after))


class Rig:
    """A service in memory, with a clock that the test sets.

    A message is processed in full before the call that sends it returns. Sites are known by number,
    as in `tests.support.data.pricing`. `version` is the stored format to write, and `policy` sets
    fields of `LedgerSettings`.

    `outputs` holds the (key, value) records published to each topic, and `tally` sums the ledgers'
    counters. `batches` holds each (partition, records) that the intake sent, so that a test can
    replay it.
    """

    def __init__(self, tariff_dir, now, partitions=2, version=LATEST_FORMAT, **policy):
        self.now = now
        self.format = version
        self.planner = Planner(Catalogue(tariff_dir))
        self.stores = [MemoryStore() for _ in range(partitions)]
        self.outputs = defaultdict(list)
        self.tally = Counter()
        self.batches = []
        self.commits = 0
        self._policy = LedgerSettings(**policy)
        self._offsets = defaultdict(count)
        layout = TopicLayout(dict.fromkeys(TOPICS, partitions))
        self._pack = Batcher(Settings(), layout, lambda: self.now)
        self.restart()

    def restart(self):
        """Replace the ledgers with new ones, which know only what is in the stores."""
        self.ledgers = [Ledger(self.planner, self._policy, lambda: self.now) for _ in self.stores]

    def register(self, *sites):
        self.send("sites", [(site["mpan"], site) for site in sites])

    def delete(self, number):
        """Delete a site, by sending a tombstone for it."""
        self.send("sites", [(mpan(number), None)])

    def read(self, *messages):
        """Send read messages together, as one fetch from the reads topic."""
        self.send("reads", [(None, message) for message in messages])

    def send(self, topic, messages, partition=0, timestamp_ms=None, **headers):
        """Pass (key, value) messages through the intake, and on to the ledgers.

        A dict is sent as JSON. A keyword such as `a_b` becomes the header `duos-a-b`.
        The records are stamped with the rig's time, unless `timestamp_ms` is given.
        """
        records = []
        for key, value in messages:
            payload = json.dumps(value).encode() if isinstance(value, dict) else value
            records.append(
                SimpleNamespace(
                    topic=f"duos.{topic}",
                    partition=partition,
                    offset=next(self._offsets[topic, partition]),
                    timestamp=timestamp_ms or int(self.now.timestamp() * 1000),
                    key=key.encode() if isinstance(key, str) else key,
                    value=payload,
                    headers=[
                        (f"duos-{k.replace('_', '-')}", v.encode()) for k, v in headers.items()
                    ],
                    serialized_value_size=len(payload or b""),
                )
            )
        for sends in list(self._pack({TopicPartition(f"duos.{topic}", partition): records})):
            for (name, target), sent in sends.items():
                if name == "batches":
                    self.batches.append((target, [value for _, value in sent]))
                    self.apply(*self.batches[-1])
                else:
                    self.outputs[name] += sent

    def apply(self, partition, records):
        """Give batch records to a partition's ledger, committing until it has taken them all."""
        while records:
            transaction = StateTransaction(self.stores[partition], self.format)
            records = records[self.ledgers[partition].consume(transaction, records) :]
            self._commit(partition, transaction)

    def advance(self, to=None, **interval):
        """Move the clock to a time or by an interval, and run the sweeps and timers that are due.

        Return the number of accruals that each commit published.
        """
        self.now = to or self.now + timedelta(**interval)
        self.planner.refresh()
        sizes = []
        for partition, ledger in enumerate(self.ledgers):
            more = True
            while more:
                transaction = StateTransaction(self.stores[partition], self.format)
                more = ledger.tick(transaction)
                self._commit(partition, transaction)
                sizes.append(len(transaction.outputs.get("accruals", ())))
        return sizes

    def book(self, month="2040-06", by="Finance"):
        """Book a month on every partition."""
        number = len(totals.bookings_of(self.stores[0], Month.parse(month))) + 1
        order = BookingOrder(
            month=Month.parse(month), number=number, token=f"token{number}", at=self.now, by=by
        )
        for partition in range(len(self.stores)):
            self.apply(partition, [pack([Part("bookings", 0, 0, b"", booking=order)])])

    def delivered(self, **wanted):
        """Return the alerts with these field values that would be delivered: those not `late`."""
        return self.published("alerts", late=False, **wanted)

    def reader(self, number):
        return self.reader_of(mpan(number))

    def reader_of(self, mpan):
        return LedgerReader(self.stores[partition_of(mpan, len(self.stores))])

    def record(self, number, month="2040-06"):
        """Return the ledger's stored record of a site's month."""
        return self.reader(number).month(mpan(number), Month.parse(month))

    def accrual(self, number, month="2040-06"):
        """Return the last accrual published for a site's month, or None."""
        return self.accruals().get(f"{mpan(number)}/{month}")

    def accruals(self):
        """Return the last accrual published for each "MPAN/month", unless it was deleted."""
        last = dict(self.outputs["accruals"])
        return {key.decode(): json.loads(value) for key, value in last.items() if value}

    def published(self, topic, **wanted):
        """Return, in order, the JSON messages on a topic that have these field values."""
        values = [json.loads(value) for _, value in self.outputs[topic] if value]
        return [each for each in values if wanted.items() <= each.items()]

    def waiting(self):
        """Return the reason why each waiting month is not priced, keyed by (MPAN, month)."""
        return {(w.mpan, w.month): w.reason for store in self.stores for w in waiting(store)}

    def _commit(self, partition, transaction):
        """Apply a transaction's writes, collect its outputs, and pass on its link messages."""
        store = self.stores[partition]
        for key, value in transaction.writes.items():
            if value is None:
                store.pop(key, None)
            else:
                store[key] = value
        self.tally += transaction.tally
        self.commits += 1
        for name, records in transaction.outputs.items():
            self.outputs[name] += records
        if links := transaction.outputs.get("links"):
            self.send("links", links, partition)


def figures(accrual):
    """Return an accrual without its revision, which depends on how the reads were batched."""
    return accrual and {name: value for name, value in accrual.items() if name != "revision"}
