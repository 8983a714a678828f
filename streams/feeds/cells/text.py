"""Decodes a file's bytes into lines of text. Every text format is read through this module."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

import numpy as np

from models.errors import InputError
from streams.feeds.report import FileReport

PIECE_BYTES = 1024 * 1024
MAX_LINE_CHARS = 1024 * 1024
_TAIL_BYTES = 16 * 1024
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not valid UTF-8 as Windows-1252. This is a codec error handler."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("duos-cp1252", _as_windows_1252)


class Text:
    """The text of a seekable file, which can be read any number of times.

    A byte-order mark decides the encoding. Without one, `encoding` is used if it is given, and
    otherwise the first bytes are examined. Every kind of line ending becomes a line feed. An empty
    or binary file raises InputError.
    """

    def __init__(self, file: IO[bytes], encoding: str | None, report: FileReport) -> None:
        self._file = file
        file.seek(0)
        head = file.read(PIECE_BYTES)
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
        self._encoding = marked or encoding or _unmarked_encoding(head, report)
        self._errors = "duos-cp1252" if self._encoding == "utf-8" else "replace"
        self.head = next(self._decoded(), "")[: 64 * 1024]
        """The start of the text, from which its format is detected."""
        if not self.head.strip():
            raise InputError("the file is empty; export it again", "empty")
        # A file is taken as binary if more than about 2% of it is these control characters.
        if sum(map(self.head.count, "\0\1\2\3\4\5\6\7")) > len(self.head) // 50 + 1:
            raise InputError(
                "the file is not text, a .xlsx workbook, a zip or a gzip file; save it as CSV",
                "unknown_format",
            )

    def _decoded(self) -> Iterator[str]:
        """Yield the whole text in chunks, which may end in the middle of a line."""
        characters = codecs.getincrementaldecoder(self._encoding)(self._errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        position = 0
        while True:
            # Another pass over the same file may have moved its position.
            if self._file.tell() != position:
                self._file.seek(position)
            data = self._file.read(PIECE_BYTES)
            position += len(data)
            try:
                # Files that were joined have a byte-order mark in the middle too.
                yield decoder.decode(data, final=not data).replace("\ufeff", "")
            except UnicodeError:
                raise InputError(
                    f"the file is not {self._encoding} text; check --encoding", "unknown_format"
                ) from None
            if not data:
                return

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Yield the text in chunks of whole lines, each with the number of its first line."""
        line = 1
        rest = ""
        for decoded in self._decoded():
            text = rest + decoded
            cut = text.rfind("\n") + 1
            if cut:
                yield line, text[:cut]
                # numpy counts several times faster than str.count.
                data = np.frombuffer(text.encode(errors="replace"), np.uint8)
                line += int(np.count_nonzero(data == ord("\n")))
            rest = text[cut:]
            if len(rest) > MAX_LINE_CHARS:
                raise InputError(
                    f"line {line} is over the limit of {MAX_LINE_CHARS:,} characters, so the rest "
                    "of the file was not read; put each row on its own line",
                    "oversized",
                )
        if rest:
            yield line, rest + "\n"

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line's number and its text, without the line feed."""
        for first, piece in self.pieces():
            yield from enumerate(piece[:-1].split("\n"), first)

    def tail(self) -> str:
        """Return the last few whole lines, or an empty string if they cannot be decoded."""
        # Start at a multiple of four bytes, so as to stay aligned in UTF-16 and UTF-32.
        start = max(self._file.seek(0, io.SEEK_END) - _TAIL_BYTES, 0) // 4 * 4
        self._file.seek(0)
        # Put the file's first bytes in front, as they may give the byte order. They become part of
        # the first, incomplete line, which is dropped below.
        data = self._file.read(min(start, 4))
        self._file.seek(start)
        try:
            text = (data + self._file.read()).decode(self._encoding, self._errors)
        except UnicodeError:
            return ""
        text = io.StringIO(text.replace("\ufeff", ""), newline=None).read()
        return text.partition("\n")[2] if start else text

    def whole(self, max_chars: int) -> str:
        """Return all of the text, or raise InputError if it is longer than `max_chars`."""
        parts = []
        size = 0
        for part in self._decoded():
            parts.append(part)
            if (size := size + len(part)) > max_chars:
                raise InputError(
                    f"the document is over the limit of {max_chars:,} characters; "
                    "split it, or send JSON Lines",
                    "oversized",
                )
        return "".join(parts)


def _unmarked_encoding(head: bytes, report: FileReport) -> str:
    """Choose the encoding of a file that has no byte-order mark.

    In UTF-16, nearly every other byte is zero. Anything else is read as UTF-8, with Windows-1252
    for any bytes that are not valid in that.
    """
    for name, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if high_bytes.count(0) > len(high_bytes) * 0.8:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        report.note("assumed Windows-1252 for bytes that are not UTF-8; --encoding changes that")
    return "utf-8"
