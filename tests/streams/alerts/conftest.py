import pytest

from tests.support.data.pricing import at, write_schedule
from tests.support.ledger import Rig


@pytest.fixture
def rig(tmp_path):
    """Give an in-memory service on the round-number rates, at midday on Wednesday 20 June 2040."""
    return Rig(write_schedule(tmp_path), at("06-20 12:00"))
