"""Reads files of messages from the Data Integration Platform (DIP).

Only IF-021 messages hold half-hourly reads. The others are counted, and the user is told of them.
"""

from collections import Counter
from contextlib import suppress

from models.dip.decoder import decode_dip
from models.dip.envelope import parse_message, split_array, starts_as_dip
from models.errors import InputError, shown
from models.reads import Reads
from streams.feeds.cells.text import Text
from streams.feeds.formats.json_text import MAX_DOCUMENT_CHARS
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport

_INTERFACES_NAMED = 10


def starts_with_dip_line(text: Text) -> bool:
    """Tell whether the first line is one whole DIP message, which may be longer than the head."""
    if starts_as_dip(text.head.encode(errors="replace")):
        with suppress(InputError):
            _, first = next(text.lines())
            return isinstance(parse_message(first.encode(errors="replace")), dict)
    return False


def dip_array(text: Text) -> list[bytes] | None:
    """Return the messages of a file that is one well-formed array of them, without parsing each.

    Any other file gives None. The general JSON reader then takes it, or says where it is damaged.
    """
    if starts_as_dip(text.head.encode(errors="replace")):
        with suppress(InputError):
            return split_array(text.whole(MAX_DOCUMENT_CHARS).encode(errors="replace"))
    return None


class DipMessages:
    """Collects one file's DIP messages, so that they can be decoded many at a time."""

    def __init__(self, options: FeedOptions, report: FileReport) -> None:
        self._options = options
        self._report = report
        self._lines: list[int] = []
        self._payloads: list[bytes] = []
        self._passed_over = Counter[str]()
        self._first_mpan: int | None = None

    def add(self, line: int, payload: bytes) -> None:
        self._lines.append(line)
        self._payloads.append(payload)

    def take(self) -> Reads:
        """Return the reads of the messages added since the last call, and report their faults."""
        decoded = decode_dip(
            self._payloads,
            horizon=self._options.horizon,
            price_test_data=self._options.price_test_data,
        )
        for refusal in decoded.refusals:
            for error in refusal.errors:
                self._report.refuse(self._lines[refusal.tag], error)
        self._report.tally("IF-021 messages of test data, read as asked", decoded.test_messages)
        self._passed_over += decoded.passed_over
        rows = decoded.rows
        if self._options.mpan and len(rows):
            self._first_mpan = self._first_mpan or int(rows["mpan"][0])
            is_first = rows["mpan"] == self._first_mpan
            for tag in sorted(set(decoded.tags[~is_first].tolist())):
                self._report.refuse(self._lines[tag], second_meter_error())
            rows = rows.compress(is_first)
            rows["mpan"] = int(self._options.mpan)
        self._lines = []
        self._payloads = []
        return rows

    def report_passed_over(self, *, file_has_reads: bool) -> None:
        """Say how many of the DIP's other messages there were. With no reads, that is an error."""
        if not self._passed_over:
            return
        counts = [
            f"{count:,} of {shown(interface, 20)}"
            for interface, count in self._passed_over.most_common(_INTERFACES_NAMED)
        ]
        if len(self._passed_over) > _INTERFACES_NAMED:
            counts.append(f"and others, {self._passed_over.total():,} in all")
        text = f"passed over DIP messages that are never priced as reads ({', '.join(counts)})"
        if file_has_reads:
            self._report.note(text)
        else:
            cause = f"{text}, and found no reads to use; send the IF-021 messages"
            self._report.refuse(None, InputError(cause, "unknown_format"))


def second_meter_error() -> InputError:
    """Return the error for a message about a second meter, in a file that is read with --mpan."""
    return InputError(
        "--mpan would merge this meter with the first; leave it out, or split the file", "bad_mpan"
    )
