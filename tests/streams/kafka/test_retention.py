"""Old reads go once they have been taken, and no sooner."""

import time

import pytest
from aiokafka import TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from models.errors import DuosError
from streams.kafka.clients import connected, new_consumer, new_producer
from streams.kafka.topics import ensure_topics
from streams.kafka.trimming import trim_reads
from tests.support.servers.workers import eventually
from tests.support.topics import offsets

DAY_MS = 86_400_000


@pytest.fixture
def free(secure_kafka, own_fields):
    """On the broker that checks retention twice a second."""
    return secure_kafka.settings("PLAINTEXT", **own_fields)


async def send(settings, name, partition, ages_in_days):
    async with connected(settings, new_producer(settings)) as producer:
        for days in ages_in_days:
            at_ms = int(time.time() * 1000) - days * DAY_MS
            await producer.send_and_wait(settings.topic(name), b"{}", None, partition, at_ms)


async def take(settings, counts):
    taken = {TopicPartition(settings.topic("reads"), n): count for n, count in enumerate(counts)}
    consumer = new_consumer(settings, group_id=settings.topic("intake"))
    async with connected(settings, consumer):
        consumer.assign(list(taken))
        await consumer.commit(taken)


async def test_a_backfill_stays_until_it_is_taken(secure_kafka, free, policed):
    await ensure_topics(free)
    await send(free, "reads", 0, [30, 400, 30])
    await send(free, "reads", 1, [30, 13, 30])
    # Once Kafka has dropped the same from another queue, it has had its chance.
    await send(free, "links", 0, [30])
    eventually(lambda: offsets(free, "links", "earliest")[0] == 1)
    await trim_reads(free)
    assert offsets(free, "reads", "earliest") == [0, 0]

    await take(free, [2, 3])
    with (
        secure_kafka.denying("DELETE", "TOPIC", free.topic("reads")),
        pytest.raises(DuosError, match="grant Delete"),
    ):
        await trim_reads(policed)
    await trim_reads(free)
    assert offsets(free, "reads", "earliest") == [2, 1]


async def test_reads_that_an_operator_keeps_for_ever_are_left_alone(free, caplog):
    admin = AdminClient({"bootstrap.servers": free.brokers})
    topic = NewTopic(free.topic("reads"), 2, config={"retention.ms": "-1"})
    admin.create_topics([topic])[topic.topic].result(30)
    await ensure_topics(free)
    await send(free, "reads", 0, [30])
    await take(free, [1, 0])
    await trim_reads(free)
    assert offsets(free, "reads", "earliest") == [0, 0]
    assert "retention" not in caplog.text
