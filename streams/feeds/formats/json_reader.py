"""Reads JSON files of meter data.

A file may hold this service's own read messages, messages of the Data Integration Platform (DIP),
or the replies of a metering API.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from models.dip.envelope import MARKER, is_dip
from models.errors import InputError, shown
from models.read_decoder import ReadDecoder
from models.reads import CHANNEL_FIELDS, Reads, rank_of
from streams.feeds.cells.text import Text
from streams.feeds.formats.api_replies import is_reply, read_replies
from streams.feeds.formats.dip import (
    DipMessages,
    dip_array,
    second_meter_error,
    starts_with_dip_line,
)
from streams.feeds.formats.json_text import MAX_DOCUMENT_CHARS, documents, encoded, first_lines
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport

MAX_STRANGERS = 1000
"""Reading stops after this many items that are not read messages, having no start or no value."""
MAX_BAD_MESSAGES = 100_000
"""Reading stops after this many bad messages, if they are also over half of those so far."""
_SAMPLE_ITEMS = 100
_CHUNK_BYTES = 1024 * 1024


def read_json(text: Text, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    """Yield the reads in a JSON file, after working out which kind it is.

    Messages that are one to a line are read as a stream. Anything else is loaded whole, so it is
    limited to MAX_DOCUMENT_CHARS.
    """
    if (first := first_lines(text)) and not is_reply(first[0]):
        if len(text.head.strip().split("\n", 1)) == 1:
            _check_layout(first[:_SAMPLE_ITEMS])
        return _read_messages(_lines(text), options, report)
    if starts_with_dip_line(text):
        return _read_messages(_lines(text), options, report)
    if array := dip_array(text):
        return _read_messages(enumerate(array, 1), options, replace(report, counted_in="item"))
    items = documents(text.whole(MAX_DOCUMENT_CHARS))
    found: list[Any] = list(islice(items, _SAMPLE_ITEMS))
    report = replace(report, counted_in="item")
    if found and is_reply(found[0]):
        return read_replies([*found, *items], options, report)
    _check_layout(found)
    # The whole document is parsed first, so that nothing is taken from one that is cut short.
    payloads = []
    unrelated = 0
    for item in chain(found, items):
        payloads.append(encoded(item))
        unrelated += _is_unrelated(payloads[-1])
        if unrelated > MAX_STRANGERS:
            break
    return _read_messages(enumerate(payloads, 1), options, report)


def _lines(text: Text) -> Iterator[tuple[int, bytes]]:
    lines = ((line, content.encode(errors="replace")) for line, content in text.lines())
    return (each for each in lines if each[1].strip())


def _is_unrelated(payload: bytes) -> bool:
    """Return whether some JSON is clearly neither a read message nor a DIP message."""
    return (b'"start"' not in payload or b"active_" not in payload) and MARKER not in payload


def _check_layout(items: list[Any]) -> None:
    """Raise InputError if none of these items looks like a read message or a DIP message."""
    known = {"start", *CHANNEL_FIELDS}
    if items and not any(
        isinstance(item, dict) and (known & item.keys() or is_dip(encoded(item))) for item in items
    ):
        keys = ", ".join(islice(items[0], 8)) if isinstance(items[0], dict) else ""
        raise InputError(
            f"the JSON's layout is not recognised (its fields are {shown(keys, 120)}); send read "
            "messages, IF-021, an Octopus, n3rgy or Glow reply as it came, or CSV",
            "unknown_format",
        )


def _read_messages(
    payloads: Iterable[tuple[int, bytes]], options: FeedOptions, report: FileReport
) -> Iterator[Reads]:
    """Decode numbered read messages and DIP messages into chunks of reads, reporting bad ones."""
    if options.channel or options.unit or options.stamps or options.time_zone:
        report.note("read messages state their own channel, unit and time, which no option changes")
    decoder = ReadDecoder(options.horizon)
    rank = rank_of(options.recorded_at)
    size = 0
    replaced: set[str] = set()
    bad = unrelated = 0
    dip = DipMessages(options, report)
    has_reads = False
    for line, payload in payloads:
        try:
            if is_dip(payload):
                dip.add(line, payload)
            elif options.mpan:
                decoder.add(_with_mpan(payload, options.mpan, replaced), rank)
            else:
                decoder.add(payload, rank)
        except InputError as error:
            report.refuse(line, error)
            bad += 1
            unrelated += _is_unrelated(payload)
            if unrelated > MAX_STRANGERS or bad > max(MAX_BAD_MESSAGES, line / 2):
                cause = (
                    f"{bad:,} messages are bad, so reading stopped at {report.counted_in} {line}"
                )
                report.refuse(None, InputError(f"{cause}; correct those that are listed"))
                break
        size += len(payload)
        if size > _CHUNK_BYTES:
            size = 0
            reads = np.concatenate([decoder.take()[0], dip.take()])
            has_reads |= len(reads) > 0
            yield reads
    reads = np.concatenate([decoder.take()[0], dip.take()])
    dip.report_passed_over(file_has_reads=has_reads or len(reads) > 0)
    yield reads


def _with_mpan(payload: bytes, mpan: str, replaced: set[str]) -> bytes:
    """Return a read message with its MPAN set to the one that --mpan gives.

    `replaced` remembers the MPAN that earlier messages had. A message with a different one raises
    InputError, because two meters would be merged.
    """
    messages = list(documents(payload.decode()))
    if len(messages) != 1 or not isinstance(messages[0], dict):
        return payload
    if own := messages[0].get("mpan"):
        if replaced - {str(own)}:
            raise second_meter_error()
        replaced.add(str(own))
    return encoded(messages[0] | {"mpan": mpan})
