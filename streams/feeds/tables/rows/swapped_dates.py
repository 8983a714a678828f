"""Puts back the day and month of a table's date cells, where Excel has swapped them."""

from contextlib import suppress

from models.errors import InputError, shown
from streams.feeds.cells.block import Block
from streams.feeds.cells.dates import Moment, day_of, is_numeric_date, parse_moment
from streams.feeds.cells.day_order import order_of_days
from streams.feeds.cells.swaps import could_be_swapped, is_date_cell, swapped, were_swapped
from streams.feeds.options import DateOrder, FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.layout import Layout
from streams.feeds.tables.table import InputTable, Sheet

_MIXED = "the dates mix date cells with text, so Excel may have swapped day and month"


class SwappedDates:
    """Parses a table's dates, exchanging the day and month of date cells if Excel swapped them.

    Excel turns 11/01/2026 into a date cell in its own order, but leaves 13/01/2026 as text. Where a
    column has both kinds, this chooses the reading in which the days run on. Pass each block to
    `look_at` before parsing its dates.
    """

    def __init__(
        self, table: InputTable, layout: Layout, options: FeedOptions, report: FileReport
    ) -> None:
        self._table = table
        self._layout = layout
        self._stated_order = options.date_order
        self._report = report
        self._decided = not layout.names
        self._has_text = False
        self._swapping = False

    def parse(self, text: str, order: DateOrder) -> Moment:
        moment = parse_moment(text, order)
        if self._swapping and is_date_cell(text):
            return moment._replace(day=swapped(moment.day) or moment.day)
        return moment

    def look_at(self, block: Block) -> None:
        """Decide whether to swap, if this block has the first date cells that may be in doubt."""
        if self._decided:
            return
        column = self._layout.date
        # A date cell starts with a year or a serial number, and text with one or two digits.
        cells = block.begins_with_digits(column, 3)
        self._has_text |= bool((block.begins_with_digits(column, 1) & ~cells).any())
        # A sheet's text may all come after this block. Other files are too large to look ahead in.
        if cells.any() and (self._has_text or isinstance(self._table, Sheet)):
            self._decided = True
            self._decide()

    def _decide(self) -> None:
        """Decide from the whole column and note the choice. Raise InputError if it is unclear."""
        cell_days, texts = self._dates()
        if not texts or all(swapped(day) in (None, day) for day in cell_days):
            return
        order = self._stated_order or order_of_days(texts, Report().about(""))
        text_days = set()
        for text in texts:
            with suppress(InputError):
                text_days.add(parse_moment(text, order).day)
        verdict = could_be_swapped(cell_days) and were_swapped(cell_days, text_days)
        example = min(day for day in cell_days if swapped(day) not in (None, day))
        as_written = day_of(example)
        other = day_of(swapped(example) or example)
        if verdict is None and not self._stated_order:
            raise InputError(
                f"{_MIXED}: beside {shown(texts[0])}, {as_written} could be {other}; import the "
                f"dates as text or, if the date cells are right, add --date-order {order}",
                "ambiguous",
            )
        self._swapping = bool(verdict)
        if verdict:
            done = f"took {as_written} as {other}, and the like, as the days then run on"
        else:
            done = f"took the cells as they are, such as {as_written}, so check them"
        self._report.note(f"{_MIXED}; {done}")

    def _dates(self) -> tuple[set[int], list[str]]:
        """Return the days of the date cells, and the dates that are text."""
        layout = self._layout
        cell_days: set[int] = set()
        texts: dict[str, None] = {}
        for block in self._table.blocks(layout.header_line, layout.width, Report().about("")):
            for text in block.column(layout.date)[0]:
                if is_numeric_date(text):
                    texts[text] = None
                elif is_date_cell(text):
                    with suppress(InputError):
                        cell_days.add(parse_moment(text).day)
            if any(swapped(day) is None for day in cell_days):
                break  # Excel did not make all of these from text, so none will be changed.
        return cell_days, list(texts)
