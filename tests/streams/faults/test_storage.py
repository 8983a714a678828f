from tests.chaos import faults
from tests.chaos.service import Service
from tests.support.brokers import private_kafka
from tests.support.workers import WorkerProcess


def test_a_refused_changelog_write(service):
    faults.refuse_changelog(service)
    service.assert_right()
    assert service.running[0].metric("duos_reopenings_total", component="ledger") > 0
    faults.lose_disks(service)
    service.assert_right()


def test_a_stale_store(service):
    faults.stale_disk(service)
    service.assert_right()


def test_a_corrupt_store(service):
    faults.corrupt_disk(service)
    service.assert_right()
    assert "rebuilding the local store" in service.running[0].log


def test_a_lost_store_and_a_compacted_changelog(service):
    faults.compact_changelog(service)
    service.assert_right()


def test_a_broker_restart_and_then_another_cluster(settings, tmp_path):
    with (
        private_kafka(tmp_path / "kafka") as kafka,
        Service(settings.model_copy(update={"brokers": kafka.address})) as service,
    ):
        faults.restart_broker(service, kafka)
        service.assert_right()
        assert service.repeats() == []
        assert service.running[0].stop() == 0

    # The same data directory and prefix, but this cluster has never heard of those MPANs.
    with WorkerProcess(settings) as worker:
        assert not any(worker.accrual(*key.split("/")) for key in service.wanted())
