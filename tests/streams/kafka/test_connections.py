"""Faults in aiokafka's connections, shown with one broker."""

import asyncio
import socket
from contextlib import ExitStack

import pytest
import uvloop
from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.errors import CommitFailedError, GroupLoadInProgressError, KafkaConnectionError
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.metadata import MetadataRequest

from streams.kafka.clients import connected, new_admin, new_consumer, new_producer
from streams.kafka.patches.internals import network_of
from streams.kafka.topics import ensure_topics
from tests.streams.kafka.tcp_relay import TcpRelay


def test_a_write_to_a_reset_connection_raises_what_aiokafka_retries(kafka):
    async def write_until_it_fails(relay):
        connection = await create_conn(*relay.address.split(":"))
        # As when the reset arrives just before another task's turn to write.
        connection._read_task.cancel()
        relay.reset()
        while True:
            connection.send(MetadataRequest([])).close()
            await asyncio.sleep(0.01)

    with TcpRelay(kafka) as relay, pytest.raises(KafkaConnectionError):
        uvloop.run(asyncio.wait_for(write_until_it_fails(relay), 20))


async def test_a_close_that_was_given_up_on_does_not_cancel_the_next(kafka):
    connection = await create_conn(*kafka.address.split(":"))
    connection.close().cancel()
    await connection.close()
    assert not connection.connected()


@pytest.mark.parametrize("new_client", [new_producer, new_consumer, new_admin])
async def test_silent_brokers_in_the_list_do_not_stop_a_start(kafka, settings, new_client):
    port = int(kafka.address.rpartition(":")[2])
    with ExitStack() as held:
        silent = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        brokers = [f"127.0.0.1:{each.getsockname()[1]}" for each in silent] + [kafka.address]
        settings = settings.model_copy(update={"brokers": ",".join(brokers)})
        for _ in range(3):
            async with connected(settings, client := new_client(settings)):
                assert [broker.port for broker in network_of(client).cluster.brokers()] == [port]


async def test_a_coordinator_that_is_loading_is_not_taken_to_have_no_offsets(
    kafka, settings, monkeypatch
):
    await ensure_topics(settings)
    partition = TopicPartition(settings.topic("reads"), 0)
    send = AIOKafkaConnection.send
    refusals = 2

    async def loading(connection, request, **options):
        nonlocal refusals
        reply = await send(connection, request, **options)
        if isinstance(request, OffsetFetchRequest) and refusals:
            refusals -= 1
            reply.topics = []
            reply.error_code = GroupLoadInProgressError.errno
        return reply

    async with connected(settings, new_consumer(settings, group_id=settings.prefix)) as consumer:
        consumer.assign([partition])
        await consumer.position(partition)
        await consumer.commit({partition: 7})
        monkeypatch.setattr(AIOKafkaConnection, "send", loading)
        assert await consumer.committed(partition) == 7


class SlowToLeave(ConsumerRebalanceListener):
    def __init__(self):
        self.asked = asyncio.Event()
        self.allowed = asyncio.Event()

    async def on_partitions_revoked(self, revoked):
        if revoked:
            self.asked.set()
            await self.allowed.wait()

    def on_partitions_assigned(self, assigned):
        pass


async def test_a_commit_during_a_rebalance_does_not_cost_a_member_its_place(kafka, settings):
    """The group would otherwise wait out the session of the member that it had been."""
    await ensure_topics(settings)
    slow = SlowToLeave()
    reads = [settings.topic("reads")]
    async with (
        connected(settings, new_consumer(settings, group_id=settings.prefix)) as one,
        connected(settings, new_consumer(settings, group_id=settings.prefix)) as other,
    ):
        one.subscribe(reads)
        await one.getmany()
        other.subscribe(reads, listener=slow)
        await other.getmany()
        await one.getmany()
        member = one._coordinator.member_id
        one._coordinator.request_rejoin()
        await slow.asked.wait()
        committing = asyncio.create_task(one.commit(dict.fromkeys(one.assignment(), 0)))
        await asyncio.wait([committing], timeout=0.2)
        slow.allowed.set()
        with pytest.raises(CommitFailedError):
            await committing
        assert one._coordinator.member_id == member
