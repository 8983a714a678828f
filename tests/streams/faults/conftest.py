import pytest

from tests.chaos.service import Service
from tests.support.settings import new_settings


@pytest.fixture(scope="module")
def _shared_service(kafka, tmp_path_factory):
    directory = tmp_path_factory.mktemp("faults")
    settings = new_settings(kafka, directory)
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
