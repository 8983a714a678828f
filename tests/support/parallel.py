"""A pytest plugin for running files side by side: one broker for all, and the slow files first."""

import os
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from streams.broker import KafkaUnavailable
from tests.support.servers.brokers import start_kafka

_BROKER_FIXTURES = {"_kafka_or_why_not", "secure_kafka"}
_SLOWEST = ("faults", "stock_faust", "release")
_ADDRESS = pytest.StashKey[str | None]()


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    """Runs in the process that outlives the others, once for each of them."""
    config = node.config
    if _ADDRESS not in config.stash:
        config.stash[_ADDRESS] = None
        if config.option.markexpr != "not broker" and not os.environ.get("DUOS_TEST_BROKERS"):
            directory = TemporaryDirectory(prefix="duos-tests-")
            config.add_cleanup(directory.cleanup)
            # Each process then finds out why for itself, and tells the tests that need it.
            with suppress(KafkaUnavailable):
                kafka = start_kafka(Path(directory.name))
                config.add_cleanup(kafka.kill)
                config.stash[_ADDRESS] = kafka.address
    node.workerinput["brokers"] = config.stash[_ADDRESS]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _BROKER_FIXTURES.intersection(item.fixturenames):
            item.add_marker("broker")
    waiting = {item.path for item in items if item.get_closest_marker("broker")}
    items.sort(key=lambda item: (item.path.parent.name not in _SLOWEST, item.path not in waiting))
