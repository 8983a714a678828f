import uuid

import pytest

from streams.settings import Settings
from tests.chaos.service import Service
from tests.support.ports import free_port


@pytest.fixture(scope="module")
def _shared_service(kafka, tmp_path_factory):
    directory = tmp_path_factory.mktemp("faults")
    settings = Settings(
        brokers=kafka.address,
        prefix=f"test-{uuid.uuid4().hex[:12]}",
        data_dir=directory / "data",
        tariff_dir=directory / "tariffs",
        port=free_port(),
    )
    with Service(settings) as service:
        yield service


@pytest.fixture
def service(_shared_service):
    """Shared by a module's tests, so that each fault lands on the scars of the last."""
    if not _shared_service.running:
        _shared_service.add_worker()
    for worker in _shared_service.running:
        worker.wait_until_ready()
    yield _shared_service
    assert _shared_service.repeats() == []
