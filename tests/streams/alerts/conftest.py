import pytest

from tests.support.ledger import Rig
from tests.support.pricing import at, write_schedule


@pytest.fixture
def rig(tmp_path):
    return Rig(write_schedule(tmp_path), at("06-20 12:00"))
