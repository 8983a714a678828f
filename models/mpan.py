"""Parses the identifiers of metering points.

Most have a Meter Point Administration Number (MPAN). A centrally settled site has a four-digit
Metering System Identifier (MSID) instead, which is accepted wherever an MPAN is.
"""

import re
from operator import mul
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from models.errors import InputError, shown

WEIGHTS = (3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43)
"""The weight of each of an MPAN's first twelve digits in its check digit."""
_ASCII_ZEROS = ord("0") * sum(WEIGHTS)
_FULL = re.compile(r"S?(?:\d{2}[0-9A-Z]{3,4}(?P<llfc>[0-9A-Z]{3}))?(?P<core>\d{13})", re.ASCII)
_MSID = re.compile(r"(?:MSID:?)?(\d{4})", re.ASCII)
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+?\d+")
_LLFC = re.compile(r"[0-9A-Z]{1,3}")


class Supply(NamedTuple):
    """An MPAN or MSID, with its line loss factor class (LLFC) if it was written with one."""

    mpan: str
    llfc: str | None


def check_digit(first_twelve: str) -> str:
    """Return the thirteenth digit of an MPAN that begins with these twelve."""
    # Weight the ASCII codes, and then take away what the codes add to the digits' values.
    return str((sum(map(mul, first_twelve.encode(), WEIGHTS)) - _ASCII_ZEROS) % 11 % 10)


def parse_supply(value: object) -> Supply:
    """Read a core MPAN, a full 21- or 22-character one (which carries its LLFC), or an MSID."""
    text = re.sub(r"[\s-]", "", str(value)).upper()
    if msid := _MSID.fullmatch(text):
        return Supply(msid[1], None)
    if _ROUNDED.fullmatch(text):
        raise InputError(
            f"MPAN {text[:30]} was rounded by a spreadsheet; export the column as text", "bad_mpan"
        )
    full = _FULL.fullmatch(text)
    if not full:
        raise InputError(
            f"MPAN {shown(value)} is not 13 digits, a full 21- or 22-character MPAN or a "
            "four-digit MSID; copy it from the bill",
            "bad_mpan",
        )
    core = full["core"]
    if check_digit(core[:12]) != core[12] or core[0] == "0":
        raise InputError(
            f"MPAN {core} fails its check digit, so a digit is wrong; copy it from the bill",
            "bad_mpan",
        )
    return Supply(core, full["llfc"])


def parse_mpan(value: object) -> str:
    """Return the 13-digit core of an MPAN, or a four-digit MSID, or raise InputError."""
    # Nearly every read on the topic is already a bare core, and this halves the cost of one.
    if (
        isinstance(value, str)
        and len(value) == 13
        and value.isascii()
        and value.isdigit()
        and value[0] != "0"
        and check_digit(value[:12]) == value[12]
    ):
        return value
    return parse_supply(value).mpan


def mpan_text(number: int) -> str:
    """Return the MPAN or MSID that an array of reads holds as `number`."""
    return f"{number:04d}"


def is_msid(mpan: str) -> bool:
    return len(mpan) == 4


def parse_llfc(value: object) -> str:
    """Check a line loss factor class, and pad it with zeros so that `5` and `005` match."""
    text = str(value).strip().upper()
    if isinstance(value, bool) or not _LLFC.fullmatch(text):
        raise InputError(
            f"LLFC {shown(value)} is not one to three letters or digits; "
            "copy it from the end of the MPAN's top line"
        )
    return text.zfill(3)


Mpan = Annotated[str, BeforeValidator(parse_mpan)]
Llfc = Annotated[str, BeforeValidator(parse_llfc)]
