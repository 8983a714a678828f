import pytest

from tests.streams.intake.registry import Registry
from tests.streams.intake.rig import Intake


@pytest.fixture
def registry(tmp_path, monkeypatch):
    monkeypatch.setattr("streams.intake.registry.RETRY_S", 0.02)
    monkeypatch.setattr("streams.intake.registry.GRACE_S", 0.05)
    with Registry(tmp_path) as running:
        yield running


@pytest.fixture
def intake(registry):
    return Intake(**registry.settings)
