"""Detects dates whose day and month a spreadsheet has swapped.

Excel reads 11/01/2026 in its own order, and so may make a date cell for 1 November. It cannot do
that with 13/01/2026, which stays as text. A column that has both kinds of cell gives this away.
Days are counted from 1970.
"""

import re
from collections.abc import Collection

from streams.feeds.cells.dates import EPOCH_ORDINAL, day_of

_DATE_CELL = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?|\d{5}([.,]\d+)?")


def is_date_cell(text: str) -> bool:
    """Tell whether a text is a spreadsheet's date, as a workbook or a file made from one has it."""
    return _DATE_CELL.fullmatch(text) is not None


def swapped(day: int) -> int | None:
    """Return the day with its day and month exchanged, or None after the 12th of a month."""
    date = day_of(day)
    if date.day > 12:
        return None
    return date.replace(month=date.day, day=date.month).toordinal() - EPOCH_ORDINAL


def could_be_swapped(cell_days: Collection[int]) -> bool:
    """Tell whether every date cell can be read the other way round, and some would then change."""
    others = [swapped(day) for day in cell_days]
    return None not in others and others != list(cell_days)


def were_swapped(cell_days: set[int], text_days: set[int]) -> bool | None:
    """Tell whether the date cells were swapped, or return None if the days do not show it.

    The answer is whichever reading leaves fewer gaps between a meter's days.
    """
    others = {other for day in cell_days if (other := swapped(day))}
    if others == cell_days:
        return True  # The cells are the first days of several months, and the text is the rest.
    as_written = _count_runs(cell_days | text_days)
    exchanged = _count_runs(others | text_days)
    return None if as_written == exchanged else exchanged < as_written


def _count_runs(days: set[int]) -> int:
    """Count the runs of consecutive days."""
    return sum(day + 1 not in days for day in days)
