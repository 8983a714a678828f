"""Shows the progress of slow work on standard error."""

import time
from typing import Self

from streams.output.console import err

_FIRST_SHOWN_AFTER_S = 2
_TERMINAL_INTERVAL_S = 0.2
_LOG_INTERVAL_S = 10
_BAR_WIDTH = 30
_ERASE_LINE = "\x1b[K"


class Progress:
    """A running count, such as "Read 1,000 values", which appears only if the work is slow.

    On a terminal it rewrites one line, with a bar if the total is known. Anywhere else it adds a
    line every ten seconds.
    """

    def __init__(self, verb: str, total: int | None = None, things: str = "values") -> None:
        self._verb = verb
        self.total = total
        self._things = things
        self._count = 0
        self._next_print_at = time.monotonic() + _FIRST_SHOWN_AFTER_S
        self._showing = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def add(self, count: int) -> None:
        self._count += count
        if (now := time.monotonic()) < self._next_print_at:
            return
        self._showing = err.is_terminal
        self._next_print_at = now + (_TERMINAL_INTERVAL_S if self._showing else _LOG_INTERVAL_S)
        of = f" of {self.total:,}" if self.total else ""
        text = f"{self._verb} {self._count:,}{of} {self._things}"
        if self._showing and self.total:
            filled = min(_BAR_WIDTH * self._count // self.total, _BAR_WIDTH)
            text = f"[{'#' * filled:<{_BAR_WIDTH}}] {text}"
        print(text, end="\r" if self._showing else "\n", file=err.file, flush=True)

    def clear(self) -> None:
        """Erase the count from the terminal, so that other output can take its line."""
        if self._showing:
            print(_ERASE_LINE, end="", file=err.file, flush=True)
            self._showing = False
