"""A count on standard error, once work has gone on long enough to need one."""

import time
from typing import Self

from streams.output.console import err

QUIET_S = 2
_BAR = 30


class Progress:
    """Rewrites one line on a terminal, with a bar if the total is known.

    Elsewhere it adds a line every ten seconds."""

    def __init__(self, verb: str, total: int | None = None, things: str = "values") -> None:
        self._verb, self.total, self._things = verb, total, things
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
        of = f" of {self.total:,}" if self.total else ""
        text = f"{self._verb} {self._count:,}{of} {self._things}"
        if self._showing and self.total:
            text = f"[{'#' * min(_BAR * self._count // self.total, _BAR):<{_BAR}}] {text}"
        print(text, end="\r" if self._showing else "\n", file=err.file, flush=True)

    def clear(self) -> None:
        if self._showing:
            print("\x1b[K", end="", file=err.file, flush=True)
            self._showing = False
