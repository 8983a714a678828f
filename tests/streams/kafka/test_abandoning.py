"""A producer that is given up on leaves nothing running, and nothing for asyncio to report."""

import asyncio
import gc

import pytest
from aiokafka.errors import KafkaError, ProducerFenced

from streams.kafka.clients import connected, new_producer
from streams.kafka.patches.internals import abandon
from streams.kafka.sending import send_all
from streams.kafka.topics import ensure_topics
from tests.streams.kafka.tcp_relay import TcpRelay
from tests.support.topics import consume


@pytest.fixture
async def reports(kafka, settings):
    """Gives what asyncio would have logged, once all that can be freed has been."""
    await ensure_topics(settings)
    gc.collect()
    messages = []
    asyncio.get_running_loop().set_exception_handler(lambda _, c: messages.append(c["message"]))

    async def so_far():
        await asyncio.sleep(0.5)
        gc.collect()
        return messages

    return so_far


async def in_transaction(settings):
    producer = new_producer(settings, transactional_id=settings.prefix)
    await producer.start()
    await producer.begin_transaction()
    await write(producer, settings, "accruals")
    return producer


async def write(producer, settings, topic):
    await send_all(producer, settings.topic(topic), 0, [(b"key", b"value")], None)


async def test_one_that_was_fenced_with_batches_in_hand(settings, reports):
    async def fail():
        producer = await in_transaction(settings)
        async with connected(settings, new_producer(settings, transactional_id=settings.prefix)):
            writes = (write(producer, settings, topic) for topic in ("alerts", "rejects"))
            errors = await asyncio.gather(*writes, return_exceptions=True)
        await abandon(producer)
        return list(map(type, errors))

    assert await fail() == [ProducerFenced] * 2
    assert await reports() == []


async def test_one_that_was_waiting_to_commit(kafka, settings, reports):
    async def fail():
        with TcpRelay(kafka) as relay:
            producer = await in_transaction(settings.model_copy(update={"brokers": relay.address}))
        sent = await producer.send(settings.topic("accruals"), b"never sent", partition=0)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(write(producer, settings, "alerts"), 0.5)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(producer.commit_transaction(), 0.5)
        await abandon(producer)
        with pytest.raises(KafkaError, match="closed before a reply"):
            await asyncio.wait_for(sent, 10)

    before = asyncio.all_tasks()
    await fail()
    assert await reports() == []
    assert asyncio.all_tasks() == before
    # The next owner of the name settles the transaction.
    async with connected(settings, new_producer(settings, transactional_id=settings.prefix)):
        assert not list(consume(settings, "accruals"))
