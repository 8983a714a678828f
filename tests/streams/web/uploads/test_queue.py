"""Whose turn it is. The parsers are stand-ins that finish when they are told to."""

import asyncio
import gzip
from types import SimpleNamespace

import pytest
from fastapi import HTTPException

from streams.feeds import FeedOptions, Report
from streams.settings import Settings
from streams.web.uploads import pacing
from streams.web.uploads.parsers import Parsers
from streams.web.uploads.protocol import dumps, framed
from streams.web.uploads.queue import SMALL_BYTES, UploadQueue


class Uploads:
    """Stands in for the processes, so the real line for them is kept."""

    def __init__(self):
        self.queue = UploadQueue(Settings())
        self.parsing = {}
        self.received = []
        self.published = []
        self.tasks = {}
        self.alive = True

    async def parse(self, body, _, chunks):
        data = body.read()
        name = (gzip.decompress(data) if data[0] == 0x1F else data).decode().strip()
        self.parsing[name] = asyncio.Event()
        try:
            await self.parsing[name].wait()
        finally:
            del self.parsing[name]
        chunks.write(framed(dumps(name)) * 3 + framed())
        return Report()

    async def end(self):
        pass

    async def send(self, *names, form=lambda name: name.ljust(SMALL_BYTES + 1)):
        """The first letter is the customer."""
        for name in names:
            self.tasks[name] = asyncio.create_task(self._upload(name, form(name.encode())))
        await self.finish()

    async def finish(self, *names):
        for name in names:
            self.parsing[name].set()
        for _ in range(20):
            await asyncio.sleep(0)

    async def _upload(self, name, body):
        async def pieces():
            yield body
            self.received.append(name)

        async with self.queue.parsed(name[0], pieces(), FeedOptions()) as (_, chunks):
            async for chunk in chunks:
                self.published.append(chunk)


@pytest.fixture
async def uploads(monkeypatch):
    made = Uploads()
    monkeypatch.setattr(Parsers, "_take", lambda _: asyncio.sleep(0, made))
    yield made
    for task in made.tasks.values():
        task.cancel()
    await asyncio.gather(*made.tasks.values(), return_exceptions=True)


async def test_one_customer_cannot_hold_up_another(uploads):
    await uploads.send("a1", "a2", "a3", form=gzip.compress)
    await uploads.send("b1")
    await uploads.send("c-small", "a-small", form=bytes)
    assert list(uploads.parsing) == ["a1", "b1", "c-small"]
    await uploads.finish("c-small")
    assert list(uploads.parsing) == ["a1", "b1", "a-small"]


async def test_customers_take_turns(uploads):
    await uploads.send("a1", "a2", "a3", "b1", "b2", "c1", "d1")
    order = []
    while uploads.parsing:
        order.append(next(iter(uploads.parsing)))
        await uploads.finish(order[-1])
    assert order == ["a1", "b1", "c1", "d1", "a2", "b2", "a3"]


async def test_they_take_turns_to_publish_too(uploads, monkeypatch):
    ticks = asyncio.Semaphore(0)
    monkeypatch.setattr("streams.web.uploads.queue.spare_time", ticks.acquire)
    await uploads.send("a1", "a2", "a3", "b1")
    for name in ("a1", "a2", "a3", "b1"):
        await uploads.finish(name)
    assert uploads.published == ["a1", "a2", "a3", "b1"]  # a first chunk never waits
    for _ in range(4):
        ticks.release()
        await uploads.finish()
    assert uploads.published[4:] == ["a1", "b1", "a2", "b1"]


async def test_only_a_few_of_a_customers_bodies_are_taken_in(uploads):
    await uploads.send(*(f"a{n}" for n in range(9)), "b1")
    assert uploads.received == ["a0", "a1", "a2", "a3", "b1"]
    uploads.tasks["a0"].cancel()
    await uploads.finish()
    assert (uploads.received[5:], list(uploads.parsing)) == (["a4"], ["b1", "a1"])


async def test_a_body_that_stops_coming_gives_up_its_place(uploads, monkeypatch):
    async def pieces():
        yield b" " * (SMALL_BYTES + 1)
        await asyncio.Future()

    monkeypatch.setattr("streams.web.uploads.queue.SILENCE_S", 0.01)
    for _ in range(5):
        with pytest.raises(HTTPException, match="408"):
            async with uploads.queue.parsed("a", pieces(), FeedOptions()):
                pass


async def test_a_busy_worker_slows_an_upload_but_cannot_stop_it(monkeypatch):
    async def pause_s(overrun_s):
        now = [0.0]

        async def sleep(seconds):
            now[0] += seconds + overrun_s

        monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: now[0]))
        monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
        await pacing.spare_time()
        return now[0]

    assert 0 < 3 * await pause_s(0) < await pause_s(0.01) < await pause_s(0.5) < 0.6
