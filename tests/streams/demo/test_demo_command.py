"""`duos demo`, as a user runs it."""

import os
import pty
import re
import select
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from streams.demo.portfolio import FACTORY
from tests.support.servers.ports import free_port
from tests.support.servers.workers import eventually

pytestmark = pytest.mark.broker
COMMAND = [sys.executable, "-m", "streams", "demo"]
BREACH = "ALERT Mill Road Forge, capacity exceeded: Demand reached 465.0 kVA"


@pytest.fixture
def env(tmp_path):
    """With no Java, and with temporary files where the test can see them."""
    return os.environ | {"PATH": "", "JAVA_HOME": "", "TMPDIR": str(tmp_path)}


@contextmanager
def demo(env, *arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    command = [*COMMAND, "--port", str(free_port()), *arguments]
    with subprocess.Popen(command, env=env, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, wanted):
    output = ""
    while wanted not in output:
        line = process.stdout.readline()
        assert line, output
        output += line
    return output


def children_of(process):
    children = psutil.Process(process.pid).children(recursive=True)
    assert any("serve" in child.cmdline() for child in children)
    return children


def assert_all_end(children):
    def running():
        for child in children:
            with suppress(psutil.NoSuchProcess):
                if child.status() != psutil.STATUS_ZOMBIE:
                    yield child

    eventually(lambda: not list(running()))


def test_on_apache_kafka_it_alerts_serves_and_leaves_nothing_after_ctrl_c(kafka, tmp_path):
    with demo(os.environ | {"TMPDIR": str(tmp_path)}) as process:
        output = read_until(process, BREACH)
        assert "keeps nothing" not in output
        url = re.search(r"Dashboard: (\S+)", output)[1]
        assert "<title>" in httpx.get(url).text
        alerts = httpx.get(f"{url}v1/mpans/{FACTORY.site.mpan}/alerts")
        assert "capacity_exceeded" in alerts.text
        exports = dict(re.findall(r"(DUOS_\w+)=(\S+)", output))
        show = re.search(r"  duos (show \d+)", output)[1].split()
        shown = subprocess.check_output([*COMMAND[:-1], *show], env=os.environ | exports, text=True)
        assert "exceeded_capacity" in shown
        children = children_of(process)
        assert "java" in [child.name() for child in children]
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert "Traceback" not in process.stdout.read()
    assert_all_end(children)
    assert not list(tmp_path.iterdir())


def test_on_the_fallback_it_alerts_and_leaves_no_process_after_kill_9(env):
    env |= {"DUOS_BROKERS": "not an address", "DUOS_SECURITY_PROTOCOL": "SASL_SSL"}
    with demo(env) as process:
        output = read_until(process, BREACH)
        assert "keeps nothing" in output
        assert "export DUOS_BROKERS=127.0.0.1:" in output
        assert "\x1b" not in output
        children = children_of(process)
        process.kill()
    assert_all_end(children)


def test_closing_its_terminal_ends_it(env, tmp_path):
    ours, theirs = pty.openpty()
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    with demo(env | {"TERM": "xterm"}, **streams) as process:
        os.close(theirs)
        screen = b""
        # The second marks a redraw in place.
        while b"Mill Road Forge" not in screen or b"\x1b[2K" not in screen:
            assert select.select([ours], [], [], 120)[0], screen
            screen += os.read(ours, 4096)
        children = children_of(process)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        process.wait(30)
    assert_all_end(children)
    assert not list(tmp_path.iterdir())


def test_sigterm_while_it_starts_leaves_nothing(env, tmp_path):
    with demo(env) as process:
        read_until(process, "Starting a worker")
        children = eventually(lambda: children_of(process))
        process.terminate()
        assert process.wait(30) == 0
    assert_all_end(children)
    assert not list(tmp_path.iterdir())


def test_it_can_end_by_itself(env, tmp_path):
    with demo(env, "--seconds", "1") as process:
        assert process.wait(120) == 0, process.stdout.read()
    assert not list(tmp_path.iterdir())


def test_it_fails_if_the_worker_dies(env):
    with demo(env) as process:
        read_until(process, "Dashboard")
        next(child for child in children_of(process) if "serve" in child.cmdline()).kill()
        assert process.wait(60) == 1
        assert "error: the worker stopped with status -9" in process.stdout.read()


def test_a_chosen_port_that_is_taken_is_refused(env):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = subprocess.run(
            COMMAND, env=env | {"DUOS_PORT": port}, capture_output=True, text=True
        )
    assert result.returncode == 1
    assert f"port {port} is in use" in result.stderr
