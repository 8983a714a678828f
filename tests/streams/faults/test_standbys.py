import shutil

from tests.chaos.service import Service
from tests.support.servers.workers import eventually


def held(worker, state):
    return worker.metric("duos_partitions", table="ledger", state=state)


def test_standbys_take_over_and_a_newcomer_takes_nothing_until_it_is_warm(kafka, settings):
    with Service(settings.model_copy(update={"standby_replicas": 1})) as service:
        (first,) = service.running
        second = service.add_worker()
        eventually(
            lambda: all(held(w, "ready") == held(w, "standby") == 2 for w in service.running)
        )
        service.feed()
        service.assert_right()

        eventually(lambda: second.metric("duos_standby_lag_records") == 0)
        second.arm({"refuse_cold_restore": True})
        first.kill()
        service.feed()
        service.assert_right()
        assert held(second, "ready") == 4

        shutil.rmtree(first.settings.data_dir)
        first.arm({"hold_standby": True})
        first.start(wait=False)
        eventually(lambda: "copying" in first.http.get("/readyz").text)
        service.feed()
        service.assert_right()
        assert (held(second, "ready"), held(first, "copying")) == (4, 4)

        first.arm({"refuse_cold_restore": True})
        eventually(lambda: held(first, "ready") == 2)
        service.remeasure()
        service.assert_right()
        assert service.repeats() == []
