"""Our own read messages, and the replies of metering APIs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from models.errors import InputError
from models.read_decoder import ReadDecoder
from models.reads import Reads, rank_of
from streams.feeds.cells.text import Text
from streams.feeds.formats.api_replies import is_reply, read_replies
from streams.feeds.formats.json_text import MAX_DOCUMENT_CHARS, documents, encoded, first_lines
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport

_CHUNK_BYTES = 1024 * 1024


def read_json(text: Text, options: FeedOptions, report: FileReport) -> Iterator[Reads]:
    if (first := first_lines(text)) and not is_reply(first[0]):
        lines = ((line, content.encode(errors="replace")) for line, content in text.lines())
        return _messages((each for each in lines if each[1].strip()), options, report)
    found: list[Any] = list(documents(text.whole(MAX_DOCUMENT_CHARS)))
    report = replace(report, counted_in="item")
    if found and is_reply(found[0]):
        return read_replies(found, options, report)
    return _messages(enumerate(map(encoded, found), 1), options, report)


def _messages(
    payloads: Iterable[tuple[int, bytes]], options: FeedOptions, report: FileReport
) -> Iterator[Reads]:
    if options.channel or options.unit or options.stamps or options.time_zone:
        report.note("read messages state their own channel, unit and time, which no option changes")
    decoder, rank, size = ReadDecoder(options.horizon), rank_of(options.recorded_at), 0
    replaced: set[str] = set()
    for line, payload in payloads:
        try:
            decoder.add(
                _for_mpan(payload, options.mpan, replaced) if options.mpan else payload, rank
            )
        except InputError as error:
            report.refuse(line, error)
        if (size := size + len(payload)) > _CHUNK_BYTES:
            size = 0
            yield decoder.take()[0]
    yield decoder.take()[0]


def _for_mpan(payload: bytes, mpan: str, replaced: set[str]) -> bytes:
    messages = list(documents(payload.decode()))
    if len(messages) != 1 or not isinstance(messages[0], dict):
        return payload
    if own := messages[0].get("mpan"):
        if replaced - {str(own)}:
            raise InputError(
                "--mpan would merge this meter with the first; leave it out, or split the file",
                "bad_mpan",
            )
        replaced.add(str(own))
    return encoded(messages[0] | {"mpan": mpan})
