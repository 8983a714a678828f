"""Finds October's two extra half hours where no heading names them."""

import re
from dataclasses import replace

from models.settlement import Ints
from streams.feeds.cells.block import Block, Flags
from streams.feeds.cells.clock import LONG_DAY, clock_days
from streams.feeds.cells.numbers import scaled_cells
from streams.feeds.report import Report
from streams.feeds.tables.layout import Layout


def add_long_day(layout: Layout, block: Block, days: Ints, dated: Flags) -> bool:
    """Add the next two columns to a day's 48, if they hold the extra hour when the clocks go back.

    They do if that day fills them, and either no other day does or they have no headings. Return
    whether `layout` was changed, in which case the block must be read again. `dated` marks the rows
    whose element of `days` is valid.
    """
    series = layout.series[0]
    if len(layout.series) > 1 or len(series.columns) != 48 or series.flags:
        return False
    extra = [series.columns[-1] + 1, series.columns[-1] + 2]
    inside = [column for column in extra if column < layout.width]
    if series.columns[0] > series.columns[1] or not set(inside) <= set(layout.unused_columns):
        return False
    long = dated & (clock_days(days)[1] == LONG_DAY)
    if not long.any():
        return False
    filled = block.overflowing
    if len(inside) == 2:
        quiet = replace(block, report=Report().about(""))
        filled = scaled_cells(quiet, inside, "point", whole_rows=False).max(axis=1) > 0
    first, second = (re.sub(r"\d", "", layout.name_of(column)) for column in extra)
    # With no other day to go by, "Max" and "Min" must not pass for half hours.
    doubtful = (filled & dated & ~long).any() or (long[dated].all() and first != second)
    if not (filled & long).any() or (doubtful and (first or second)):
        return False
    series.columns = series.columns + extra
    layout.width = max(layout.width, extra[1] + 1)
    block.report.note(
        f"took columns {extra[0] + 1} and {extra[1] + 1} as the last two half hours of the day "
        "when the clocks go back"
    )
    return True
