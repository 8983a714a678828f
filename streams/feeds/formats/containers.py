"""Opens gzip files, zip files and workbooks, to reach the text and sheets inside."""

import gzip
import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

from models.errors import InputError
from streams.feeds.cells.text import PIECE_BYTES, Text
from streams.feeds.formats import unreadable
from streams.feeds.formats.workbook import sheets
from streams.feeds.options import FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.reader import NOT_ENERGY
from streams.feeds.tables.table import InputTable

T = TypeVar("T")
Reader = Callable[[Text | InputTable, FileReport], Iterator[T]]
Opener = Callable[[], IO[bytes] | gzip.GzipFile]

MAX_DEPTH = 3
MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 16 * 1024**3
_GZIP_MAGIC = b"\x1f\x8b"
_ZIP_MAGIC = (b"PK\3\4", b"PK\5\6")  # The second starts a zip that is empty.
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


def read_parts(
    source: IO[bytes], name: str, options: FeedOptions, report: Report, read: Reader[T]
) -> Iterator[T]:
    """Call `read` on each text file or sheet in `source`, and yield all that it yields.

    An InputError from `read` goes to the report, and the other parts are still read. A part that
    holds something other than energy, such as costs, gets only a note, so long as another part
    gives something.
    """
    unpacker = _Unpacker(options)
    found = False
    with SpooledTemporaryFile(8 * PIECE_BYTES) as copy:
        if not source.seekable() or source.tell():
            shutil.copyfileobj(source, copy, PIECE_BYTES)
            source = copy
        for item in unpacker.parts(source, report.about(name), read, depth=0):
            found = True
            yield item
    for part, error in unpacker.not_energy:
        if found:
            part.note(f"left out, because {error}")
        else:
            part.refuse(None, error)


class _Unpacker:
    """Walks through the nested archives of one source, within limits on their size and number."""

    def __init__(self, options: FeedOptions) -> None:
        self._encoding = options.encoding
        self._limit = options.max_bytes or MAX_UNPACKED_BYTES
        self._bytes_left = self._limit
        self._members = 0
        self.not_energy: list[tuple[FileReport, InputError]] = []
        """The files and sheets that hold something else, such as costs."""

    def parts(
        self, file: IO[bytes], report: FileReport, read: Reader[T], depth: int
    ) -> Iterator[T]:
        """Yield what `read` finds in a file, which is inside `depth` archives and may be one."""
        file.seek(0)
        magic = file.read(unreadable.HEAD_BYTES)
        file.seek(0)
        try:
            if depth > MAX_DEPTH:
                raise InputError(f"archives are nested over {MAX_DEPTH} deep; unpack them first")
            if magic.startswith(_GZIP_MAGIC):
                yield from self._unpack(
                    lambda: gzip.GzipFile(mode="rb", fileobj=file), report, read, depth
                )
            elif magic.startswith(_ZIP_MAGIC):
                yield from self._read_zip(file, report, read, depth)
            else:
                unreadable.refuse_binary(magic)
                text = Text(file, self._encoding, report)
                unreadable.refuse_text(text.head)
                yield from read(text, report)
        except InputError as error:
            if error.reason != NOT_ENERGY:
                report.refuse(None, error)
            else:
                self.not_energy.append((report, error))

    def _unpack(
        self, opener: Opener, report: FileReport, read: Reader[T], depth: int
    ) -> Iterator[T]:
        """Decompress one file, and then read it.

        It is decompressed in full first, so that nothing is taken from a file that fails its
        checksum.
        """
        with SpooledTemporaryFile(8 * PIECE_BYTES) as copy:
            for data in _unpacked_pieces(opener):
                self._count_unpacked(len(data))
                copy.write(data)
            yield from self.parts(copy, report, read, depth + 1)

    def _count_unpacked(self, size: int) -> None:
        """Count `size` more unpacked bytes, and raise InputError if that passes the limit."""
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InputError(
                f"it unpacks to over the limit of {self._limit:,} bytes; split it", "oversized"
            )

    def _read_zip(
        self, file: IO[bytes], report: FileReport, read: Reader[T], depth: int
    ) -> Iterator[T]:
        """Read each file in a zip or, if the zip is a .xlsx workbook, each of its sheets."""
        try:
            archive = zipfile.ZipFile(file)
        except (*_DAMAGED, OSError, ValueError, NotImplementedError) as error:
            raise _damaged(error) from None
        # Leave out folders, and hidden files such as those that macOS adds.
        members = [
            member
            for member in archive.infolist()
            if member.filename.rpartition("/")[2][:1] not in ("", ".")
        ]
        self._members += len(members)
        if not members or self._members > MAX_MEMBERS:
            raise InputError(f"the zip holds {len(members):,} files; give 1 to {MAX_MEMBERS:,}")
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            self._count_unpacked(sum(member.file_size for member in members))
            yield from _read_workbook(file, archive, report, read, self.not_energy)
            return
        unreadable.refuse_zipped(names)
        for member in members:
            inner = report.whole.about(f"{report.file}/{member.filename}")
            try:
                yield from self._unpack(partial(archive.open, member), inner, read, depth)
            except InputError as error:
                if self._bytes_left < 0:
                    raise
                inner.refuse(None, error)


def _read_workbook(
    file: IO[bytes],
    archive: zipfile.ZipFile,
    report: FileReport,
    read: Reader[T],
    not_energy: list[tuple[FileReport, InputError]],
) -> Iterator[T]:
    """Call `read` on each sheet of a workbook, and yield all that it yields.

    A sheet with no header, such as a cover sheet, gets only a note, so long as another sheet has a
    table. Sheets that hold something other than energy are added to `not_energy`.
    """
    passed_over = []
    found = False
    contents = {
        name: partial(_unpacked_pieces, partial(archive.open, name)) for name in archive.namelist()
    }
    for sheet in sheets(file, contents, report):
        inner = report.whole.about(f"{report.file}[{sheet.title}]")
        try:
            yield from read(sheet, inner)
        except InputError as error:
            if error.reason == "no_header":
                passed_over.append((inner, error))
                continue
            if error.reason == NOT_ENERGY:
                not_energy.append((inner, error))
            else:
                inner.refuse(None, error)
        found = True
    if not found and not passed_over:
        raise InputError("the workbook is empty; export it again", "empty")
    for inner, cause in passed_over:
        if found:
            inner.note("left out, because it has no header that is understood")
        else:
            inner.refuse(None, cause)


def _unpacked_pieces(opener: Opener) -> Iterator[bytes]:
    """Yield a compressed file's contents in pieces. Raise InputError if it is damaged."""
    try:
        with opener() as packed:
            while data := packed.read(PIECE_BYTES):
                yield data
    # zipfile raises RuntimeError for a password and an unknown compression method.
    except (*_DAMAGED, OSError, ValueError, RuntimeError) as error:
        raise _damaged(error) from None


def _damaged(error: Exception) -> InputError:
    cause = "needs a password" if "password" in str(error) else "is damaged or cut short"
    return InputError(f"the archive {cause}; download it again, or unpack it first", "damaged")
