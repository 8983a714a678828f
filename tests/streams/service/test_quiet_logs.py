"""What an operator reads in the log when a worker starts and stops."""

import json
import socket

from tests.streams.kafka.tcp_relay import TcpRelay
from tests.support.servers.api import mpan, read, site
from tests.support.servers.brokers import RunningBroker
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.settings import new_settings
from tests.support.topics import produce


def complaints(worker):
    lines = map(json.loads, worker.log.splitlines())
    return [line for line in lines if line["level"] != "info" or "exception" in line]


def test_a_first_start_a_second_worker_and_their_stops_log_no_complaint(kafka, tmp_path):
    settings = new_settings(kafka, tmp_path, log_format="json")
    with WorkerProcess(settings) as first:
        produce(settings, "sites", [(mpan(1), site(1))])
        produce(settings, "reads", [(None, read(1, 1))])
        with first.sibling() as second:
            eventually(lambda: second.accrual(mpan(1), "2021-11"))
            assert second.stop() == 0
        assert first.stop() == 0
    assert complaints(first) + complaints(second) == []


def test_a_signal_while_waiting_for_kafka_is_a_clean_stop(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(120)
        nobody = RunningBroker(f"127.0.0.1:{silent.getsockname()[1]}")
        worker = WorkerProcess(new_settings(nobody, tmp_path, log_format="json"))
        try:
            worker.start(wait=False)
            with silent.accept()[0]:
                assert worker.stop() == 0
        finally:
            worker.kill()
    assert complaints(worker) == []


def test_with_kafka_down_commands_say_so_and_a_stop_has_no_traceback(kafka, tmp_path):
    with TcpRelay(kafka) as relay:
        settings = new_settings(relay, tmp_path, session_timeout_s=4)
        with WorkerProcess(settings) as worker:
            relay.close()
            eventually(lambda: "Kafka does not answer" in worker.http.get("/readyz").text)
            assert "no answer from Kafka" in duos(settings, "show", mpan(1)).stderr
            assert worker.stop() == 0
    assert "Traceback" not in worker.log
