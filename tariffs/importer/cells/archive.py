"""Opens a workbook, or a zip of them, without trusting what either says about its size."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from models.errors import InputError, shown

MB = 1_000_000
MAX_FILE_BYTES = 100 * MB
MAX_PARTS = 2000
MAX_EXPANDED_BYTES = 250 * MB
"""The limit for one zip, whether it is a workbook or holds several.

Published workbooks expand to under 3 MB.
"""
MAX_TOTAL_EXPANDED_BYTES = 1000 * MB

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
"""The first bytes of an .xls file, and also of an .xlsx that has a password."""
_DIRECTORY_ENTRY = b"PK\x01\x02"
"""The bytes that start each file's entry in a zip's directory."""
_ENCRYPTED = 1
"""The flag of a file in a zip that has a password."""


@dataclass(frozen=True)
class WorkbookFile:
    name: str
    content: bytes


def workbooks_in(path: Path) -> tuple[list[WorkbookFile], list[str]]:
    """Return the workbooks in a file, and the names of anything else that it holds.

    The file may be one workbook, or a zip of them. Hidden files and Excel's lock files are ignored.
    """
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; give an .xlsx or a .zip") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large(f"it is over {MAX_FILE_BYTES // MB} MB")
    with _opened(content) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return [WorkbookFile(printable(path.name), content)], []
        workbooks = []
        others = []
        for member in archive.infolist():
            name = printable(PurePosixPath(member.filename.replace("\\", "/")).name)
            if member.is_dir() or name.startswith((".", "~$")):
                continue
            if name.lower().endswith((".xlsx", ".xlsm", ".xls")):
                workbooks.append(WorkbookFile(name, _expand(archive, member)))
            else:
                others.append(name)
    if not workbooks:
        raise InputError(f"{shown(path.name)} holds no .xlsx workbook; check the download")
    if sum(map(_expanded_bytes, workbooks)) > MAX_TOTAL_EXPANDED_BYTES:
        raise too_large(f"its workbooks expand to over {MAX_TOTAL_EXPANDED_BYTES // MB} MB")
    return workbooks, others


def xml_parts(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the contents of each XML file inside a workbook."""
    with _opened(content) as archive:
        for name in dict.fromkeys(archive.namelist()):
            if name.lower().endswith((".xml", ".rels")):
                yield name, _expand(archive, archive.getinfo(name))


def printable(text: str) -> str:
    """Return the text on one line, with no control characters that a terminal would obey."""
    if not text.isprintable():
        text = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(text.split())


def too_large(why: str) -> InputError:
    """Return the error for a file that is past one of the limits on size."""
    return InputError(
        f"refused as a possible zip bomb: {why}; give the workbook as its distributor published it",
        "too_large",
    )


@contextmanager
def _opened(content: bytes) -> Iterator[ZipFile]:
    """Open a zip that is within the limits, and turn any damage in it into an `InputError`."""
    if content.startswith(_OLD_EXCEL):
        raise InputError("it is an .xls or has a password; save it as a plain .xlsx")
    # Parsing a directory of a million entries is itself slow, so count them roughly first.
    if content.count(_DIRECTORY_ENTRY) > 10 * MAX_PARTS:
        raise too_large(f"it holds over {MAX_PARTS} files")
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if len(members) > MAX_PARTS:
                raise too_large(f"it holds over {MAX_PARTS} files")
            if sum(member.file_size for member in members) > MAX_EXPANDED_BYTES:
                raise too_large(f"it expands to over {MAX_EXPANDED_BYTES // MB} MB")
            yield archive
    except InputError:
        raise
    except (BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise InputError(
            f"it is not a sound .xlsx or .zip ({printable(str(error))[:80]}); download it again"
        ) from None


def _expand(archive: ZipFile, member: ZipInfo) -> bytes:
    """Decompress one file of a zip, to no more than the size that the zip states for it."""
    # Of zipfile's methods, only these two stop expanding at the size asked for.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) or member.flag_bits & _ENCRYPTED:
        raise InputError(
            f"{shown(member.filename)} has a password or an unusual compression; "
            "unzip it and import the workbook"
        )
    with archive.open(member) as file:
        return file.read(member.file_size)


def _expanded_bytes(workbook: WorkbookFile) -> int:
    """Return the size that a workbook says it expands to, or 0 if it cannot be opened."""
    try:
        with _opened(workbook.content) as archive:
            return sum(member.file_size for member in archive.infolist())
    except InputError:
        return 0  # This workbook is refused when it is read, and the zip's others are not.
