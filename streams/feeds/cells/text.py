"""The one place where bytes become lines of text."""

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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("duos-cp1252", _as_windows_1252)


class Text:
    """A seekable file's text, which can be read any number of times. Lines end in a line feed."""

    def __init__(self, file: IO[bytes], encoding: str | None, report: FileReport) -> None:
        self._file = file
        file.seek(0)
        head = file.read(PIECE_BYTES)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        self._encoding = marked or encoding or _unmarked_encoding(head, report)
        self._errors = "duos-cp1252" if self._encoding == "utf-8" else "replace"
        self.head = next(self._decoded(), "")[: 64 * 1024]
        """The start of the text, for telling its format."""
        if not self.head.strip():
            raise InputError("the file is empty; export it again", "empty")
        if sum(map(self.head.count, "\0\1\2\3\4\5\6\7")) > len(self.head) // 50 + 1:
            raise InputError(
                "the file is not text, a .xlsx workbook, a zip or a gzip file; save it as CSV",
                "unknown_format",
            )

    def _decoded(self) -> Iterator[str]:
        characters = codecs.getincrementaldecoder(self._encoding)(self._errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        position = 0
        while True:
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
        """Runs of whole lines, each with the number of its first."""
        line, rest = 1, ""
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
        for first, piece in self.pieces():
            yield from enumerate(piece[:-1].split("\n"), first)

    def tail(self) -> str:
        """The last few whole lines."""
        start = max(self._file.seek(0, io.SEEK_END) - _TAIL_BYTES, 0) // 4 * 4
        self._file.seek(0)
        # The first bytes may give the byte order. They join the line that is cut, and go with it.
        data = self._file.read(min(start, 4))
        self._file.seek(start)
        try:
            text = (data + self._file.read()).decode(self._encoding, self._errors)
        except UnicodeError:
            return ""
        text = io.StringIO(text.replace("\ufeff", ""), newline=None).read()
        return text.partition("\n")[2] if start else text

    def whole(self, max_chars: int) -> str:
        parts, size = [], 0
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
    for name, high_bytes in (("utf-16-le", head[1:400:2]), ("utf-16-be", head[0:400:2])):
        if high_bytes.count(0) > len(high_bytes) * 0.8:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        report.note("assumed Windows-1252 for bytes that are not UTF-8; --encoding changes that")
    return "utf-8"
