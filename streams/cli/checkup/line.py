"""The form in which every check of `duos doctor` gives its results."""

from typing import Literal, NamedTuple


class Line(NamedTuple):
    """One line of the report, which is a finding and how serious it is."""

    level: Literal["ok", "warning", "problem"]
    """A problem could lose records or stop a worker."""
    text: str
