"""Decides whose upload is received, parsed and published next.

Large or compressed bodies share two parser processes, and small plain ones have a third. A customer
has only one body at a time in the queue for each pool. Customers therefore take turns, and no one
customer can occupy both of the parsers for large bodies.
"""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from functools import partial
from os import SEEK_END
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple
from weakref import WeakValueDictionary

from fastapi import HTTPException

from streams.feeds import FeedOptions, Report
from streams.settings import Settings
from streams.web.uploads.pacing import spare_time
from streams.web.uploads.parsers import Parsers
from streams.web.uploads.protocol import Chunk, loads, read_frame

SMALL_BYTES = 64 * 1024
SILENCE_S = 60
_COMPRESSED = (b"\x1f\x8b", b"PK")
"""The first bytes of gzip files, and of zips and workbooks. Even a small one can be much work."""
_MOST_IN_PROGRESS = 4
"""How many large bodies one customer may have in progress. Any more are left unread until there is
room, so that they cannot fill the disk."""
_IN_MEMORY = 1024 * 1024


class _PerCustomerLimit:
    """A semaphore of `each` places for every customer. All of the supplier's roles share one."""

    def __init__(self, each: int) -> None:
        self._each = each
        self._in_use = WeakValueDictionary[str | None, asyncio.Semaphore]()

    def of(self, customer: str | None) -> asyncio.Semaphore:
        return self._in_use.setdefault(customer, asyncio.Semaphore(self._each))


class _Lane(NamedTuple):
    """A pool of parsers, and the limit that makes customers take turns at it."""

    parsers: Parsers
    turns: _PerCustomerLimit


class UploadQueue:
    """The uploads that one worker has in progress."""

    def __init__(self, settings: Settings) -> None:
        self._small = _Lane(Parsers(settings, 1), _PerCustomerLimit(1))
        self._large = _Lane(Parsers(settings, 2), _PerCustomerLimit(1))
        self._in_progress = _PerCustomerLimit(_MOST_IN_PROGRESS)
        self._publishing = asyncio.Lock()
        self._publishing_turns = _PerCustomerLimit(1)

    async def close(self) -> None:
        await self._small.parsers.close()
        await self._large.parsers.close()

    @asynccontextmanager
    async def parsed(
        self, customer: str | None, pieces: AsyncIterator[bytes], options: FeedOptions
    ) -> AsyncIterator[tuple[Report, AsyncIterator[Chunk]]]:
        """Receive and parse a body, and yield the report on it and its chunks.

        All of it is parsed before any chunk is given, so a body that is past a limit is refused
        whole.
        """
        with SpooledTemporaryFile(_IN_MEMORY) as body, SpooledTemporaryFile(_IN_MEMORY) as chunks:
            whole = await _receive(pieces, body, SMALL_BYTES)
            small = whole and body.read(2) not in _COMPRESSED
            parsers, turns = self._small if small else self._large
            async with nullcontext() if small else self._in_progress.of(customer):
                await _receive(pieces, body, math.inf)
                async with turns.of(customer):
                    report = await parsers.parse(body, options, chunks)
                body.close()
                chunks.seek(0)
                yield report, self._paced(customer, chunks)

    async def _paced(self, customer: str | None, chunks: IO[bytes]) -> AsyncIterator[Chunk]:
        """Yield the chunks from their file, waiting between them for the worker to be idle."""
        for n, frame in enumerate(iter(partial(read_frame, chunks), b"")):
            if n:
                async with self._publishing_turns.of(customer), self._publishing:
                    await spare_time()
            yield loads(frame)


async def _receive(pieces: AsyncIterator[bytes], body: IO[bytes], enough: float) -> bool:
    """Add pieces to `body` until they end or it has over `enough` bytes, and rewind it.

    Return True if the whole body has been received within that size.
    """
    size = body.seek(0, SEEK_END)
    try:
        while size <= enough:
            async with asyncio.timeout(SILENCE_S):
                size += body.write(await anext(pieces))
    except StopAsyncIteration:
        pass
    except TimeoutError:
        raise HTTPException(408, f"the body stopped for {SILENCE_S} s; send it again") from None
    body.seek(0)
    return size <= enough
