import random

import pytest

from tests.chaos import faults
from tests.support.workers import eventually


@pytest.mark.parametrize("step", faults.INTAKE_STEPS + faults.AGENT_STEPS)
def test_kill_at_each_step(service, step):
    faults.kill_at(service, step)
    service.assert_right()


def test_kill_at_a_random_moment(service):
    faults.kill_at_random(service, random.Random(1))
    service.assert_right()


def test_an_exception_in_pricing(service):
    faults.poison_one_mpan(service)
    service.assert_right()


def test_an_intake_whose_commit_never_returns_starts_afresh(service):
    (worker,) = service.running
    worker.arm({"hang_intake_commit": True})
    service.feed()
    eventually(lambda: "restarting the intake" in worker.log)
    worker.arm({})
    service.feed()
    service.assert_right()
