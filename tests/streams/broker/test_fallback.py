"""What the in-process cluster can and cannot do for aiokafka."""

import socket

import pytest
from aiokafka import TopicPartition
from aiokafka.errors import CorruptRecordException

from streams.broker import InProcessKafka
from streams.kafka.clients import connected, new_admin, new_consumer, new_producer
from streams.settings import Settings

READS = TopicPartition("reads", 0)


@pytest.fixture
def cluster():
    with InProcessKafka() as cluster:
        yield cluster


@pytest.fixture
def settings(cluster):
    return Settings(brokers=cluster.address)


async def first_value(settings, **options):
    async with connected(settings, new_consumer(settings, **options)) as consumer:
        consumer.assign([READS])
        return (await consumer.getone()).value


async def test_topics_appear_when_used_with_four_partitions(settings):
    async with connected(settings, new_producer(settings)) as producer:
        await producer.send_and_wait("reads", b"41.2" * 100, partition=0)
        assert await producer.partitions_for("reads") == {0, 1, 2, 3}
    assert await first_value(settings) == b"41.2" * 100


async def test_transactions_only_appear_to_work(settings):
    async with connected(settings, new_producer(settings, transactional_id="one")) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait("reads", b"aborted", partition=0)
        await producer.abort_transaction()
        async with producer.transaction():
            await producer.send_offsets_to_transaction({READS: 1}, "group")

    assert await first_value(settings, check_crcs=False) == b"aborted"
    async with connected(settings, new_consumer(settings, group_id="group")) as consumer:
        assert await consumer.committed(READS) is None
    # Its transaction markers have no valid checksum.
    async with connected(settings, new_consumer(settings)) as consumer:
        consumer.assign([READS])
        consumer.seek(READS, 1)
        with pytest.raises(CorruptRecordException):
            await consumer.getone()


async def test_it_keeps_nothing(cluster, settings):
    async with connected(settings, new_producer(settings)) as producer:
        await producer.send_and_wait("reads", b"41.2")
    cluster.restart()
    restarted = Settings(brokers=cluster.address)
    async with connected(restarted, new_admin(restarted)) as admin:
        assert await admin.list_topics() == []


def test_stopping_closes_its_port(cluster):
    host, port = cluster.address.split(":")
    assert host == "127.0.0.1"
    cluster.stop()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, port))
