"""Produces to and reads from the topics with librdkafka, a client that the service does not use."""

import json
import uuid

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec


def client_config(settings):
    """Return librdkafka's settings for the test's brokers.

    With several brokers the timeouts are short. By default librdkafka would wait a minute on a
    frozen broker, and a test would measure that wait instead of the service's.
    """
    short_timeouts = {
        "socket.timeout.ms": 3000,
        "socket.connection.setup.timeout.ms": 3000,
        "topic.metadata.refresh.interval.ms": 1000,
    }
    several = "," in settings.brokers
    return {
        "bootstrap.servers": settings.brokers,
        "log_level": 2,
        **(short_timeouts if several else {}),
    }


def produce(settings, name, messages, **config):
    """Send (key, value) messages to a topic, and wait for Kafka to acknowledge them.

    A dict is sent as JSON. `config` adds to the producer's settings.
    """
    failures = []
    producer = Producer(client_config(settings) | {"enable.idempotence": True, **config})
    for key, value in messages:
        payload = json.dumps(value).encode() if isinstance(value, dict) else value
        while True:
            try:
                producer.produce(
                    settings.topic(name),
                    payload,
                    key,
                    on_delivery=lambda error, _: error and failures.append(error),
                )
                break
            except BufferError:
                producer.poll(0.1)
    assert producer.flush(120) == 0
    assert not failures, failures[0]


def consume(settings, name, isolation="read_committed"):
    """Return every record that a topic holds, as (key, value) bytes."""
    return list(stream(settings, name, isolation))


def stream(settings, name, isolation="read_committed"):
    """Yield every record that a topic holds, as (key, value) bytes, in order within partitions."""
    consumer = Consumer(
        {
            **client_config(settings),
            "group.id": uuid.uuid4().hex,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "isolation.level": isolation,
            "fetch.wait.max.ms": 10,
        }
    )
    try:
        topic = settings.topic(name)
        remaining = set(consumer.list_topics(topic, timeout=30).topics[topic].partitions)
        consumer.assign([TopicPartition(topic, n, OFFSET_BEGINNING) for n in remaining])
        while remaining:
            for message in consumer.consume(5000, 0.02):
                if not message.error():
                    yield message.key(), message.value()
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    remaining.discard(message.partition())
    finally:
        consumer.close()


def offsets(settings, name, which):
    """Return the offset of each partition that `which` names: "earliest" or "latest"."""
    admin = AdminClient(client_config(settings))
    topic = settings.topic(name)
    partitions = admin.list_topics(topic, timeout=30).topics[topic].partitions
    asked = {TopicPartition(topic, n): getattr(OffsetSpec, which)() for n in sorted(partitions)}
    return [each.result(30).offset for each in admin.list_offsets(asked).values()]


def expire(settings, name):
    """Drop every record, as retention would."""
    admin = AdminClient(client_config(settings))
    ends = offsets(settings, name, "latest")
    cuts = [TopicPartition(settings.topic(name), n, end) for n, end in enumerate(ends)]
    for deleted in admin.delete_records(cuts).values():
        deleted.result(60)


def values(settings, name):
    """Return the parsed JSON of every record on a topic, leaving out tombstones."""
    return [json.loads(value) for _, value in consume(settings, name) if value]


def last_values(settings, name):
    """Return the parsed JSON of each key's last record, which is what compaction would leave."""
    last = dict(consume(settings, name))
    return {key.decode(): json.loads(value) for key, value in last.items() if value}
