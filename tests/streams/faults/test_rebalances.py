import pytest

from tests.chaos import faults
from tests.support.servers.workers import eventually


def test_a_second_and_third_worker_join_and_one_leaves(service):
    def held():
        return [w.metric("duos_partitions", table="ledger", state="ready") for w in service.running]

    faults.join(service, slow=True)
    service.assert_right()
    eventually(lambda: held() == [2, 2])
    faults.join(service)
    service.assert_right()
    faults.leave(service, slow=True)
    service.assert_right()


def test_a_partition_that_misses_its_cancellation_is_still_handed_over(service):
    first = service.running[0]
    for worker in service.running:
        worker.stop()
    first.arm({"lose_cancellation": True})
    first.start()
    first.arm({})
    second = service.add_worker()

    def held():
        return [w.metric("duos_partitions", table="ledger", state="ready") for w in (first, second)]

    eventually(lambda: held() == [2, 2] and first.metric("duos_ready"))
    service.feed()
    service.assert_right()


@pytest.mark.parametrize("step", ["intake.fetched", "agent.drafted", "agent.sent"])
def test_a_paused_worker_overwrites_nothing(service, step):
    while len(service.running) < 2:
        service.add_worker()
    sleeper = faults.pause_at(service, step)
    assert service.wrong_on_topic("read_uncommitted") == []
    sleeper.wait_until_ready()
    service.assert_right()


def test_the_changelog_is_as_right_as_the_workers(service):
    faults.lose_disks(service)
    service.assert_right()
