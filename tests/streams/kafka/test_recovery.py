"""A worker's long-lived clients, after refused writes and reset connections."""

import time

from aiokafka import TopicPartition

from models.messages import Message
from streams.kafka.clients import connected, new_consumer
from streams.kafka.publisher import publish
from streams.kafka.reading import read_partition
from streams.kafka.restarting import RestartingProducer
from streams.kafka.topics import ensure_topics
from tests.chaos.service import Service
from tests.streams.kafka.tcp_relay import TcpRelay
from tests.support.data.pricing import mpan
from tests.support.servers.workers import WorkerProcess, eventually

READ = {"mpan": mpan(1, 17), "start": "2021-06-01T12:00:00Z", "active_import_kwh": 1}


def test_the_api_writes_again_after_a_refusal(secure_kafka, policed):
    with WorkerProcess(policed) as worker:

        def post():
            return worker.http.post("/v1/reads", json=[READ])

        assert post().status_code == 200
        with secure_kafka.denying("WRITE", "TOPIC", policed.topic("reads")):
            assert "TopicAuthorizationFailed" in post().text
        assert [post().status_code for _ in range(3)] == [200] * 3
        assert worker.metric("duos_reopenings_total", component="api") == 1


async def test_headers_go_on_every_record_of_the_apis_producer(kafka, settings):
    await ensure_topics(settings)
    topic = settings.topic("sites")
    headers = (("by", b"me"),)
    async with connected(settings, RestartingProducer(settings)) as producer:
        await publish(producer, topic, [Message(b"a", b"1"), Message(b"b", None)], headers=headers)
        await producer.send_and_wait(topic, b"3", b"c", partition=0, headers=list(headers))
    async with connected(settings, new_consumer(settings)) as consumer:
        runs = [run async for run in read_partition(consumer, TopicPartition(topic, 0))]
    assert [record.headers for run in runs for record in run] == [headers] * 3


def test_every_client_carries_on_through_resets_and_their_errors_are_logged(kafka, settings):
    with Service(settings) as service, TcpRelay(kafka) as relay:
        (worker,) = service.running
        assert worker.stop() == 0
        worker.settings = worker.settings.model_copy(update={"brokers": relay.address})
        worker.start()
        for n in range(40):
            if n % 10 == 0:
                service.feed()
            relay.reset()
            time.sleep(0.1)
        service.feed()
        service.assert_right()
        assert service.repeats() == []
        eventually(lambda: worker.http.post("/v1/customers/acme/token").is_success)
        # Each place in aiokafka logs once in half a minute, not once for each reset.
        assert 0 < worker.log.count("Failed fetch messages") < 5
