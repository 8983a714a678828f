"""The whole cluster is lost, or is left behind for one with more partitions."""

import shutil
import threading

from tests.chaos import cluster_faults
from tests.chaos.service import FaultyWorker, Service
from tests.support.backups import refusal, succeeds
from tests.support.servers.brokers import private_kafka
from tests.support.servers.workers import duos
from tests.support.topics import offsets


def test_lose_the_whole_cluster_restore_and_send_the_later_reads_again(settings, tmp_path):
    with (
        private_kafka(tmp_path / "kafka") as kafka,
        Service(settings.model_copy(update={"brokers": kafka.address})) as service,
    ):
        service.register(service.load.new_terms(24))
        cluster_faults.lose_cluster(service, kafka)
        service.assert_right()
        assert service.repeats() == []


def test_the_data_directories_are_the_only_copy(kafka, settings, tmp_path):
    with Service(settings) as service:
        (worker,) = service.workers
        settings = service.settings
        from_data = "backup", tmp_path / "backup", "--from-data", settings.data_dir
        assert "a worker is using" in refusal(settings, *from_data)
        assert worker.stop() == 0

        # Under another prefix the cluster has nothing, as if it had been lost.
        lost = settings.model_copy(update={"prefix": f"{settings.prefix}-lost"})
        disk = (settings.data_dir / settings.prefix).rename(settings.data_dir / lost.prefix)
        before = {path: path.read_bytes() for path in disk.rglob("*") if path.is_file()}
        refused = refusal(lost, "serve")
        assert "It may be the only copy" in refused and "--from-data" in refused
        doctor = duos(lost, "doctor")
        assert doctor.returncode == 1 and "It may be the only copy" in doctor.stdout

        # A worker with an empty disk starts a ledger there, but one with no sites is no copy.
        with FaultyWorker(lost.model_copy(update={"prefix": f"{lost.prefix}2"})) as newcomer:
            newcomer.stop()
        shutil.rmtree(settings.data_dir / newcomer.settings.prefix)
        shutil.copytree(disk, settings.data_dir / newcomer.settings.prefix)
        assert "It may be the only copy" in refusal(newcomer.settings, "serve")

        (store,) = disk.rglob("ledger-3.db")
        elsewhere = tmp_path / "another worker" / lost.prefix
        elsewhere.mkdir(parents=True)
        store.rename(elsewhere / store.name)
        assert "lack partition 3 of the 4" in refusal(lost, *from_data)
        told = succeeds(lost, *from_data, "--from-data", elsewhere.parent)
        assert "no tokens, destinations, audit trail or rejects" in told
        (elsewhere / store.name).rename(store)
        assert {path: path.read_bytes() for path in disk.rglob("*") if path.is_file()} == before

        succeeds(lost, "restore", tmp_path / "backup")
        service.settings = worker.settings = lost
        worker.start()
        service.feed()
        service.assert_right()
        assert len(list(disk.rglob("set-aside/*/ledger-*.db"))) == 4
        assert "has been set aside" in worker.log


def test_resizing_loses_no_read_of_a_feed_that_keeps_running(kafka, settings, tmp_path):
    """It follows the steps of docs/backup.md."""
    with Service(settings) as service:
        (worker,) = service.workers
        old = service.settings
        new = old.model_copy(update={"prefix": f"{old.prefix}-7", "partitions": 7})
        stopping = threading.Event()
        turn = threading.Lock()

        def feed():
            while not stopping.wait(1):
                with turn:
                    service.feed()

        feeding = threading.Thread(target=feed)
        feeding.start()
        try:
            assert worker.stop() == 0
            with turn:
                service.register(service.load.new_terms(6))
                service.feed()
            succeeds(old, "backup", tmp_path / "backup")
            assert "has not been restored" in refusal(
                new, "restore", tmp_path / "backup", "--catch-up"
            )
            succeeds(new, "restore", tmp_path / "backup")
            with turn:
                service.register(service.load.new_terms(12))
                service.feed()
                service.settings = worker.settings = new
                service.register(service.load.new_terms(12))
            succeeds(new, "restore", tmp_path / "backup", "--catch-up")
            worker.start()
        finally:
            stopping.set()
            feeding.join()
        assert len(offsets(new, "ledger-changelog", "latest")) == 7
        service.assert_right()
        assert service.repeats() == []
