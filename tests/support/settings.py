"""Makes settings that keep one test's service apart from every other's."""

import uuid

from streams.settings import Settings
from tests.support.servers.ports import free_port


def new_settings(broker, directory, **changes):
    """Return `Settings` with topics, groups, directories and a port that nothing else uses."""
    fields = {
        "brokers": broker.address,
        "prefix": f"test-{uuid.uuid4().hex[:12]}",
        "partitions": 2,
        "data_dir": directory / "data",
        "tariff_dir": directory / "tariffs",
        "port": free_port(),
    }
    return Settings(**fields | changes)
