import asyncio
import time

from streams.kafka.clients import connected, new_producer
from streams.kafka.topics import ensure_topics
from streams.monitoring import metrics
from streams.runtime.expiry import Expiry
from streams.runtime.relay import Relay
from tests.support.topics import offsets


async def until(check):
    async with asyncio.timeout(60):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def test_a_held_partition_is_no_stall_no_backlog_and_no_expiry(kafka, settings):
    await ensure_topics(settings)
    seen = []
    holding = True
    expired = metrics.RECORDS_EXPIRED._value.get()

    async def ready(records):
        values = [record.value for record in records]
        return values.index(b"held") if holding and b"held" in values else len(records)

    def translate(fetched):
        seen.extend(record.value for records in fetched.values() for record in records)
        return []

    async with connected(settings, new_producer(settings)) as producer:
        for value in [b"before", b"held", *[b"after"] * 6000]:
            await producer.send(settings.topic("reads"), value, partition=0)
        await producer.send_and_wait(settings.topic("reads"), b"beside", partition=1)
        await producer.flush()
        relay = Relay(
            settings, "intake", ["reads"], translate, Expiry(settings, producer), ready=ready
        )
        running = asyncio.create_task(relay.run())
        await until(lambda: len(seen) == 2)
        for _ in range(2):
            since = time.monotonic()
            await until(lambda since=since: relay.progress_at > since)
        assert sorted(seen) == [b"before", b"beside"]
        assert sum(relay.lag.values()) == 6001 and not relay.behind()
        holding = False
        await until(lambda: len(seen) == sum(offsets(settings, "reads", "latest")))
        relay.drain()
        await running
    assert seen[2] == b"held" and metrics.RECORDS_EXPIRED._value.get() == expired


async def test_records_behind_an_open_transaction_show_as_a_wait(kafka, settings, monkeypatch):
    await ensure_topics(settings)
    monkeypatch.setattr("streams.runtime.waiting.WAITING_AFTER_S", 0.2)
    reads = settings.topic("reads")
    async with (
        connected(settings, new_producer(settings)) as producer,
        connected(settings, new_producer(settings, transactional_id=settings.prefix)) as feed,
    ):
        relay = Relay(settings, "intake", ["reads"], lambda _: [], Expiry(settings, producer))
        running = asyncio.create_task(relay.run())
        async with feed.transaction():
            await feed.send_and_wait(reads, b"uncommitted", partition=1)
            await until(relay.waits.seconds)
            assert list(relay.waits.seconds()) == [(reads, 1)]
            assert sum(relay.lag.values()) == 0
        await until(lambda: not relay.waits.seconds())
        relay.drain()
        await running
