"""Publishes uploads no faster than they can be priced, so that no backlog forms ahead of alerts."""

import asyncio
import time

_TICK_S = 0.004
_TICKS = 8
_LONGEST_S = 0.25
"""The longest wait, so that an upload still finishes on a worker that is never idle."""


async def spare_time() -> None:
    """Wait until the worker has been idle for a while.

    Pricing runs on this event loop, and makes a short sleep overrun. Waiting for a number of
    sleeps, and not for a fixed time, therefore slows an upload by just as much as the worker is
    busy.
    """
    deadline = time.monotonic() + _LONGEST_S
    for _ in range(_TICKS):
        if time.monotonic() < deadline:
            await asyncio.sleep(_TICK_S)
