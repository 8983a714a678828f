"""Finds the columns that say whether a row is an estimate."""

import re

from streams.feeds.cells.labels import ACTUAL, UNCLEAR, quality_named, quality_of, words
from streams.feeds.tables.columns.heading import Heading

_OF_QUALITY = re.compile(r"flag|quality|\bdq\b|estimat|\best\b|\ba ?e\b|\be a\b|status")
_OTHER_LETTERS = re.compile(
    r"gsp|group|class|band|phase|block|zone|region|area|site|name|building|rating|tariff|\brate"
    r"|serial|fuel|utility|commodity|direction|meter type"
)
"""Headings under which A and E mean something else."""


def holds_other_letters(name: str) -> bool:
    """Tell whether a heading is one, such as "GSP group", under which A and E are not flags."""
    return _OTHER_LETTERS.search(words(name)) is not None


def find_flags(heading: Heading, taken: set[int]) -> list[int]:
    """Return the columns, other than those `taken`, that hold flags such as A and E."""
    return [at for at in range(len(heading.names)) if at not in taken and _is_flags(heading, at)]


def _is_flags(heading: Heading, column: int) -> bool:
    """Tell whether a column holds quality flags, from its heading and its sampled cells."""
    name = heading.names[column]
    cells = heading.cells(column)
    asked = quality_named(name)
    qualities = [quality_of(cell, asked) for cell in cells]
    known = len(qualities) - qualities.count(UNCLEAR)
    if asked != UNCLEAR:
        return known >= len(cells) * 0.9
    # With an I and no A, the letters are more likely to mean import and export.
    if holds_other_letters(name) or not known or ("I" in cells and "A" not in cells):
        return False
    if _OF_QUALITY.search(words(name)):
        return True
    # With no help from the heading, an E on every row could as well be for electricity.
    mixed = ACTUAL in qualities or len(cells) < len(heading.sample)
    return known >= len(cells) * 0.9 and mixed and any(map(words, cells))
