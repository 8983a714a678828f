"""Recognises formats that cannot be read, so that the error can name the format and the fix."""

import re
from collections.abc import Collection

from models.errors import InputError

_AS_CSV = "get it as .xlsx or CSV"
_UNPACK = "unpack it first, or use zip or gzip"
_NO_LAYOUT = "its layout is not supported, so ask the sender for CSV"
HEAD_BYTES = 512
"""How much of the start of a file `refuse_binary` needs."""
# Each row has a pattern for the start of a file, the format's name, and what the user should do.
_BINARY = (
    (rb"%PDF", "a PDF", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected workbook (.xls)", _AS_CSV),
    (rb"PAR1[\x00-\x1f]", "Parquet", "save it as CSV, or give streams.offline.price a data frame"),
    (rb"ARROW1\0", "Arrow (Feather)", _AS_CSV),
    (rb"Obj\x01", "an Avro container", _AS_CSV),
    (rb"SQLite format 3\0", "an SQLite database", _AS_CSV),
    (rb"\0\x01\0\0Standard (Jet|ACE)", "an Access database", _AS_CSV),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "an image", _AS_CSV),
    (rb"7z\xbc\xaf", "a 7-Zip archive (.7z)", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard (zstd) archive", _UNPACK),
    (rb"(?s).{257}ustar(\x0000|  \0)", "a tar archive", _UNPACK),
)
# Each row has a file whose presence in a zip gives the format away, and the format's name.
_ZIPPED = (
    ("xl/workbook.bin", "a binary workbook (.xlsb)"),
    ("word/document.xml", "a Word document (.docx)"),
    ("Index/Document.iwa", "an Apple Numbers or Pages document"),
    ("mimetype", "OpenDocument (.ods)"),
    ("[Content_Types].xml", "an Office document"),
)
# The rows are as in _BINARY, but are matched against decoded text.
_TEXT = (
    (r"ZHV\|[^|\n]*\|D0380", "flow D0380", _NO_LAYOUT),
    (r"ZHV\|[^|\n]*\|D2021", "flow D2021, a DUoS invoice", _NO_LAYOUT),
    (r"100,NEM1[23]\b", "Australian NEM12 or NEM13 data", _AS_CSV),
    (r"UNA:\+|UNB\+UNO", "EDIFACT, such as MSCONS", _AS_CSV),
    (r"-----BEGIN PGP", "encrypted with PGP", "decrypt it first"),
    (
        r"(?s)(Received|Return-Path|MIME-Version|From): .*\nContent-Type:",
        "an email",
        "save its attachment",
    ),
    (r"(?is)(?=<).{0,500}<(!doctype html|html|table)\b", "a web page (HTML)", _AS_CSV),
    (r"(?s)<.*schemas-microsoft-com:office:spreadsheet", "an Excel 2003 XML workbook", _AS_CSV),
    (r"(?s)<.*naesb\.org/espi", "Green Button (ESPI) XML", _AS_CSV),
)


def refuse_binary(head: bytes) -> None:
    """Raise InputError if a file's first bytes are those of a format that cannot be read."""
    for pattern, name, fix in _BINARY:
        if re.match(pattern, head):
            raise _refusal(name, fix)


def refuse_zipped(members: Collection[str]) -> None:
    """Raise InputError if the names in a zip show it to be a document that cannot be read."""
    for member, name in _ZIPPED:
        if member in members:
            raise _refusal(f"{name}, not .xlsx", "save it as .xlsx or CSV")


def refuse_text(head: str) -> None:
    """Raise InputError if a text starts like a format that cannot be read."""
    start = head.lstrip()[:4000]
    for pattern, name, fix in _TEXT:
        if re.match(pattern, start):
            raise _refusal(name, fix)


def _refusal(name: str, fix: str) -> InputError:
    return InputError(f"the file is {name}; {fix}", "unknown_format")
