"""A count on standard error, once work has gone on long enough to need one."""

import time
from typing import Self

from streams.output.console import err

QUIET_S = 2


class Progress:
    """Rewrites one line on a terminal. Elsewhere it adds a line every ten seconds."""

    def __init__(self, verb: str, total: int | None = None) -> None:
        self._verb, self._total = verb, total
        self._count = 0
        self._next = time.monotonic() + QUIET_S
        self._showing = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def add(self, count: int) -> None:
        self._count += count
        if (now := time.monotonic()) < self._next:
            return
        self._showing = err.is_terminal
        self._next = now + (0.2 if self._showing else 10)
        of = f" of {self._total:,}" if self._total else ""
        ending = "\r" if self._showing else "\n"
        print(f"{self._verb} {self._count:,}{of} values", end=ending, file=err.file, flush=True)

    def clear(self) -> None:
        if self._showing:
            print("\x1b[K", end="", file=err.file, flush=True)
            self._showing = False
