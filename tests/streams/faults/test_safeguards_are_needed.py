"""The same faults with a safeguard taken out. tests/stock_faust shows them in Faust itself."""

import pytest

from tests.chaos import faults
from tests.chaos.service import Service
from tests.support.servers.workers import eventually

pytestmark = pytest.mark.usefixtures("kafka")


def test_without_fencing_a_paused_worker_overwrites_newer_figures(settings):
    with Service(settings, without="fencing") as service:
        service.add_worker()
        service.wait_until_idle()
        sleeper = faults.pause_at(service, "agent.drafted", then={"agent.stored": "SIGKILL"})
        eventually(lambda: not sleeper.alive)
        assert service.wrong_on_topic()


def test_without_awaited_writes_a_refused_changelog_loses_reads(settings):
    with Service(settings, without="awaited_writes") as service:
        faults.refuse_changelog(service, noticed=False)
        service.wait_until_idle()
        faults.lose_disks(service)
        service.wait_until_idle()
        assert service.wrong_on_api()


def test_without_the_gap_check_a_rebalance_loses_reads(settings):
    with Service(settings, without="gap_check") as service:
        faults.join(service, slow=True)
        service.feed()
        service.wait_until_idle()
        assert service.wrong_on_topic()


def test_without_the_watchdog_a_dead_consumer_goes_on_serving(settings):
    with Service(settings, without="watchdog") as service:
        (worker,) = service.running
        worker.arm({"end_task": "fetcher"})

        def a_round_is_not_accrued():
            # The fault strikes at the watchdog's next turn, so an early round may still get in.
            service.feed()
            service.wanted()  # priced now, so that the worker has all of the time below
            return service.wrong(timeout_s=3)

        eventually(a_round_is_not_accrued)
        assert worker.http.get("/readyz").status_code == 200
        assert service.wrong_on_api()
