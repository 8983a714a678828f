"""Lines of text under a table's last row."""

import re

from streams.feeds.cells.mpans import mpan_or_none
from streams.feeds.tables.columns.times import is_date

TOTAL = re.compile(r"(grand |sub ?-?|site |overall )?(totals?|sum)\b", re.IGNORECASE)
_COUNTS = re.compile(r":$|\b(rows?|records?|lines?|count|page|mpan|trailer)\b", re.IGNORECASE)
_MOST_CELLS = 5


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def find_footer(last_rows: list[list[str]]) -> list[list[str]]:
    """The filled cells of each line, in order. Rows of totals are passed over."""
    footer: list[list[str]] = []
    for cells in map(filled, reversed(last_rows)):
        if any(map(TOTAL.match, cells[:3])):
            continue
        if _is_text(cells):
            footer.insert(0, cells)
            continue
        # A row that was cut short starts like the one above it.
        if footer and cells and cells[0].startswith(footer[0][0]):
            del footer[0]
        return footer
    return []


def _is_text(cells: list[str]) -> bool:
    if not 0 < len(cells) <= _MOST_CELLS or re.match(r"\W*\d(?!\d* [a-z]{4})", cells[0]):
        return False
    if is_date(cells[0]) or (len(cells) > 2 and is_date(cells[1])):
        return False
    figures = any(re.fullmatch(r"[-+\d.,]+", cell) or mpan_or_none(cell) for cell in cells[1:])
    return not figures or (len(cells) == 2 and _COUNTS.search(cells[0]) is not None)
