"""Fixtures for every test: a clean environment, a broker, and settings that point at it."""

import os
import uuid
import warnings

import hypothesis
import pytest

from streams.broker import InProcessKafka, KafkaUnavailable
from streams.broker.fallback import KEEPS_NOTHING
from tests.support.servers.brokers import RunningBroker, start_kafka, without_kafka
from tests.support.servers.secure_kafka import SecureKafka
from tests.support.settings import new_settings

pytest_plugins = ["tests.support.parallel"]

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def _without_the_developers_settings(tmp_path_factory):
    """Hide the developer's own `DUOS_` settings and imported tariffs from the tests."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith("DUOS_") and not name.startswith("DUOS_TEST_"):
                patch.delenv(name)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("user-data")))
        yield


@pytest.fixture(autouse=True)
def _without_imported_tariffs(_without_the_developers_settings, tmp_path_factory):
    """Give each test its own default tariff directory, so that no other sees what it imports."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.getbasetemp() / uuid.uuid4().hex))
        yield


@pytest.fixture(scope="session")
def _kafka_or_why_not(request, tmp_path_factory):
    """Give the shared Apache Kafka, or the `KafkaUnavailable` error that says why there is none.

    A broker is started only if neither a parallel run nor DUOS_TEST_BROKERS supplies one.
    """
    address = getattr(request.config, "workerinput", {}).get("brokers")
    address = address or os.environ.get("DUOS_TEST_BROKERS")
    if address and os.environ.get("DUOS_TEST_FALLBACK") != "1":
        yield RunningBroker(address)
        return
    try:
        kafka = start_kafka(tmp_path_factory.mktemp("kafka"))
    except KafkaUnavailable as error:
        yield error
    else:
        yield kafka
        kafka.kill()


@pytest.fixture(scope="session")
def kafka(_kafka_or_why_not):
    """Give the Apache Kafka that the whole run shares. To stop a broker, use `private_kafka`."""
    if isinstance(_kafka_or_why_not, KafkaUnavailable):
        without_kafka(_kafka_or_why_not)
    return _kafka_or_why_not


@pytest.fixture(scope="session")
def broker(_kafka_or_why_not):
    """Give the shared Apache Kafka or, if that cannot run, librdkafka's in-process cluster."""
    if isinstance(_kafka_or_why_not, KafkaUnavailable):
        warnings.warn(f"{_kafka_or_why_not}. {KEEPS_NOTHING}", stacklevel=1)
        with InProcessKafka() as fallback:
            yield fallback
    else:
        yield _kafka_or_why_not


@pytest.fixture(scope="session")
def secure_kafka(tmp_path_factory):
    """Give a second Apache Kafka, which has TLS and SASL listeners and access control lists."""
    with SecureKafka(tmp_path_factory.mktemp("secure-kafka")) as secure:
        yield secure


@pytest.fixture
def settings(broker, tmp_path):
    """Give `Settings` with topics, groups, directories and a port that no other test uses."""
    return new_settings(broker, tmp_path)
