"""Parses cells that list the codes by which a site finds its tariff.

These are Line Loss Factor Classes (LLFCs), Meter Point Administration Numbers (MPANs) and, for
centrally settled sites, four-digit Metering System Identifiers (MSIDs).
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from models.errors import InputError, shown
from models.mpan import parse_llfc, parse_mpan
from tariffs.importer.cells.sheet import Cell

_SEPARATOR = re.compile(r"[,;&\n]|\.(?!\d)|\b(?:and|or)\b")
_CODE = r"[0-9A-Z]{1,3}"
_RANGE = re.compile(rf"({_CODE}) ?(?:-|to) ?({_CODE})")
# These stand in for the code of a site that is not yet registered, or that is billed through an
# embedded network.
_PLACEHOLDER = re.compile(
    r"-*|n/a|none|enet|tb[acd].*|see annex.*|idno ?\d.*|(?:new |edcm |\w+ )?(?:im|ex)port ?\d*",
    re.IGNORECASE,
)
_MSIDS = re.compile(r"(?:MSIDS?[:_ -]*)?(\d{4})((?: ?/ ?\d{1,4})*)", re.IGNORECASE | re.ASCII)


class Codes(NamedTuple):
    """The codes that were found in some cells. MSIDs are listed among the `mpans`."""

    llfcs: tuple[str, ...] = ()
    mpans: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    """Why each of the cell's other entries was not understood."""


def llfcs_in(cell: Cell) -> Codes:
    """Return the codes in a cell of LLFCs, where a centrally settled site has its MSID instead."""
    if cell.is_number and re.fullmatch(r"(?:[1-9]\d\d)(?:\d{3}){1,4}", cell.text):
        # Excel took the commas of "520,522,863" for thousands separators, and still shows them.
        return Codes(tuple(re.findall("...", cell.text)))
    return _listed(cell, lambda entry: _msids(entry) or _llfcs(entry))


def mpans_in(cell: Cell) -> Codes:
    """Return the codes in a cell of MPANs or MSIDs."""
    return _listed(cell, lambda entry: _msids(entry) or _mpans(entry))


def _listed(cell: Cell, parse: Callable[[str], list[str]]) -> Codes:
    """Split a cell into entries, and parse each one that is not a placeholder."""
    found: list[str] = []
    unread = []
    # A range may be broken over two lines.
    raw = re.sub(r"(?<=\w)\s*[-–]\s*(?=\w)", "-", cell.value) if type(cell.value) is str else None
    for piece in _SEPARATOR.split(raw or cell.text):
        entry = cell._replace(value=piece).text
        if not _PLACEHOLDER.fullmatch(entry):
            try:
                found += parse(entry)
            except InputError as error:
                unread.append(f"{cell.address}: {str(error).partition(';')[0]}")
    unique = dict.fromkeys(found)
    return Codes(
        tuple(code for code in unique if len(code) == 3),
        tuple(code for code in unique if len(code) > 3),
        tuple(unread),
    )


def _msids(entry: str) -> list[str]:
    """Return the MSIDs in an entry, if any. For example, "7382/3/4" is 7382, 7383 and 7384."""
    if not (match := _MSIDS.fullmatch(entry)):
        return []
    endings = re.findall(r"\d+", match[2])
    return [match[1], *(match[1][: 4 - len(ending)] + ending for ending in endings)]


def _mpans(entry: str) -> list[str]:
    """Parse an entry that has several MPANs, or one MPAN written in groups of digits."""
    if not re.fullmatch(r"[\d /]+", entry):
        raise InputError(f"{shown(entry)} is not an MPAN or an MSID")
    words = re.split(r"[ /]+", entry)
    if all(re.fullmatch(r"\d{13}|\d{4}", word) for word in words):
        return [parse_mpan(word) for word in words]
    return [parse_mpan(entry)]


def _llfcs(entry: str) -> list[str]:
    """Parse an entry that has LLFCs, or ranges of them such as "100 to 105"."""
    entry = re.sub(r"\(?\b(?:inclusive|incl?)\b\)?|\*", "", entry)
    codes: list[str] = []
    for word in _RANGE.sub(r"\1-\2", entry).replace("/", " ").split():
        if span := _RANGE.fullmatch(word):
            codes += _expanded(parse_llfc(span[1]), parse_llfc(span[2]))
        elif re.fullmatch(_CODE, word) or re.fullmatch(r"(?=.*\d)[0-9a-z]{3}", word):
            codes.append(parse_llfc(word))
        else:
            raise InputError(f"{shown(entry)} is not a list of LLFCs")
    return codes


def _expanded(first: str, last: str) -> list[str]:
    """Return every LLFC from `first` to `last`, which may differ only in their final digits."""
    stem = first.rstrip("0123456789")
    if first <= last and len(stem) < 3 and last.rstrip("0123456789") == stem:
        numbers = range(int(first[len(stem) :]), int(last[len(stem) :]) + 1)
        return [stem + str(number).zfill(3 - len(stem)) for number in numbers]
    raise InputError(f"{first}-{last} is not a rising range of numbered LLFCs")
