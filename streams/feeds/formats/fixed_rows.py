"""Formats that need no header become rows of one shape, and are then read like any table."""

from collections.abc import Callable, Iterator

from models.reads import Reads
from streams.feeds.options import FeedOptions, Stamps, TimeZone
from streams.feeds.report import FileReport
from streams.feeds.tables.layout import Layout, Series
from streams.feeds.tables.reader import TableReader
from streams.feeds.tables.table import Row, Table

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
    """`label` is a channel and unit, such as "AE kWh"."""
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
    return TableReader(Table(rows), layout, options, report).reads()
