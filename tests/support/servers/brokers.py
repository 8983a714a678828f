"""Starts brokers for tests. The fixtures that most tests want are in tests/conftest.py."""

import os

import pytest

from streams.broker import ApacheKafka, Broker, KafkaUnavailable
from streams.broker.jars import KAFKA_VERSION
from tests.support.servers.ports import free_port

VERSION = os.environ.get("DUOS_TEST_KAFKA_VERSION") or KAFKA_VERSION
TEST_PROPERTIES = {
    # As on most managed clusters, so that a topic the service forgets to create is noticed.
    "auto.create.topics.enable": "false",
    # A topic is then compacted promptly if it sets segment.ms and min.cleanable.dirty.ratio low.
    "log.cleaner.backoff.ms": "200",
}


class RunningBroker(Broker):
    """A broker that another process started and will stop, so `start` and `stop` do nothing."""

    def __init__(self, address):
        self._address = address

    @property
    def address(self):
        return self._address

    def start(self):
        pass

    def stop(self):
        pass


def new_kafka(data_dir, overrides=None, port=None, quorum=None):
    """Return an Apache Kafka node with the tests' properties, without starting it."""
    if os.environ.get("DUOS_TEST_FALLBACK") == "1":
        raise KafkaUnavailable("DUOS_TEST_FALLBACK is set")
    properties = TEST_PROPERTIES | (overrides or {})
    return ApacheKafka(
        data_dir, port or free_port(), overrides=properties, quorum=quorum, version=VERSION
    )


def start_kafka(data_dir, overrides=None, port=None):
    """Start an Apache Kafka node. Raise `KafkaUnavailable` on a machine that cannot run it."""
    kafka = new_kafka(data_dir, overrides, port)
    kafka.start()
    return kafka


def without_kafka(error):
    """Skip a test that needs Apache Kafka, or fail it in CI, which must not pass by skipping."""
    reason = f"needs Apache Kafka: {error}"
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def private_kafka(data_dir, overrides=None, port=None):
    """Start an Apache Kafka that a test may stop or kill. Use the result in a `with`."""
    try:
        return start_kafka(data_dir, overrides, port)
    except KafkaUnavailable as error:
        without_kafka(error)
