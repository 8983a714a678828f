"""Quiet clients, behind something that forgets idle connections and tells neither end."""

import asyncio
from types import SimpleNamespace

from aiokafka import TopicPartition

from streams.kafka.clients import connected, new_consumer, new_producer
from streams.kafka.patches import failover, idle
from streams.kafka.patches.internals import network_of
from streams.kafka.topics import ensure_topics
from tests.streams.kafka.managed import ManagedKafka, through

HOUR_MS = 3_600_000


async def until(check):
    async with asyncio.timeout(60):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def test_a_transaction_after_a_quiet_spell_waits_for_no_time_out(
    kafka, settings, monkeypatch
):
    await ensure_topics(settings)
    with ManagedKafka(kafka) as cluster:
        rented = through(cluster, settings)
        producer = new_producer(rented, transactional_id=rented.prefix, request_timeout_ms=HOUR_MS)

        async def write():
            async with asyncio.timeout(60), producer.transaction():
                return (await producer.send_and_wait(rented.topic("links"), b"x", b"k")).offset

        async with connected(rented, producer):
            first = await write()
            monkeypatch.setattr(idle, "CHECK_AFTER_S", 0.2)
            await asyncio.sleep(0.3)
            cluster.forget_connections()
            assert await write() == first + 2  # the first transaction's marker lies between
            assert cluster.swallowed >= 2, "the coordinator's connection, and the leader's"


async def test_an_idle_producer_holds_no_connection(kafka, settings, monkeypatch):
    await ensure_topics(settings)
    monkeypatch.setattr(idle, "CLOSE_AFTER_S", 0.3)
    with ManagedKafka(kafka) as cluster:
        rented = through(cluster, settings)
        async with connected(rented, new_producer(rented)) as producer:
            for offset in range(2):
                sent = await producer.send_and_wait(rented.topic("reads"), b"x", partition=0)
                assert sent.offset == offset
                await until(lambda: not cluster.open)


async def test_a_connection_that_swallows_a_request_for_metadata_is_closed(
    kafka, settings, monkeypatch
):
    await ensure_topics(settings)
    monkeypatch.setattr(idle, "CHECK_AFTER_S", 3600)
    with ManagedKafka(kafka) as cluster:
        rented = through(cluster, settings)
        async with connected(rented, new_producer(rented, request_timeout_ms=HOUR_MS)) as producer:
            await producer.send_and_wait(rented.topic("reads"), b"x", partition=0)
            cluster.forget_connections()
            with monkeypatch.context() as impatient:
                impatient.setattr(failover, "ANSWER_S", 0.3)
                await network_of(producer).force_metadata_update()
            async with asyncio.timeout(60):
                await producer.send_and_wait(rented.topic("reads"), b"y", partition=0)


async def test_a_quiet_consumer_asks_seldom_and_still_hears_at_once(kafka, settings, monkeypatch):
    """With a wait of 35 s, a record that came only at its end would miss the test's time-out."""
    await ensure_topics(settings)
    monkeypatch.setattr(idle, "QUIET_AFTER_S", 0.3)
    monkeypatch.setattr(idle, "QUIET_FETCH_WAIT_MS", 35_000)
    waits = []
    pace = idle.FetchPacer.pace
    monkeypatch.setattr(idle.FetchPacer, "pace", lambda *a: waits.append(pace(*a)) or waits[-1])
    async with (
        connected(settings, new_consumer(settings)) as consumer,
        connected(settings, new_producer(settings)) as producer,
    ):
        consumer.assign([TopicPartition(settings.topic("reads"), 0)])
        await until(lambda: 35 in waits)
        await producer.send_and_wait(settings.topic("reads"), b"x", partition=0)
        (records,) = (await consumer.getmany(timeout_ms=30_000)).values()
        assert [record.value for record in records] == [b"x"]
        await until(lambda: 0.1 in waits[waits.index(35) :])


def test_fetches_stay_short_while_anything_else_wants_the_connection(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(idle, "time", clock)
    pacer = idle.FetchPacer()

    def wait_s(node_id=1):
        return pacer.pace(node_id, SimpleNamespace(topics=[("t", [(0, 5, 0)])], _max_wait_ms=100))

    now = 0
    assert wait_s() == 0.1
    now = 11
    assert (wait_s(), wait_s(node_id=2)) == (1, 0.1)
    pacer.wake(1)
    assert wait_s() == 0.1
