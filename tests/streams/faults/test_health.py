import pytest
from confluent_kafka.admin import AdminClient

from tests.chaos.service import FaultyWorker
from tests.support.data.pricing import mpan
from tests.support.servers.workers import eventually

pytestmark = pytest.mark.usefixtures("kafka")
# So long that no healthy part reaches it, however busy the machine is.
STALL_TIMEOUT_S = 600


def test_not_ready_and_not_answering_during_recovery_then_a_clean_exit(settings):
    worker = FaultyWorker(settings)
    worker.arm({"hold_restore": True})
    try:
        worker.start(wait=False)
        eventually(lambda: "restoring" in worker.http.get("/readyz").text)
        assert worker.http.get("/readyz").status_code == 503
        assert worker.http.get("/healthz").status_code == 200
        assert worker.http.get(f"/v1/mpans/{mpan(1)}/accruals/2040-06").status_code == 503
        worker.arm({})
        worker.wait_until_ready()
        assert worker.stop() == 0
    finally:
        worker.kill()

    admin = AdminClient({"bootstrap.servers": settings.brokers})
    groups = admin.describe_consumer_groups([settings.topic("accrual"), settings.topic("intake")])
    assert [group.result(30).members for group in groups.values()] == [[], []]


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ({"end_task": "coordinator"}, "consumer has died"),
        ({"end_task": "fetcher"}, "consumer has died"),
        # The intake hangs as if it had already been stuck for all but two seconds of the timeout.
        ({"hang_intake": STALL_TIMEOUT_S - 2}, "the intake has made no progress"),
    ],
    ids=["coordinator", "fetcher", "intake"],
)
def test_a_worker_that_has_died_inside_exits(settings, fault, why):
    settings = settings.model_copy(update={"stall_timeout_s": STALL_TIMEOUT_S})
    with FaultyWorker(settings) as worker:
        worker.arm(fault)
        assert worker.process.wait(60) == 1
        assert why in worker.log
