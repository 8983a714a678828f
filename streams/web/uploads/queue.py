"""Decides whose upload is received, parsed and published next.

A customer has one place at a time in the line for a parser, so customers take turns, and no one
customer can occupy both of the parsers for large bodies. Small plain bodies have a third.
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
_PACKED = (b"\x1f\x8b", b"PK")
"""How gzip, zip and workbooks begin. Their size says nothing of the work in them."""
_IN_HAND_EACH = 4
"""A customer's further large bodies are left unread, so that they cannot fill the disk."""
_IN_MEMORY = 1024 * 1024


class _Places:
    """So many for each customer. The operator counts as one."""

    def __init__(self, each: int) -> None:
        self._each = each
        self._in_use = WeakValueDictionary[str | None, asyncio.Semaphore]()

    def of(self, customer: str | None) -> asyncio.Semaphore:
        return self._in_use.setdefault(customer, asyncio.Semaphore(self._each))


class _Line(NamedTuple):
    parsers: Parsers
    turns: _Places


class UploadQueue:
    def __init__(self, settings: Settings) -> None:
        self._small = _Line(Parsers(settings, 1), _Places(1))
        self._large = _Line(Parsers(settings, 2), _Places(1))
        self._in_hand = _Places(_IN_HAND_EACH)
        self._publishing, self._publishing_turns = asyncio.Lock(), _Places(1)

    async def close(self) -> None:
        await self._small.parsers.close()
        await self._large.parsers.close()

    @asynccontextmanager
    async def parsed(
        self, customer: str | None, pieces: AsyncIterator[bytes], options: FeedOptions
    ) -> AsyncIterator[tuple[Report, AsyncIterator[Chunk]]]:
        """All of it is parsed before any is given, so a body past a limit is refused whole."""
        with SpooledTemporaryFile(_IN_MEMORY) as body, SpooledTemporaryFile(_IN_MEMORY) as chunks:
            whole = await _receive(pieces, body, SMALL_BYTES)
            small = whole and body.read(2) not in _PACKED
            parsers, turns = self._small if small else self._large
            async with nullcontext() if small else self._in_hand.of(customer):
                await _receive(pieces, body, math.inf)
                async with turns.of(customer):
                    report = await parsers.parse(body, options, chunks)
                body.close()
                chunks.seek(0)
                yield report, self._paced(customer, chunks)

    async def _paced(self, customer: str | None, chunks: IO[bytes]) -> AsyncIterator[Chunk]:
        for n, frame in enumerate(iter(partial(read_frame, chunks), b"")):
            if n:
                async with self._publishing_turns.of(customer), self._publishing:
                    await spare_time()
            yield loads(frame)


async def _receive(pieces: AsyncIterator[bytes], body: IO[bytes], enough: float) -> bool:
    """Adds to `body` until it has over `enough` bytes, and rewinds it. Says if that is all."""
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
