"""Gathers messages that repeat for many sites or files, to give each kind once with a count."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_GIVEN_IN_FULL = 3
_NAMED = 10


@dataclass
class _Kind:
    count: int = 0
    first: list[tuple[str, str]] = field(default_factory=list)


class Repeats:
    """With `any_figures`, texts that differ only in their numbers are of one kind."""

    def __init__(self, *, any_figures: bool = True) -> None:
        self._figures = re.compile(r"\d[\d,.]*" if any_figures else r" \([\d,]+\)$")
        self._kinds: dict[str, _Kind] = {}

    def add(self, about: str, text: str) -> None:
        """`text` follows straight on from `about`, so starts with a colon or a space."""
        kind = self._kinds.setdefault(self._figures.sub("", text), _Kind())
        kind.count += 1
        if len(kind.first) < _NAMED:
            kind.first.append((about, text))

    def take(self) -> Iterator[str]:
        kinds, self._kinds = self._kinds, {}
        for kind in kinds.values():
            abouts, texts = zip(*kind.first, strict=True)
            if len(set(texts)) == kind.count <= _GIVEN_IN_FULL:
                yield from map("".join, kind.first)
                continue
            more = f" and {kind.count - _NAMED:,} more" if kind.count > _NAMED else ""
            others = ", ".join(abouts[1:]) + more
            yield f"{abouts[0]}{texts[0]} ({kind.count:,} like this: also {others})"
