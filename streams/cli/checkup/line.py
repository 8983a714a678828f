"""One finding."""

from typing import Literal, NamedTuple


class Line(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    """A problem could lose records or stop a worker."""
    text: str
