"""Reads MPANs from cells and titles, including those that a spreadsheet has reformatted."""

import re
import unicodedata

from models.errors import InputError, shown
from models.mpan import parse_mpan


def unmangled(text: str) -> str:
    """Undo a spreadsheet's changes to an MPAN, where they have lost none of its digits.

    This removes a leading apostrophe or `="..."`, thousands separators and a trailing `.0`. It also
    expands an exponent that kept all 13 digits, and restores a full MPAN's leading zeros. The
    result is not validated.
    """
    if len(text) == 13 and text.isascii() and text.isdigit():
        return text
    plain = unicodedata.normalize("NFKC", text[:80]).strip().lstrip("'=").strip('"')
    if re.fullmatch(r"\d{1,3}([,. ])\d{3}(\1\d{3}){3}", plain):
        return re.sub(r"\D", "", plain)
    if re.fullmatch(r"\d[.,]\d{12}[eE]\+?12", plain):
        return plain[0] + plain[2:14]
    plain = re.sub(r"(?<=\d)[.,]0+$", "", plain)
    bare = re.sub(r"[\s-]", "", plain)
    return bare.zfill(21) if re.fullmatch(r"\d{19,20}", bare) else plain


def llfc_of_top_line(text: str) -> str:
    """Return the last three characters of a supply number's top line, which are its LLFC."""
    plain = re.sub(r"^S|[\s|/-]", "", unmangled(text).upper())
    # A spreadsheet drops the zeros of profile class 00.
    if not re.fullmatch(r"\d{3,6}[0-9A-Z]{3}", plain):
        raise InputError(f"{shown(text)} is not a top line; write it like 00 845 072", "bad_mpan")
    return plain[-3:]


def mpan_or_none(text: str) -> str | None:
    """Return the 13-digit core of the MPAN in a cell, or None if it does not hold a valid one.

    A Metering System Identifier (MSID) is not accepted, as any four digits would pass for one.
    """
    try:
        mpan = parse_mpan(unmangled(text))
    except InputError:
        return None
    return mpan if len(mpan) == 13 else None


def mpans_in(text: str) -> set[str]:
    """Return the valid MPANs in a title such as "Site 12, MPAN 17 9000 0000 011"."""
    found = re.findall(r"(?<!\d)(?:\d{21,22}|\d\d ?\d{4} ?\d{4} ?\d{3})(?!\d)", text[:500])
    return {mpan for each in found if (mpan := mpan_or_none(each))}
