"""Looks for dates that Excel may have swapped in a small table, such as a list of sites."""

from collections.abc import Iterable, Sequence
from functools import partial

from models.errors import InputError, shown
from streams.feeds.cells.dates import is_numeric_date, parse_moment
from streams.feeds.cells.swaps import could_be_swapped, is_date_cell
from streams.feeds.options import DateOrder
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.heading import passes
from streams.feeds.tables.records import Records

_MIXED = "mix date cells with text, so Excel may have swapped day and month"


def check_for_swaps(
    records: Records, fields: Sequence[str], order: DateOrder, report: FileReport, *, is_sheet: bool
) -> None:
    """Check whether Excel may have swapped the day and month in these fields' dates.

    Raise InputError if a single column of a sheet looks swapped. Any weaker sign gets only a note.
    Nothing is corrected because, unlike a meter's consecutive days, these dates cannot show which
    way round is right.
    """
    if not _look_swapped(records.texts(*fields)):
        return
    for name in fields:
        if is_sheet and _look_swapped(records.texts(name)):
            raise InputError(
                f"the dates under {shown(records.headings[name])} {_MIXED}; import them as text "
                f"or, if the date cells are right, add --date-order {order}",
                "ambiguous",
            )
    report.note(f"the dates {_MIXED}; they were taken as they are, so check them")


def _look_swapped(cells: Iterable[str]) -> bool:
    """Tell whether the date cells can all be read either way round, and the text only one way."""
    texts = set(cells)
    # Count the orders, of day first and month first, in which each text is a valid date.
    readings = {
        passes(parse_moment, text) + passes(partial(parse_moment, order="mdy"), text)
        for text in filter(is_numeric_date, texts)
    }
    dates = (text for text in texts if is_date_cell(text) and passes(parse_moment, text))
    return readings - {0} == {1} and could_be_swapped([parse_moment(text).day for text in dates])
