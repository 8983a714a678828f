"""Reads the industry's data flows D0036, D0275 and D0379, which carry half-hourly reads.

A flow has a record on each line, with fields separated by "|", of which the first is the record's
id. It starts with a ZHV header and ends with a ZPT trailer. Between them, each MPAN's record is
followed by its days, and each day's record by its values in order of time.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from models.errors import InputError, shown
from models.reads import Channel, Reads
from models.settlement import half_hours_of, start_of
from streams.feeds.cells.clock import LONG_DAY
from streams.feeds.cells.dates import day_of, parse_moment
from streams.feeds.cells.text import Text
from streams.feeds.formats.fixed_rows import fixed_row, read_fixed_rows
from streams.feeds.options import FeedOptions, TimeZone
from streams.feeds.report import FileReport
from streams.feeds.tables.table import Row

START = re.compile(r"\s*ZHV\|")
_FLOWS: dict[str, tuple[str, TimeZone]] = {
    "D0036": ("101,102,103", "clock"),
    "D0275": ("25B,26B,27B", "utc"),
    "D0379": ("25B,26B,66L", "utc"),
}
"""For each flow, its record ids for an MPAN, a day and a value, and the time zone of its days."""


class _Header(NamedTuple):
    """What a flow's ZHV record says, with the record ids and time zone that apply to the flow."""

    file_id: str
    flow: str
    records: list[str]
    """The record ids for an MPAN, a day and a value."""
    time_zone: TimeZone
    created: str


@dataclass
class _Day:
    """A day's record, and the values that have been found under it."""

    line: int
    date: str
    count: int = 0
    values: list[tuple[int, str, str]] = field(default_factory=list)
    """The line, flag and text of each value. Any beyond the longest day's are only counted."""


def read_flow(text: Text, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads in a file of one or more flows. Raise InputError if any flow is damaged."""
    _check_trailers(text, options, report)
    row_options = replace(options, stamps=None, date_order="dmy", decimal="point")
    return read_fixed_rows(lambda: _rows(text, options), row_options, report)


def _records(text: Text) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's line number and fields, padded so that a short record can be indexed."""
    for line, content in text.lines():
        if content := content.strip():
            yield line, [*map(str.strip, content.split("|")), "", "", "", ""]


def _header(fields: list[str], options: FeedOptions) -> _Header:
    flow = fields[2][:5]
    if flow not in _FLOWS:
        raise InputError(
            f"flow {shown(fields[2])} holds no half-hourly reads; send {', '.join(_FLOWS)}",
            "unknown_format",
        )
    stamp = "".join(fields[7:8])
    try:
        created = datetime.strptime(stamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        created = None
    if not created or len(stamp) != 14:
        raise InputError(
            f"the header's timestamp {shown(stamp)} is not YYYYMMDDhhmmss; get the flow again"
        )
    records, zone = _FLOWS[flow]
    ids = (options.flow_records or records).upper().replace(" ", "").split(",")
    return _Header(
        file_id=fields[1],
        flow=flow,
        records=ids,
        time_zone=options.time_zone or zone,
        created=created.isoformat(),
    )


def _check_trailers(text: Text, options: FeedOptions, report: FileReport) -> None:
    """Check every flow in the file against its trailer, and note the time zone that is assumed.

    This is a pass of its own, so that nothing is taken from a flow that has lost or gained lines.
    """
    header: _Header | None = None
    records = groups = 0
    for line, fields in _records(text):
        if header is None:
            if fields[0] != "ZHV":
                raise InputError(f"line {line} comes after the trailer; remove it", "damaged")
            header = _header(fields, options)
            records = groups = 0
            if not options.time_zone:
                clock = "UK clock time" if header.time_zone == "clock" else "UTC"
                report.note(
                    f"assumed that {header.flow} days are {clock}; --time-zone changes that"
                )
        elif fields[0] == "ZPT":
            _check_trailer(line, fields, header, records=records, groups=groups)
            header = None
        else:
            records += 1
            groups += fields[0] == header.records[0]
    if header:
        raise InputError("the flow has no ZPT trailer, so was cut short; get it again", "damaged")


def _check_trailer(
    line: int, fields: list[str], header: _Header, records: int, groups: int
) -> None:
    """Raise InputError unless a trailer's file id and counts match the flow above it."""
    if records and not groups:
        raise InputError(
            f"the flow has no {header.records[0]} record; if it uses other ids than "
            f"{','.join(header.records)}, give them with --flow-records"
        )
    for what, stated, found in (
        ("file id", fields[1], header.file_id),
        ("count of records", fields[2], str(records)),
        ("count of MPAN groups", fields[4], str(groups)),
    ):
        if stated.lstrip("0") != found.lstrip("0"):
            raise InputError(
                f"the trailer on line {line} gives the {what} as {shown(stated)}, but it is "
                f"{shown(found)}; the flow is damaged, so get it again",
                "damaged",
            )


def _rows(text: Text, options: FeedOptions) -> Iterator[Row]:
    """Yield a row for each value, and a row with an error for each bad record or day."""
    header = _Header(file_id="", flow="", records=["", "", ""], time_zone="utc", created="")
    meter: list[str] | None = None
    day: _Day | None = None
    for line, fields in _records(text):
        meter_id, day_id, value_id = header.records
        if fields[0] == value_id and day:
            day.count += 1
            # In a D0036, C marks a day when the clocks change, and does not mean an estimate.
            flag = "A" if (header.flow, fields[1]) == ("D0036", "C") else fields[1]
            if day.count <= LONG_DAY:
                day.values.append((line, flag, fields[2]))
            continue
        if fields[0] not in ("ZHV", "ZPT", meter_id, day_id):
            cause = "has no day above it" if fields[0] == value_id else "is unknown"
            fix = "correct it, or check --flow-records"
            yield Row(line, [], InputError(f"record {shown(fields[0])} {cause}; {fix}"))
            continue
        if day:
            yield from _day_rows(header, meter, day)
        day = _Day(line, fields[1]) if fields[0] == day_id else None
        if fields[0] == "ZHV":
            header = _header(fields, options)
            meter = None
        elif fields[0] == meter_id:
            meter = fields


def _day_rows(header: _Header, meter: list[str] | None, day: _Day) -> Iterator[Row]:
    """Yield a row for each of a day's values, or one row with an error if the day is bad.

    A value's time is known only from its position, so a day with too few or too many is refused.
    """
    try:
        if not meter:
            raise InputError("the day has no MPAN record above it; get the flow again")
        if meter[2] not in Channel.__members__:
            raise InputError(f"quantity {shown(meter[2])} is not AI, AE, RI or RE; correct it")
        starts = _half_hour_starts(day.date, header.time_zone)
        if day.count != len(starts):
            clock = "UK clock time" if header.time_zone == "clock" else "UTC"
            raise InputError(
                f"{day.date} has {day.count} values but {len(starts)} half hours in {clock}, so "
                "the incomplete day cannot be placed; get it again, or check --time-zone",
                "bad_time",
            )
    except InputError as error:
        yield Row(day.line, [], error)
        return
    mpan = meter[1]
    label = f"{meter[2]} kWh"
    created = header.created
    for start, (line, flag, value) in zip(starts, day.values, strict=True):
        yield fixed_row(
            line, mpan=mpan, time=start, value=value, label=label, flag=flag, recorded_at=created
        )


@lru_cache(maxsize=1024)
def _half_hour_starts(date: str, zone: TimeZone) -> list[str]:
    """Return the start, in ISO 8601, of each half hour of a day that is written as YYYYMMDD."""
    if not re.fullmatch(r"\d{8}", date):
        raise InputError(f"the date {shown(date)} is not YYYYMMDD; correct it", "bad_time")
    day = parse_moment(date).day
    half_hours = half_hours_of(day_of(day)) if zone == "clock" else range(day * 48, day * 48 + 48)
    return [start_of(half_hour).isoformat() for half_hour in half_hours]
