"""Finds the columns that say whether a row is an estimate."""

import re

from streams.feeds.cells.labels import ACTUAL, UNCLEAR, quality_named, quality_of, words
from streams.feeds.tables.columns.heading import Heading

_OF_QUALITY = re.compile(r"flag|quality|\bdq\b|estimat|\best\b|\ba ?e\b|\be a\b|status")
_LETTERED = re.compile(
    r"gsp|group|class|band|phase|block|zone|region|area|site|name|building|rating|tariff|\brate"
    r"|serial|fuel|utility|commodity|direction|meter type"
)
"""Headings under which A and E mean something else."""


def holds_other_letters(name: str) -> bool:
    return _LETTERED.search(words(name)) is not None


def find_flags(heading: Heading, taken: set[int]) -> list[int]:
    return [at for at in range(len(heading.names)) if at not in taken and _is_flags(heading, at)]


def _is_flags(heading: Heading, column: int) -> bool:
    name, cells = heading.names[column], heading.cells(column)
    asked = quality_named(name)
    qualities = [quality_of(cell, asked) for cell in cells]
    known = len(qualities) - qualities.count(UNCLEAR)
    if asked != UNCLEAR:
        return known >= len(cells) * 0.9
    if holds_other_letters(name) or not known or ("I" in cells and "A" not in cells):
        return False
    if _OF_QUALITY.search(words(name)):
        return True
    # With no help from the heading, an E on every row could as well be for electricity.
    mixed = ACTUAL in qualities or len(cells) < len(heading.sample)
    return known >= len(cells) * 0.9 and mixed and any(map(words, cells))
