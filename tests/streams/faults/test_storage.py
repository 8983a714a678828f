import shutil

from streams.ledger.records import meter_key
from tests.chaos import faults
from tests.chaos.service import Service
from tests.support.data.pricing import mpan
from tests.support.servers.brokers import private_kafka
from tests.support.servers.workers import eventually
from tests.support.topics import consume, produce


def test_a_refused_changelog_write(service):
    faults.refuse_changelog(service)
    service.assert_right()
    assert service.running[0].metric("duos_reopenings_total", component="ledger") > 0
    faults.lose_disks(service)
    service.assert_right()


def test_a_stale_store(service):
    logged = len(service.running[0].log)
    faults.stale_disk(service)
    service.assert_right()
    assert "rebuilding" not in service.running[0].log[logged:]


def test_a_corrupt_store(service):
    faults.corrupt_disk(service)
    service.assert_right()
    assert "rebuilding the local store" in service.running[0].log


def test_a_lost_store_and_a_compacted_changelog(service):
    faults.compact_changelog(service)
    service.assert_right()


def test_a_copy_that_has_missed_deletions_is_rebuilt(service):
    (worker,) = service.running
    disk = worker.settings.data_dir
    gone = mpan(5000, 17)
    produce(service.settings, "sites", [(gone, {"mpan": gone, "terms": [{"llfc": "100"}]})])
    eventually(lambda: worker.http.get(f"/v1/sites/{gone}").status_code == 200)
    worker.stop()
    backup = shutil.copytree(disk, disk.with_suffix(".backup"))
    worker.start()
    assert worker.http.delete(f"/v1/sites/{gone}").is_success
    eventually(lambda: worker.http.get(f"/v1/sites/{gone}").status_code == 404)

    def forgotten():
        service.feed(pieces=2, pause_s=0.3)
        keys = {key for key, _ in consume(service.settings, "ledger-changelog")}
        return meter_key(gone) not in keys

    with faults.eager_compaction(service):
        eventually(forgotten, 90)
    worker.stop()
    shutil.rmtree(disk)
    backup.rename(disk)
    worker.start()
    assert worker.http.get(f"/v1/sites/{gone}").status_code == 404
    assert "compaction has dropped deletions" in worker.log
    service.assert_right()


def test_a_broker_restart(settings, tmp_path):
    with (
        private_kafka(tmp_path / "kafka") as kafka,
        Service(settings.model_copy(update={"brokers": kafka.address})) as service,
    ):
        faults.restart_broker(service, kafka)
        service.assert_right()
        assert service.repeats() == []
        assert service.running[0].stop() == 0
