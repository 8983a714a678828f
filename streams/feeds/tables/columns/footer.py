"""Recognises the lines of text, and the totals and other summaries, under a table's last row."""

import re

from streams.feeds.cells.labels import is_only_a_label, words
from streams.feeds.cells.mpans import mpan_or_none
from streams.feeds.cells.numbers import NO_VALUE
from streams.feeds.tables.columns.times import is_date
from streams.feeds.tables.layout import Layout

TOTAL = re.compile(r"(grand |sub ?-?|site |overall )?(totals?|sum)\b", re.IGNORECASE)
_COUNTS = re.compile(r":$|\b(rows?|records?|lines?|count|page|mpan|trailer)\b", re.IGNORECASE)
_MAX_REMARK_CELLS = 5
_STATISTIC = re.compile(
    r"\b((sub)?totals?|sum(mary)?|max(imum)?|min(imum)?|average|avg|ave|mean|median|count|peak"
    r"|highest|lowest|st(d|andard)? ?dev(iation)?|load factor|base ?load)\b"
)
_QUALIFIER = re.compile(
    r"\b(grand|sub|site|overall|daily|day|week(ly|day|end)?|month(ly)?|year(ly)?|annual|period|all"
    r"|of|for|per|the|time|date|at|values?|read(ing)?s|load|meters?|\d+)\b"
)


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def names_a_summary(cell: str) -> bool:
    """Tell whether a cell is such as "Average kWh" or "13/01/2026 Total", but not "Peak House"."""
    plain, found = _STATISTIC.subn("", words(cell))
    rest = _QUALIFIER.sub("", plain).strip()
    return bool(found) and (not rest or is_only_a_label(rest))


def is_summary(cells: list[str]) -> bool:
    """Tell whether a row is labelled as a summary. One with a date is data, whatever it says."""
    first = filled(cells)[:3]
    labelled = any(TOTAL.match(cell) or names_a_summary(cell) for cell in first)
    figures = any(re.search(r"\d", cell) for cell in cells)
    return labelled and figures and not any(len(cell) > 7 and is_date(cell) for cell in cells[:9])


def undated_foot(last_rows: list[list[str]], layout: Layout) -> list[list[str]]:
    """Return the filled cells of the summary rows at the end of a table, from the bottom up.

    These have figures but no time, and one label or none. A row with an MPAN or a time is instead
    data that has lost its date. A row with a date counts only if it has no MPAN, and starts with a
    word such as "Total".
    """

    def has_figures(cells: list[str], *columns: int | None) -> bool:
        texts = ("".join(cells[at : at + 1]) for at in columns if at is not None)
        return any(re.search(r"\d|#", text) for text in texts)

    foot: list[list[str]] = []
    for cells in reversed(last_rows):
        is_placed = has_figures(cells, layout.date, layout.mpan, layout.time, layout.period)
        is_labelled = any(map(names_a_summary, cells[:1])) and not has_figures(cells, layout.mpan)
        if is_placed and not (is_labelled or is_summary(cells)):
            return [each for each in foot if _has_a_label_of_its_own(each, cells)]
        foot.append(filled(cells))
    return []


def _has_a_label_of_its_own(cells: list[str], last_data: list[str]) -> bool:
    """Tell whether a row has figures and at most one label, which the last row of data lacks."""
    labels = [cell for cell in cells if not (re.fullmatch(r"[-+£\d.,% ]+", cell) or is_date(cell))]
    if len(labels) > 1 or len(labels) == len(cells):
        return False
    return not any(label in last_data or label.lower() in NO_VALUE for label in labels)


def find_footer(last_rows: list[list[str]]) -> list[list[str]]:
    """Return the filled cells of each line of text under a table, in order, skipping any totals."""
    footer: list[list[str]] = []
    for cells in map(filled, reversed(last_rows)):
        if any(map(TOTAL.match, cells[:3])) or is_summary(cells):
            continue
        if _is_a_remark(cells):
            footer.insert(0, cells)
            continue
        # A row that was cut short starts like the one above it.
        if footer and cells and cells[0].startswith(footer[0][0]):
            del footer[0]
        return footer
    return []


def _is_a_remark(cells: list[str]) -> bool:
    """Tell whether a row's filled cells are a line of text, such as "Rows: 48", and not data."""
    if not 0 < len(cells) <= _MAX_REMARK_CELLS or re.match(r"\W*\d(?!\d* [a-z]{4})", cells[0]):
        return False
    if is_date(cells[0]) or (len(cells) > 2 and is_date(cells[1])):
        return False
    figures = any(re.fullmatch(r"[-+\d.,]+", cell) or mpan_or_none(cell) for cell in cells[1:])
    return not figures or (len(cells) == 2 and _COUNTS.search(cells[0]) is not None)
