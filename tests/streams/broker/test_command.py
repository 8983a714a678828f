"""`duos broker`, as a user runs it."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from tests.support.servers.ports import free_port

COMMAND = [sys.executable, "-m", "streams", "broker"]


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("command")


@pytest.fixture
def running(kafka, data_dir):
    port = free_port()
    with subprocess.Popen(
        [*COMMAND, "--port", str(port), "--data-dir", data_dir],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout.readline() == f"Kafka is ready: DUOS_BROKERS=127.0.0.1:{port}\n"
            socket.create_connection(("127.0.0.1", port)).close()
            yield process
        finally:
            process.kill()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize(
    ("ending", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)]
)
def test_no_process_is_left_behind(running, ending, status):
    children = psutil.Process(running.pid).children(recursive=True)
    assert "java" in [child.name() for child in children]
    running.send_signal(ending)
    assert running.wait(60) == status
    deadline = time.monotonic() + 30
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_it_fails_if_kafka_dies(running):
    (java,) = [child for child in psutil.Process(running.pid).children() if child.name() == "java"]
    java.kill()
    assert running.wait(60) == 1
    assert "error: Apache Kafka stopped with status -9" in running.stderr.read()


def test_without_java_it_says_so_and_does_not_fall_back(tmp_path):
    result = subprocess.run(
        [*COMMAND, "--port", str(free_port()), "--data-dir", tmp_path],
        env=os.environ | {"PATH": str(tmp_path), "JAVA_HOME": ""},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert "error: Java is not installed; install Java 17" in result.stderr
