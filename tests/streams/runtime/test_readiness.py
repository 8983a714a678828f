import time
from types import SimpleNamespace

from streams.runtime.health import Health
from streams.settings import Settings


def test_a_consumer_that_stays_stuck_fails_readiness_before_the_worker_exits():
    follower = SimpleNamespace(name="intake", progress_at=time.monotonic() - 15)
    health = Health(SimpleNamespace(is_member=lambda: True), [], [follower], Settings())
    assert health.problem() is None, "a change of leader can take that long"
    follower.progress_at -= 45
    assert health.problem().startswith("the intake has made no progress for 6")
