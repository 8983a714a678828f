"""Three partitions' outboxes over stores in memory, with the clock and the commits in hand."""

import asyncio
import random
from datetime import UTC, datetime, time, timedelta

import msgspec
import pytest
from prometheus_client import REGISTRY

from models.alert import Alert
from models.api.customer import DestinationSummary
from streams.delivery.digests import Content
from streams.delivery.listing import deliveries
from streams.delivery.outbox import Outbox
from streams.delivery.queue import DeliveryQueue
from streams.delivery.records import Send, partition_of
from streams.delivery.retries import Undelivered
from streams.runtime.state import StateTransaction, pack
from streams.settings import Settings
from tests.support.deliveries import an_alert, as_json
from tests.support.ledger import MemoryStore


class Rig:
    """It is also the sender and the producer. The clocks go forward on 31 March 2030."""

    def __init__(self):
        self.now = datetime(2030, 3, 29, 12, tzinfo=UTC)
        self.choices = {"daily": {"digest": True}}
        self.refusing = False
        self.sent = []
        self.queue = DeliveryQueue(Settings(), 3, self, self)
        self.stores = [MemoryStore() for _ in range(3)]
        self.inboxes = [[], [], []]
        self.outboxes = list(map(self._open, self.stores))

    def _open(self, store):
        return Outbox(store, lambda: None, self, 3, lambda: self.now, self.queue.forward, time(8))

    def destinations(self, customer):
        choices = self.choices.items() if customer else ()
        return [DestinationSummary(id=k, channel="email", label=k, **v) for k, v in choices]

    async def refresh(self):
        pass

    async def attempt(self, entry):
        if self.refusing:
            return Undelivered("no")
        content = Content.model_validate_json(entry.alert)
        self.sent.append((entry.label, content.digest or content))
        return None

    async def send_and_wait(self, topic, value, partition):
        self.inboxes[partition].append(value)

    def raise_(self, number, kind="budget", **fields):
        alert = an_alert(number, kind=kind, customer="acme", **fields)
        request = Send(alert.id, as_json(alert), "acme", to_operator=True)
        self.inboxes[partition_of(alert.id, 3)].append(pack(request))

    async def step(self, n, *, crash=False):
        store = self.stores[n]
        inbox = self.inboxes[n]
        outbox = self.outboxes[n]
        transaction = StateTransaction(store)
        outbox.tick(transaction)
        taken = outbox.consume(transaction, inbox) if inbox else 0
        if crash:
            outbox.close()
            self.outboxes[n] = self._open(store)
        elif transaction.writes or taken:
            del inbox[:taken]
            store.update(transaction.writes)
            for key in [key for key, value in transaction.writes.items() if value is None]:
                del store[key]
            outbox.committed(transaction)
        await asyncio.sleep(0)
        return bool(transaction.writes or inbox)

    async def run(self, until=None):
        """What was sent."""
        self.now = datetime.fromisoformat(f"2030-{until}Z") if until else self.now
        quiet = 0
        while quiet < 3:
            quiet = 0 if any([await self.step(n) for n in range(3)]) else quiet + 1
        sent = self.sent
        self.sent = []
        return sent

    def listed(self):
        return [each for store in self.stores for each in deliveries(store)]


@pytest.fixture
async def rig():
    rig = Rig()
    yield rig
    for outbox in rig.outboxes:
        outbox.close()


def numbers(alerts):
    return sorted(int(each.id.removeprefix("alert_"), 16) for each in alerts)


async def test_each_destination_gets_its_kinds_and_only_breaches_skip_the_digest(rig):
    rig.choices |= {
        "all": {},
        "money": {"kinds": ["budget"]},
        "gaps": {"kinds": ["data_gap"], "digest": True},
    }
    for number, kind in enumerate(["budget", "data_gap", "capacity_exceeded"]):
        rig.raise_(number, kind)
    assert sorted((to, alert.kind) for to, alert in await rig.run()) == [
        *(("all", kind) for kind in ("budget", "capacity_exceeded", "data_gap")),
        ("daily", "capacity_exceeded"),
        ("money", "budget"),
    ]
    digests = {to: numbers(digest.alerts) for to, digest in await rig.run("03-30T08:00")}
    assert digests == {"daily": [0, 1], "gaps": [1]}


async def test_one_digest_a_day_at_the_uk_time_and_none_on_a_quiet_day(rig):
    for number in range(12):
        rig.raise_(number, status="raised" if number else "resolved")
    assert all(rig.inboxes)
    assert await rig.run() == await rig.run("03-30T07:59:59") == []
    (waiting,) = rig.listed()
    assert (waiting.state, waiting.digest_count) == ("pending", 12)
    assert waiting.alert.message == "Budget threshold reached: 11. Withdrawn: 1."
    assert REGISTRY.get_sample_value("duos_delivery_backlog") == 0

    rig.raise_(12)
    ((_, first),) = await rig.run("03-30T08:00")
    assert numbers(first.alerts) == list(range(12))
    assert await rig.run("03-31T06:59") == []
    ((_, second),) = await rig.run("03-31T07:00")
    assert (numbers(second.alerts), str(second.day)) == ([12], "2030-03-31")
    assert await rig.run("04-03T12:00") == []


async def test_a_digest_that_has_been_tried_or_sent_early_never_changes(rig):
    rig.raise_(0)
    await rig.run()
    rig.refusing = True
    await rig.queue.resend(rig.listed()[0].id)
    await rig.run()
    assert REGISTRY.get_sample_value("duos_delivery_backlog") == 1
    rig.raise_(1)
    await rig.run()
    rig.refusing = False
    assert [numbers(digest.alerts) for _, digest in await rig.run("03-30T08:00")] == [[0]]
    assert [numbers(digest.alerts) for _, digest in await rig.run("03-31T07:00")] == [[1]]


@pytest.mark.parametrize(("count", "length", "listed"), [(600, 1, 500), (40, 10_000, 25)])
async def test_a_long_digest_counts_what_it_cannot_list(rig, count, length, listed):
    for number in range(count):
        rig.raise_(number, message="x" * length)
    await rig.run()
    ((_, digest),) = await rig.run("03-30T08:00")
    assert (digest.count, digest.counts) == (count, {"budget": count})
    assert len(digest.alerts) == listed


async def test_a_format_1_worker_can_read_a_digest_as_an_alert(rig):
    rig.raise_(0)
    await rig.run()
    ((_, record),) = (each for store in rig.stores for each in store.scan(b"d/"))
    fields = msgspec.msgpack.decode(record[1:])
    assert len(fields) == 10 and Alert.model_validate_json(fields[1]).kind == "budget"


@pytest.mark.parametrize("seed", range(8))
async def test_whatever_crashes_and_repeats_each_alert_is_in_one_digest(rig, seed):
    chance = random.Random(seed)
    for number in chance.sample([*range(40)] * 2, 80):
        rig.raise_(number)
        rig.now += timedelta(hours=2 * chance.random())
        for _ in range(4):
            await rig.step(chance.randrange(3), crash=chance.random() < 0.2)
    sent = [digest for _, digest in await rig.run() + await rig.run("04-20T12:00")]
    by_day = {digest.day: digest for digest in sent}
    assert len(by_day) > 2 and all(digest == by_day[digest.day] for digest in sent)
    assert numbers(a for digest in by_day.values() for a in digest.alerts) == list(range(40))
