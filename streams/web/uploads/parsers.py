"""Parses uploaded bodies in child processes, with limits on their memory and time."""

import asyncio
import signal
import socket
import subprocess
import sys
import time
from typing import IO

from fastapi import HTTPException

from models.errors import DuosError
from streams.feeds import FeedOptions, Report
from streams.settings import Settings
from streams.web.children import child_environment
from streams.web.uploads.protocol import LENGTH_BYTES, Outcome, dumps, framed, loads

_PIECE_BYTES = 256 * 1024
_START_S = 60
_REUSE_S = 1.0
"""A process that has worked for longer may be holding a lot of memory, so it is replaced."""
_OUT_OF_MEMORY = (-signal.SIGABRT, -signal.SIGSEGV)
"""The exit statuses with which compiled code ends when it is refused memory."""


class Parsers:
    """A pool of up to `count` parser processes, each started when it is first needed.

    Bodies are parsed in order of arrival.
    """

    def __init__(self, settings: Settings, count: int) -> None:
        self._settings = settings
        self._free = asyncio.Semaphore(count)
        self._idle: list[_Process] = []

    async def parse(self, body: IO[bytes], options: FeedOptions, chunks: IO[bytes]) -> Report:
        """Parse a body and return the report on it. Raises 413 if it takes too much.

        The parsed chunks are written to the file `chunks`, as a frame each and then an empty frame.
        """
        async with self._free:
            process = await self._take()
            reusable = False
            try:
                began = time.monotonic()
                report = await self._run(process, body, options, chunks)
                reusable = time.monotonic() - began < _REUSE_S
                return report
            finally:
                if reusable:
                    self._idle.append(process)
                else:
                    await process.end()

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().end()

    async def _take(self) -> "_Process":
        """Return an idle process that is still alive, or else start one."""
        while self._idle:
            if (process := self._idle.pop()).alive:
                return process
            await process.end()
        try:
            return await _Process.start(self._settings)
        except (OSError, EOFError) as error:
            raise DuosError(
                f"no process could be started to read the body ({type(error).__name__}); try again"
            ) from error

    async def _run(
        self, process: "_Process", body: IO[bytes], options: FeedOptions, chunks: IO[bytes]
    ) -> Report:
        """Parse a body in the process, and turn each way of failing into its own error."""
        settings = self._settings
        try:
            async with asyncio.timeout(settings.upload_timeout_s):
                outcome = await process.parse(body, options, chunks)
        except TimeoutError:
            raise _over_limit(f"{settings.upload_timeout_s:g} s", "DUOS_UPLOAD_TIMEOUT_S") from None
        except (EOFError, ConnectionError):
            if (status := await process.end()) not in _OUT_OF_MEMORY:
                raise DuosError(
                    f"the process that was reading the body ended with status {status}, and "
                    "nothing was sent; try again, or split it"
                ) from None
            outcome = MemoryError()
        if isinstance(outcome, MemoryError):
            raise _over_limit(
                f"{settings.upload_memory_mb:,} MB of memory", "DUOS_UPLOAD_MEMORY_MB"
            )
        if isinstance(outcome, str):
            raise RuntimeError(f"an upload could not be parsed:\n{outcome}")
        return outcome


def _over_limit(limit: str, setting: str) -> HTTPException:
    return HTTPException(
        413,
        f"reading the body takes over the limit of {limit} ({setting}), so nothing was sent; "
        "split it, or save a workbook as CSV",
    )


class _Process:
    """One parser process, and the worker's end of the socket to it."""

    def __init__(
        self,
        popen: "subprocess.Popen[bytes]",
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self._popen = popen
        self._reader = reader
        self._writer = writer

    @classmethod
    async def start(cls, settings: Settings) -> "_Process":
        """Start a process, and wait until it says that it is ready."""
        limits = str(settings.upload_memory_mb), str(settings.upload_timeout_s)
        ours, theirs = socket.socketpair()
        with theirs:
            # The child is started on this thread, because Linux ends it with the thread that
            # started it. Popen is used because uvloop would first copy the worker's address space.
            popen = subprocess.Popen(  # noqa: ASYNC220
                [sys.executable, "-P", "-m", "streams.web.uploads.child", *limits],
                stdin=theirs.fileno(),
                env=child_environment(),
                process_group=0,
            )
        process = cls(popen, *await asyncio.open_connection(sock=ours))
        try:
            async with asyncio.timeout(_START_S):
                await process._receive()
        except BaseException:
            await process.end()
            raise
        return process

    @property
    def alive(self) -> bool:
        return self._popen.poll() is None

    async def parse(self, body: IO[bytes], options: FeedOptions, chunks: IO[bytes]) -> Outcome:
        self._writer.write(framed(dumps(options)))
        while piece := body.read(_PIECE_BYTES):
            self._writer.write(framed(piece))
            await self._writer.drain()
        self._writer.write(framed())
        while chunk := await self._receive():
            chunks.write(framed(chunk))
        chunks.write(framed())
        outcome: Outcome = loads(await self._receive())
        return outcome

    async def end(self) -> int:
        """Kill the process, and return its exit status."""
        self._popen.kill()
        self._writer.close()
        return await asyncio.to_thread(self._popen.wait)

    async def _receive(self) -> bytes:
        size = int.from_bytes(await self._reader.readexactly(LENGTH_BYTES))
        return await self._reader.readexactly(size)
