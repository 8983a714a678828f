import asyncio
import socket

import psutil
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic

from streams.broker import ApacheKafka, BrokerError, start_best_broker
from streams.kafka.clients import connected, new_admin, new_consumer, new_producer
from streams.settings import Settings
from tests.support.servers.brokers import private_kafka

pytestmark = pytest.mark.broker


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    directory = tmp_path_factory.mktemp("own") / "Zoë's data, 2"
    with private_kafka(directory, {"auto.create.topics.enable": "true"}) as kafka:
        yield kafka


async def first_record(settings, topic):
    async with connected(settings, new_consumer(settings)) as consumer:
        consumer.assign([TopicPartition(topic, 0)])
        return await consumer.getone()


async def test_a_record_sent_before_any_worker_survives_a_crash_and_a_restart(own):
    settings = Settings(brokers=own.address)
    async with connected(settings, new_producer(settings)) as producer:
        await producer.send_and_wait("early", b"41.2", partition=0)
        assert len(await producer.partitions_for("early")) == 8
    crashed = own.pid
    own.kill()
    assert not psutil.pid_exists(crashed)
    own.start()
    own.restart()
    assert (await first_record(settings, "early")).value == b"41.2"


def test_it_listens_on_loopback_only(own):
    sockets = psutil.Process(own.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_data_directory_in_use_is_refused(own):
    with pytest.raises(BrokerError, match="another broker is using"):
        ApacheKafka(own.data_dir).start()


def test_an_unusable_data_directory_is_named(own, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BrokerError, match="cannot be written to"):
        ApacheKafka(tmp_path / "file").start()


def test_kafkas_own_complaint_is_passed_on(own, tmp_path):
    with pytest.raises(BrokerError, match=r"many for configuration num\.partitions.*kafka\.log"):
        ApacheKafka(tmp_path, overrides={"num.partitions": "many"}).start()


def test_a_port_in_use_is_no_reason_to_fall_back(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(BrokerError, match=f"port {port} is in use"):
            start_best_broker(tmp_path, port, progress=print, warn=pytest.fail)


async def test_the_tests_broker_compacts_promptly_when_a_topic_asks(kafka, settings):
    topic = settings.topic("compacted")
    eager = {"cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0"}
    async with connected(settings, new_admin(settings)) as admin:
        await admin.create_topics([NewTopic(topic, 1, 1, topic_configs=eager)])
    async with asyncio.timeout(60), connected(settings, new_producer(settings)) as producer:
        await producer.send_and_wait(topic, b"old", key=b"mpan")
        while (first := await first_record(settings, topic)).offset == 0:
            await producer.send_and_wait(topic, b"new", key=b"mpan")
            await asyncio.sleep(0.2)
    assert first.value == b"new"
