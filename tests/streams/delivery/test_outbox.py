"""The outbox over a store in memory, with the clock, the commits and the receivers in hand."""

import asyncio
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from prometheus_client import REGISTRY

from models.api.customer import DestinationSummary
from streams.delivery.dispatch import dispatch
from streams.delivery.listing import deliveries
from streams.delivery.outbox import Outbox
from streams.delivery.records import Resend, Send, parse_request
from streams.delivery.retries import Undelivered
from streams.runtime.state import FORMAT, StateTransaction, pack
from tests.support.deliveries import an_alert, as_json
from tests.support.ledger import MemoryStore


class Rig:
    """It is also the sender. Each customer has one destination, whose id is its name."""

    def __init__(self):
        self.store = MemoryStore()
        self.now = datetime(2030, 1, 1, tzinfo=UTC)
        self.known = set()
        self.on_the_topic = {"acme", "bolt"}
        self.refusing = set()
        self.hanging = set()
        self.attempts = []
        self.outbox = None
        self.restart()

    def destinations(self, customer):
        summary = DestinationSummary(id=customer or "operator", channel="webhook", label="host")
        return [summary] if customer is None or customer in self.known else []

    async def refresh(self):
        self.known = set(self.on_the_topic)

    async def attempt(self, entry):
        self.attempts.append(entry.id)
        if entry.destination_id in self.hanging:
            await asyncio.Future()
        return Undelivered("no") if entry.destination_id in self.refusing else None

    def restart(self):
        if self.outbox:
            self.outbox.close()
        self.outbox = Outbox(self.store, lambda: None, self, 3, lambda: self.now)

    async def step(self, inbox, *, crash=False):
        transaction = StateTransaction(self.store)
        self.outbox.tick(transaction)
        taken = self.outbox.consume(transaction, inbox) if inbox else 0
        await asyncio.sleep(0)
        if crash:
            self.restart()
        elif transaction.writes or taken:
            del inbox[:taken]
            self.store.update(transaction.writes)
            for key in [key for key, value in transaction.writes.items() if value is None]:
                del self.store[key]
            self.outbox.committed(transaction)
        await asyncio.sleep(0)
        return bool(transaction.writes or inbox)

    async def run(self, *requests, **later):
        self.now += timedelta(**later)
        inbox = list(map(pack, requests))
        quiet = 0
        while quiet < 2:
            quiet = 0 if await self.step(inbox) else quiet + 1

    def states(self, **filters):
        return {each.id: each.state for each in deliveries(self.store, **filters)}


@pytest.fixture
async def rig():
    rig = Rig()
    yield rig
    rig.outbox.close()


def send(name, customer=None):
    return Send(name, as_json(an_alert(id=name, customer=customer)), customer, to_operator=True)


def gauges():
    names = ("duos_delivery_backlog", "duos_deliveries_failed")
    return tuple(map(REGISTRY.get_sample_value, names))


async def test_an_alert_goes_once_to_each_destination_even_one_only_just_set(rig):
    assert not rig.known
    await rig.run(send("a", "acme"), send("a", "acme"), send("b", "stranger"))
    rig.restart()
    await rig.run(send("a", "acme"))
    assert sorted(rig.attempts) == ["a-acme", "a-operator", "b-operator"]
    assert all(record.startswith(FORMAT) for record in rig.store.values())


async def test_nothing_is_sent_before_it_is_committed(rig):
    await rig.step([pack(send("a"))], crash=True)
    await rig.run()
    assert rig.attempts == []


async def test_it_backs_off_fails_and_can_be_resent_by_its_owner_alone(rig):
    rig.refusing = {"acme", "operator"}
    await rig.run(send("a", "acme"))
    await rig.run(seconds=0.7)
    assert len(rig.attempts) == 2 and gauges() == (2, 0)
    await rig.run(seconds=0.6)
    await rig.run(seconds=2.5)
    rig.restart()
    await rig.run(hours=1)
    assert len(rig.attempts) == 6 and gauges() == (0, 2)

    await rig.run(Resend("a-acme", "bolt"), Resend("a-operator", "acme"), Resend("x-acme", None))
    assert len(rig.attempts) == 6
    await rig.run(Resend("a-acme", "acme"))
    assert rig.states() == {"a-acme": "pending", "a-operator": "failed"}
    rig.refusing = set()
    await rig.run(Resend("a-operator", None), seconds=1.3)
    assert [(d.attempts, d.last_error) for d in deliveries(rig.store)] == [(5, None), (4, None)]
    assert gauges() == (0, 0)


async def test_a_backlog_stays_in_the_store_and_holds_up_no_one_else(rig):
    rig.hanging = {"acme"}
    await rig.run(*(send(f"a{n}", "acme") for n in range(300)), send("b", "bolt"))
    sent_to = Counter(key.partition("-")[2] for key in rig.attempts)
    assert sent_to == {"operator": 301, "acme": 16, "bolt": 1}
    rig.hanging = set()
    rig.restart()
    await rig.run()
    assert len(rig.states(state="delivered")) == 602


async def test_listing(rig):
    rig.refusing = {"acme"}
    await rig.run(send("b", "acme"), send("a", "acme"), send("c", "bolt"))
    assert list(rig.states(customer="acme")) == ["a-acme", "b-acme"]
    assert list(rig.states(customer="acme", after="a-acme")) == ["b-acme"]
    assert list(rig.states(state="delivered", after="b")) == ["b-operator", "c-bolt", "c-operator"]
    assert not rig.states(customer="bolt", state="pending") and not rig.states(customer="")


async def test_what_has_finished_is_forgotten_after_thirty_days(rig):
    await rig.run(*(send(f"a{n}", "acme") for n in range(200)))
    await rig.run(days=29)
    assert len(rig.states()) == 400
    await rig.run(days=1)
    assert list(rig.store) == [b"#counts"]


@pytest.mark.parametrize("seed", range(10))
async def test_no_delivery_is_lost_whatever_crashes_and_refusals_there_are(rig, seed):
    chance = random.Random(seed)
    owners = {f"a{n}": chance.choice(["acme", "bolt"]) for n in range(30)}
    inbox = []
    for name in chance.sample([*owners] * 2, 60):
        inbox.append(pack(send(name, owners[name])))
        if rig.attempts and chance.random() < 0.2:
            inbox.append(pack(Resend(chance.choice(rig.attempts), None)))
        rig.refusing = set(chance.sample(["acme", "bolt", "operator"], chance.randrange(3)))
        rig.now += timedelta(seconds=chance.random())
        await rig.step(inbox, crash=chance.random() < 0.15)
    while await rig.step(inbox):
        pass
    rig.refusing = set()
    await rig.run()
    await rig.run(minutes=1)
    await rig.run(*(Resend(key, None) for key in rig.states(state="failed")))
    wanted = {f"{name}-{to}" for name, owner in owners.items() for to in (owner, "operator")}
    assert rig.states() == dict.fromkeys(wanted, "delivered")
    assert set(rig.attempts) == wanted and gauges() == (0, 0)


def test_dispatch_passes_only_alerts_that_are_news(caplog):
    now = datetime.now(UTC)
    alerts = [an_alert(1, late=True), an_alert(2, at=now - timedelta(days=31)), an_alert(3)]
    values = [b"junk", None, as_json(an_alert(id="a\r\nb")), *map(as_json, alerts)]
    fetched = {"alerts": [SimpleNamespace(offset=n, value=v) for n, v in enumerate(values)]}
    (sends,) = dispatch(2, lambda: now, fetched)
    passed = [parse_request(value).alert_id for each in sends.values() for _, value in each]
    assert passed == [alerts[2].id]
    assert caplog.text.count("is not an alert") == 3
