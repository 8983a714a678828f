"""Gives the event loop to pricing first, and shares what is left fairly among the API's callers.

Requests run on the same event loop as the ledger, and nothing can interrupt one between two awaits.
So the scheduler times each such step, and decides when the next may begin. A request waits for a
turn when it starts, and again at each `await asyncio.sleep(0)`, which is how long work is sliced.

Two accounts decide whose turn it is:

- The API as a whole has a credit of processor time, which every step spends. It is earned quickly
  while the worker is idle, and slowly while it has reads or alerts in hand, even if it is only
  waiting for Kafka to commit them. With no credit, every request waits.
- Each caller has a clock, which its own steps advance. The turn with the earliest clock goes next,
  so a caller with many requests open gets no more time than a caller with one.
"""

import asyncio
import heapq
import time
import types
from collections.abc import Callable, Coroutine, Generator
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

from cachetools import LRUCache

T = TypeVar("T")

EARNED_WHILE_IDLE = 4
"""The credit for each second that the worker is idle. The API can have 80% of an idle worker."""
EARNED_WHILE_BUSY = 0.1
"""The credit for each second of other work. The API keeps 9% of a worker that has a backlog."""
EARNED_WHILE_WAITING = 0.05
"""The credit for each second that a busy worker spends waiting, for Kafka or for a processor."""
_BURST_S = 0.004
"""The most credit that idleness can save up, and so the longest that short steps run in a row."""
_MAX_DEBT_S = 0.1
"""The furthest that the credit can fall below zero, so one slow step cannot stall the API."""
_SHORT_STEP_S = 0.0005
"""What a step is assumed to cost before it has run."""
_POLL_S = 0.001
"""How often the credit is checked while there is none and requests are waiting."""
_HANDOVER_S = 0.02
"""How long the worker still counts as busy, while Kafka passes work from one part to the next."""
_CALLERS_REMEMBERED = 10_000


@dataclass
class _Clock:
    """The processor time that one caller has been charged for."""

    used_s: float = 0


_serving: ContextVar[tuple["Scheduler", str] | None] = ContextVar("serving", default=None)


def current_caller() -> str | None:
    """Return the name of the caller whose request is running, if any is."""
    serving = _serving.get()
    return serving[1] if serving else None


async def in_turn(function: Callable[..., Coroutine[Any, Any, T]], *arguments: object) -> T:
    """Run a task that a request has started, in the turns of that request's caller."""
    work = function(*arguments)
    if serving := _serving.get():
        scheduler, caller = serving
        return await scheduler.run(caller, work)
    return await work


class Scheduler:
    """Runs requests in turns. `is_busy` says whether the worker has reads or alerts in hand."""

    def __init__(
        self,
        is_busy: Callable[[], bool],
        wall_clock: Callable[[], float] = time.perf_counter,
        cpu_clock: Callable[[], float] = time.thread_time,
    ) -> None:
        self._is_busy = is_busy
        self._busy_until_s = 0.0
        self._wall_clock = wall_clock
        self._cpu_clock = cpu_clock
        self._clocks = LRUCache[str, _Clock](_CALLERS_REMEMBERED)
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []
        self._arrivals = count()
        self._served_up_to_s = 0.0
        self._dispatching = False
        self._credit_s = _BURST_S
        self._counted_wall_s = wall_clock()
        self._counted_cpu_s = cpu_clock()

    async def run(self, caller: str, work: Coroutine[Any, Any, T]) -> T:
        """Run `work` in the caller's turns, and return its result."""
        token = _serving.set((self, caller))
        try:
            return await self._step_through(self._clocks.setdefault(caller, _Clock()), work)
        finally:
            work.close()  # in case it was cancelled before its first turn
            _serving.reset(token)

    @types.coroutine
    def _step_through(self, clock: _Clock, work: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
        """Drive the coroutine as a task would, but time each step and wait for turns."""
        self._earn()
        if self._waiting or self._credit_s <= 0:
            yield from self._turn(clock).__await__()
        error: BaseException | None = None
        while True:
            self._earn()
            try:
                awaited = work.throw(error) if error else work.send(None)
            except StopIteration as finished:
                result: T = finished.value
                return result
            finally:
                self._charge(clock)
            error = None
            try:
                # `sleep(0)` yields None, and waits for a turn. After any other await the next step
                # runs at once, because the request may be holding a lock.
                if awaited is None:
                    yield from self._turn(clock).__await__()
                else:
                    yield awaited
            except BaseException as raised:
                error = raised

    async def _turn(self, clock: _Clock) -> None:
        """Wait until this caller is next and the API has credit."""
        # Bring an idle caller's clock up to date, so that it cannot save up time by staying away.
        clock.used_s = max(clock.used_s, self._served_up_to_s) + _SHORT_STEP_S
        place = clock.used_s, next(self._arrivals)
        loop = asyncio.get_running_loop()
        while True:
            woken = loop.create_future()
            heapq.heappush(self._waiting, (*place, woken))
            if not self._dispatching:
                self._dispatching = True
                loop.call_soon(self._dispatch)
            await woken
            # Several are woken together, and those ahead may have spent the credit.
            if self._credit_s > 0:
                self._served_up_to_s = max(self._served_up_to_s, place[0])
                return

    def _dispatch(self) -> None:
        """Wake as many turns as the credit might pay for, and come back while any are waiting."""
        self._dispatching = bool(self._waiting)
        if not self._waiting:
            return
        self._earn()
        loop = asyncio.get_running_loop()
        if self._credit_s <= 0:
            loop.call_later(_POLL_S, self._dispatch)
            return
        for _ in range(min(1 + int(self._credit_s / _SHORT_STEP_S), len(self._waiting))):
            *_, woken = heapq.heappop(self._waiting)
            if not woken.cancelled():
                woken.set_result(None)
        loop.call_soon(self._dispatch)

    def _earn(self) -> None:
        """Add the credit for the time since the API's last step, or since this was last called."""
        wall_s, busy_s = self._elapsed()
        if self._is_busy():
            self._busy_until_s = self._counted_wall_s + _HANDOVER_S
        is_busy = self._waiting and self._counted_wall_s < self._busy_until_s
        idle_rate = EARNED_WHILE_WAITING if is_busy else EARNED_WHILE_IDLE
        idle_s = max(wall_s - busy_s, 0)
        if self._credit_s < _BURST_S:
            earned_s = idle_s * idle_rate + busy_s * EARNED_WHILE_BUSY
            # One long step of the ledger earns more than a burst, if anyone waited through it.
            most_s = max(_BURST_S, busy_s * EARNED_WHILE_BUSY if self._waiting else 0)
            self._credit_s = min(self._credit_s + earned_s, most_s)

    def _charge(self, clock: _Clock) -> None:
        """Charge the step that has just run to the API's credit and to the caller's clock."""
        _, spent_s = self._elapsed()
        self._credit_s = max(self._credit_s - spent_s, -_MAX_DEBT_S)
        clock.used_s = max(clock.used_s, self._served_up_to_s) + spent_s

    def _elapsed(self) -> tuple[float, float]:
        """Return the real time and the loop's processor time since the last call."""
        wall_s = self._wall_clock()
        cpu_s = self._cpu_clock()
        elapsed = wall_s - self._counted_wall_s, cpu_s - self._counted_cpu_s
        self._counted_wall_s = wall_s
        self._counted_cpu_s = cpu_s
        return elapsed
