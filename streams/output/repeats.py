"""Gathers messages that repeat for many sites or files, to give each kind once with a count."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_GIVEN_IN_FULL = 3
_NAMED = 10


@dataclass
class _Kind:
    """How many messages of one kind there have been, and the subject and text of the first few."""

    count: int = 0
    first: list[tuple[str, str]] = field(default_factory=list)


class Repeats:
    """Collects messages, and sums up those of the same kind in one line.

    With `any_figures`, texts that differ only in their numbers are of one kind. Without it, they
    may differ only in a count in brackets at the end.
    """

    def __init__(self, *, any_figures: bool = True) -> None:
        self._figures = re.compile(r"\d[\d,.]*" if any_figures else r" \([\d,]+\)$")
        self._kinds: dict[str, _Kind] = {}

    def add(self, about: str, text: str) -> None:
        """Add a message about a site or a file.

        `text` is printed straight after `about`, so it should start with a colon or a space.
        """
        kind = self._kinds.setdefault(self._figures.sub("", text), _Kind())
        kind.count += 1
        if len(kind.first) < _NAMED:
            kind.first.append((about, text))

    def take(self) -> Iterator[str]:
        """Yield the lines to print, and forget the messages.

        A kind with only a few messages, all different, is given in full. Any other is given as its
        first message, with a count and the next few subjects.
        """
        kinds = self._kinds
        self._kinds = {}
        for kind in kinds.values():
            subjects, texts = zip(*kind.first, strict=True)
            if len(set(texts)) == kind.count <= _GIVEN_IN_FULL:
                yield from map("".join, kind.first)
                continue
            more = f" and {kind.count - _NAMED:,} more" if kind.count > _NAMED else ""
            others = ", ".join(subjects[1:]) + more
            yield f"{subjects[0]}{texts[0]} ({kind.count:,} like this: also {others})"
