"""Real parser processes, and their limits."""

import asyncio
import io
import json
import subprocess
import sys
from functools import partial

import psutil
import pytest
from fastapi import HTTPException

from models.errors import DuosError
from streams.feeds import FeedOptions
from streams.settings import Settings
from streams.web.uploads.parsers import Parsers
from streams.web.uploads.protocol import loads, read_frame
from tests.support.servers.api import mpan, read
from tests.support.servers.workers import eventually

ONE = json.dumps(read(1, 2.5)).encode()
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")


def processes(parent=None):
    children = psutil.Process(parent).children()
    return [
        each
        for each in children
        if each.status() == psutil.STATUS_ZOMBIE or "streams.web.uploads.child" in each.cmdline()
    ]


@pytest.fixture
async def parsers_with():
    """Afterwards, none of their processes may be left."""
    made = []
    before = set(processes())

    def make(**settings):
        made.append(Parsers(Settings(**settings), 1))
        return made[-1], lambda: list(set(processes()) - before)

    yield make
    for each in made:
        await each.close()
    assert set(processes()) <= before


async def parse(parsers, body):
    file = io.BytesIO()
    report = await parsers.parse(io.BytesIO(body), FeedOptions(), file)
    file.seek(0)
    return report, list(map(loads, iter(partial(read_frame, file), b"")))


async def test_one_process_serves_many_bodies_and_has_no_secrets(parsers_with, monkeypatch):
    monkeypatch.setenv("DUOS_API_TOKEN", "secret")
    monkeypatch.setattr("streams.web.uploads.parsers._REUSE_S", 60)
    parsers, running = parsers_with(upload_memory_mb=256)
    days = [
        f"2021-{month:02d}-{day:02d}T12:00:00Z" for month in range(1, 7) for day in range(1, 26)
    ]
    lines = [json.dumps(read(n, 1, start)) for n in (1, 2) for start in days]
    report, chunks = await parse(parsers, "\n".join([*lines, "{}"]).encode())
    assert [problem.line for problem in report.problems] == [301]
    # Each MPAN has 150 days of two channels, and a chunk has 100 days.
    assert [(len(each.messages), each.values) for each in chunks] == [
        (100, {mpan(1): 300}),
        (100, {mpan(1): 0, mpan(2): 300}),
        (100, {mpan(2): 0}),
    ]
    (process,) = running()
    assert "DUOS_API_TOKEN" not in process.environ()
    report, (chunk,) = await parse(parsers, ONE)
    assert (report.problems, chunk.values, running()) == ([], {mpan(1): 2}, [process])

    stamped = [
        read(1, 1, start, recorded_at=f"2021-07-0{n}T00:00:00Z") for start in days for n in (1, 2)
    ]
    _, chunks = await parse(parsers, json.dumps(stamped).encode())
    assert [len(each.messages) for each in chunks] == [200, 100]


async def test_a_process_that_is_killed_or_stuck_costs_at_most_its_own_request(
    parsers_with, monkeypatch
):
    monkeypatch.setattr("streams.web.uploads.parsers._REUSE_S", 60)
    parsers, running = parsers_with()
    await parse(parsers, ONE)
    (process,) = running()
    process.kill()
    eventually(lambda: process.status() == psutil.STATUS_ZOMBIE)
    await parse(parsers, ONE)

    (process,) = running()
    process.suspend()
    asyncio.get_running_loop().call_later(0.05, process.kill)
    with pytest.raises(DuosError, match="nothing was sent; try again"):
        await parse(parsers, ONE)
    await parse(parsers, ONE)

    # Only the stuck request has a short limit, which a busy machine could make the others miss.
    monkeypatch.setattr(parsers, "_settings", Settings(upload_timeout_s=0.2))
    running()[0].suspend()
    with pytest.raises(HTTPException, match=r"413.* 0\.2 s \(DUOS_UPLOAD_TIMEOUT_S\)"):
        await parse(parsers, ONE + b"\n" * 4_000_000)
    assert running() == []


class Greedy:
    """Takes memory in whichever process unpickles it, whatever the readers learn to refuse."""

    def __reduce__(self):
        return bytearray, (300 * 1024**2,)


@linux
async def test_memory_is_capped(parsers_with):
    parsers, running = parsers_with(upload_memory_mb=256)
    with pytest.raises(HTTPException, match=r"413.*256 MB of memory \(DUOS_UPLOAD_MEMORY_MB\)"):
        await parsers.parse(io.BytesIO(ONE), Greedy(), io.BytesIO())
    assert running() == []


@linux
def test_a_busy_process_ends_with_a_worker_that_is_killed():
    code = """if True:
        import asyncio, io, time
        from streams.feeds import FeedOptions
        from streams.settings import Settings
        from streams.web.uploads import parsers
        parsers._REUSE_S = 60
        async def main():
            kept = parsers.Parsers(Settings(), 1)
            await kept.parse(io.BytesIO(), FeedOptions(), io.BytesIO())
            print(flush=True)
            time.sleep(600)
        asyncio.run(main())
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as worker:
        try:
            worker.stdout.readline()
            (process,) = processes(worker.pid)
            process.suspend()  # like one deep in a library, it cannot notice for itself
        finally:
            worker.kill()
    eventually(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)
