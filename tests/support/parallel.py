"""A pytest plugin for parallel runs, which shares one broker and starts the slow files first."""

import os
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from streams.broker import KafkaUnavailable
from tests.support.servers.brokers import start_kafka

_BROKER_FIXTURES = {"_kafka_or_why_not", "secure_kafka"}
_SLOWEST_FOLDERS = ("faults", "stock_faust", "release")
_ADDRESS = pytest.StashKey[str | None]()


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    """Give a pytest-xdist process the shared broker's address, starting the broker if need be.

    This hook runs in the controlling process, which outlives the others.
    """
    config = node.config
    if _ADDRESS not in config.stash:
        config.stash[_ADDRESS] = None
        wants_broker = not config.option.markexpr.startswith("not broker")
        if wants_broker and not os.environ.get("DUOS_TEST_BROKERS"):
            directory = TemporaryDirectory(prefix="duos-tests-")
            config.add_cleanup(directory.cleanup)
            # If Kafka cannot start, each process tries for itself, and gives its tests the reason.
            with suppress(KafkaUnavailable):
                kafka = start_kafka(Path(directory.name))
                config.add_cleanup(kafka.kill)
                config.stash[_ADDRESS] = kafka.address
    node.workerinput["brokers"] = config.stash[_ADDRESS]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need a broker or a browser, and start the slow ones first."""
    for item in items:
        if _BROKER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("broker")
        if "browser" in item.fixturenames:
            item.add_marker("browser")
    broker_files = {item.path for item in items if item.get_closest_marker("broker")}
    items.sort(
        key=lambda item: (
            item.path.parent.name not in _SLOWEST_FOLDERS,
            item.path not in broker_files,
        )
    )
