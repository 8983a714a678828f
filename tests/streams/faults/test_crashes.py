import random

import pytest

from tests.chaos import faults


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
