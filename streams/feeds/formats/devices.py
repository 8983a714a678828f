"""Reads the table, given with --devices, that maps each smart meter's device id to its MPAN."""

from collections.abc import Iterator
from typing import IO

from models.errors import InputError
from models.mpan import parse_mpan
from streams.feeds.cells.mpans import unmangled
from streams.feeds.cells.text import Text
from streams.feeds.formats.containers import read_parts
from streams.feeds.options import FeedOptions, parse_device
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.records import MPAN_PATTERN, read_records
from streams.feeds.tables.table import InputTable

_HEADINGS = {
    "mpan": f"(import)?({MPAN_PATTERN})",
    "device_id": r"(device|meter|esme)?(id|guid|eui(64)?)|device|businessoriginatorid",
}


def read_devices(source: IO[bytes], name: str, encoding: str | None = None) -> dict[str, str]:
    """Return the MPAN of each device, for `FeedOptions.devices`. Raise InputError for a bad row."""
    report = Report()
    devices: dict[str, str] = {}
    for device, mpan in read_parts(source, name, FeedOptions(encoding=encoding), report, _read):
        if devices.setdefault(device, mpan) != mpan:
            cause = f"device {device} is given both {devices[device]} and {mpan}; keep one"
            report.about(name).refuse(None, InputError(cause))
    if report.problems:
        raise InputError(str(report.problems[0]), report.problems[0].reason)
    return devices


def _read(part: Text | InputTable, report: FileReport) -> Iterator[tuple[str, str]]:
    records = read_records(
        part, _HEADINGS, lambda found: sorted(_HEADINGS.keys() - found), "device_id,mpan", report
    )
    for row in records.rows:
        try:
            if row.error:
                raise row.error
            device, mpan = (row.cells.get(name, "") for name in ("device_id", "mpan"))
            yield parse_device(device), parse_mpan(unmangled(mpan))
        except InputError as error:
            report.refuse(row.line, error)
