"""Reads smart meters' half-hourly profiles from the XML of the Data Communications Company (DCC).

The files are the DCC's parsed responses to requests 4.8.1, 4.8.2 and 4.8.3. They name each meter by
its device id, so the user has to supply its MPAN.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from models.errors import InputError, shown
from models.reads import Reads
from streams.feeds.cells.text import Text
from streams.feeds.formats.fixed_rows import fixed_row, read_fixed_rows
from streams.feeds.options import FeedOptions, parse_device
from streams.feeds.report import FileReport
from streams.feeds.tables.table import Row

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

# Matches the start of any XML.
START = re.compile(r"\s*<(\?xml|!|[\w:.-]+(\s+[\w:]+\s*=|\s*/?>\s*(<|$)))")
MAX_CHARS = 32 * 1024 * 1024
MAX_TAGS = 1_000_000
_RESPONSES = {
    "ReadActiveImportProfileDataRsp",
    "ReadReactiveImportProfileDataRsp",
    "ReadExportProfileDataRsp",
}
_LABELS = {
    "PrimaryValue": "AI Wh",
    "ActiveEnergyExportedValue": "AE Wh",
    "ReactiveEnergyImportedValue": "RI varh",
    "ReactiveEnergyExportedValue": "RE varh",
}


def read_dcc(text: Text, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads in a file of DCC responses.

    The file may hold one response, several under any root element, or whole XML documents one after
    another.
    """
    report = replace(report, counted_in="entry")
    rows: list[Row] = []
    unlisted: set[str] = set()
    entries = 0
    for device, response in _responses(text):
        try:
            _check_success(device, response)
            mpan = _mpan(device, options, unlisted)
        except InputError as error:
            report.refuse(None, error)
            continue
        for entry in response:
            if _local_name(entry) == "LogEntry":
                entries += 1
                rows += _rows(entries, entry, mpan, report)
    if rows and not options.stamps:
        report.note("assumed that the DCC's times are ends of half hours; --stamps changes that")
    if rows and not options.unit:
        report.note("assumed that the DCC's values are Wh and varh; --unit changes that")
    row_options = replace(options, mpan=None, decimal="point")
    return read_fixed_rows(rows.__iter__, row_options, report, stamps="end")


def _local_name(element: "Element") -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _elements(text: Text) -> Iterator["Element"]:
    """Yield every element of every XML document in the text. Refuse unsafe or oversized XML."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        content = text.whole(MAX_CHARS)
    except InputError as error:
        raise (_too_large() if error.reason == "oversized" else error) from None
    if content.count("<") + content.count("=") > MAX_TAGS:
        raise _too_large()
    for document in re.split(r"(?=<\?xml\s)", content):
        try:
            if document.strip():
                yield from fromstring(document.strip(), forbid_dtd=True).iter()
        except DefusedXmlException:
            raise InputError(
                "the XML has a DTD or entities, which are refused; remove its <!DOCTYPE>",
                "unknown_format",
            ) from None
        except (ParseError, ValueError) as error:
            raise InputError(f"the XML is damaged ({error}); get it again", "damaged") from None


def _too_large() -> InputError:
    return InputError(
        f"the XML is over the limit of {MAX_CHARS:,} characters or {MAX_TAGS:,} tags; put each "
        "response in a file of its own",
        "oversized",
    )


def _responses(text: Text) -> list[tuple[str, "Element"]]:
    """Return each profile response, paired with the device id in the header before it.

    If there are none, raise an InputError that says what the XML holds instead.
    """
    device = ""
    found = []
    names: dict[str, None] = {}  # The names of the tags, in the order in which they first appear.
    for element in _elements(text):
        name = _local_name(element)
        names[name] = None
        if name in ("GBCSResponse", "SMETS1Response"):
            device = ""
        elif name == "BusinessOriginatorID":
            device = (element.text or "").strip()
        elif name in _RESPONSES:
            found.append((device, element))
    if found:
        return found
    if "GBCSPayload" in names:
        raise InputError(
            "the DCC response holds an encrypted GBCSPayload; ask for its parsed form",
            "unknown_format",
        )
    name = next((each for each in names if each.endswith("Rsp")), next(iter(names)))
    raise InputError(
        f"the XML's layout, {shown(name)}, is not recognised; send the DCC's parsed response to "
        "request 4.8.1, 4.8.2 or 4.8.3, or CSV",
        "unknown_format",
    )


def _check_success(device: str, response: "Element") -> None:
    """Raise InputError if the response's MessageSuccess, an attribute or a child, is false."""
    stated = (child.text for child in response if _local_name(child) == "MessageSuccess")
    if (response.get("MessageSuccess") or next(stated, None) or "").strip() in ("false", "0"):
        raise InputError(
            f"device {shown(device)} answered that the request failed (MessageSuccess is false); "
            "ask for the profile again"
        )


def _mpan(device: str, options: FeedOptions, unlisted: set[str]) -> str:
    """Return a device's MPAN, from --devices or else from --mpan.

    Only one device may take --mpan, or two meters would be merged. `unlisted` remembers which
    device has taken it.
    """
    with suppress(InputError):
        device = parse_device(device)
    if device in options.devices:
        return options.devices[device]
    if not options.mpan:
        raise InputError(
            f"device {shown(device)} has no MPAN; add --mpan, or list it in a file of "
            "device_id,mpan for --devices",
            "bad_mpan",
        )
    if others := unlisted - {device}:
        raise InputError(
            f"--mpan would merge the devices {shown(min(others))} and {shown(device)}; list them "
            "in a file of device_id,mpan for --devices",
            "bad_mpan",
        )
    unlisted.add(device)
    return options.mpan


def _rows(number: int, entry: "Element", mpan: str, report: FileReport) -> Iterator[Row]:
    """Yield a row for each channel that has a value in one half hour's log entry."""
    fields = {_local_name(each): (each.text or "").strip() for each in entry.iter()}
    if "Gas" in fields:
        report.tally("left out entries for gas", 1)
        return
    values = {label: fields[name] for name, label in _LABELS.items() if name in fields}
    report.tally("left out a second element's values", "SecondaryValue" in fields)
    report.tally("entries with no value", not values)
    if values and not fields.get("Timestamp"):
        cause = "it has no Timestamp, so cannot be placed; ask for the profile again"
        yield Row(number, [], InputError(cause, "bad_time"))
        return
    for label, value in values.items():
        yield fixed_row(number, mpan=mpan, time=fields["Timestamp"], value=value, label=label)
