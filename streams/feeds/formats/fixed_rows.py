"""Lets formats with a fixed layout, such as flows and API replies, share the table reader.

Each format turns its values into rows of text with `fixed_row`, and passes them to
`read_fixed_rows`. Their times and numbers are then parsed and checked just as a table's are.
"""

from collections.abc import Callable, Iterator

from models.reads import Reads
from streams.feeds.options import FeedOptions, Stamps, TimeZone
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout, Series
from streams.feeds.tables.reader import TableReader
from streams.feeds.tables.table import InputTable, Row

_MPAN, _TIME, _END, _VALUE, _LABEL, _FLAG, _RECORDED_AT = range(7)


def fixed_row(
    line: int,
    *,
    time: str,
    value: str,
    label: str,
    mpan: str = "",
    end: str = "",
    flag: str = "",
    recorded_at: str = "",
) -> Row:
    """Make the row for one value. `label` gives its channel and unit, such as "AE kWh"."""
    return Row(line, [mpan, time, end, value, label, flag, recorded_at])


def read_fixed_rows(
    rows: Callable[[], Iterator[Row]],
    options: FeedOptions,
    report: FileReport,
    *,
    stamps: Stamps = "start",
    time_zone: TimeZone = "utc",
    has_mpan: bool = True,
    has_end: bool = False,
) -> Iterator[Reads]:
    """Yield the reads in rows that were made by `fixed_row`.

    `rows` may be called more than once, and must start from the first row each time. `stamps` and
    `time_zone` say how the format writes its times. `has_mpan` and `has_end` say whether the rows
    give an MPAN and the end of each half hour.
    """
    layout = Layout(
        width=_RECORDED_AT + 1,
        mpan=_MPAN if has_mpan else None,
        date=_TIME,
        end_date=_END if has_end else None,
        series=[Series([_VALUE], flags=[_FLAG])],
        descriptors={_LABEL: "channel"},
        recorded_at=_RECORDED_AT,
        stamps=stamps,
        time_zone=time_zone,
        surely_half_hourly=has_end,
    )
    return TableReader(InputTable(rows), layout, options, report).reads()
