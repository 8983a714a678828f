"""Parses numbers exactly, in the forms that spreadsheets write them.

A reading is held as a *scaled* integer, which is its value times 10**PLACES.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import ROUND_DOWN, Decimal

import numpy as np

from models.errors import InputError, shown
from models.reads import to_wh
from models.settlement import Ints
from streams.feeds.cells.block import Block
from streams.feeds.options import DecimalMark

PLACES = 7
"""The decimal places that are kept. Later ones cannot change a rounding to Wh, even from MWh."""
# These stand in for a scaled reading, where the cell has no value or is not a valid reading.
ABSENT = -1
BAD = -2
NO_VALUE = frozenset({"", "-", "--", "–", "—", "n/a", "na", "null", "none", "missing", "no data"})
_WHOLE_DIGITS = 18 - PLACES
"""The most digits before the decimal mark with which a scaled reading still fits in an int64."""
_POWERS = 10 ** np.arange(PLACES + 1, dtype=np.int64)
_NUMBER = {
    name: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|(?=\{mark}\d))"
        rf"(\{mark}\d*)?(e[-+]?\d{{1,3}})?",
        re.ASCII | re.IGNORECASE,
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_WITH_UNIT = re.compile(r"[\d.,]+ ?[km]?(wh?|varh?)", re.IGNORECASE)


def parse_number(text: str, mark: DecimalMark) -> Decimal:
    """Parse a number that may have thousands separators or an exponent, or raise InputError."""
    plain = unicodedata.normalize("NFKC", text[:101]).strip().replace("−", "-")
    if len(text) <= 100 and _NUMBER[mark].fullmatch(plain):
        digits = re.sub("[, ']" if mark == "point" else "[. ']", "", plain)
        return Decimal(digits.replace(",", "."))
    other = "comma" if mark == "point" else "point"
    fix = f"if the file has a decimal {other}, add --decimal {other}"
    if len(text) > 100 or not _NUMBER[other].fullmatch(plain):
        fix = "correct it, or leave the cell empty"
    if _WITH_UNIT.fullmatch(plain):
        fix = "take the unit out of the cells, and put it in their heading"
    raise InputError(f"{shown(text)} is not a number; {fix}", "bad_value")


def decimal_mark(texts: Iterable[str], *, commas_group: bool = False) -> DecimalMark | None:
    """Return the decimal mark that most of the numbers use, or None if none has a mark.

    Some numbers fit either mark. If there is no other evidence, `1.234` is taken as a decimal, and
    `1,234` raises InputError. Pass `commas_group` for numbers that nobody gives to three places, so
    that such a comma is taken as a thousands separator.
    """
    votes = {"point": 0, "comma": 0}
    unclear: str | None = None
    for text in texts:
        number = re.sub(r"[^\d.,]", "", text[:100])
        fits = [name for name, pattern in _NUMBER.items() if pattern.fullmatch(number)]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits and not number.isdigit() and (unclear is None or "," in number):
            unclear = number
    if any(votes.values()):
        return "comma" if votes["comma"] > votes["point"] else "point"
    if unclear and "," in unclear and not commas_group:
        raise InputError(
            f"{shown(unclear)} may have a decimal comma or a thousands separator; "
            "add --decimal comma or --decimal point",
            "ambiguous",
        )
    return "point" if unclear else None


def parse_scaled(text: str, mark: DecimalMark) -> int:
    """Return a reading times 10**PLACES, or ABSENT for a cell such as "" or "n/a"."""
    if text.lower() in NO_VALUE:
        return ABSENT
    number = parse_number(text, mark)
    if number < 0 or number >= 10**_WHOLE_DIGITS:
        to_wh(number)  # This raises the usual error for a negative or oversized reading.
    return int(number.quantize(Decimal(1).scaleb(-PLACES), ROUND_DOWN).scaleb(PLACES))


def scaled_cells(
    block: Block, columns: list[int], mark: DecimalMark, *, whole_rows: bool = True
) -> Ints:
    """Parse whole columns as `parse_scaled` would, and return an array of rows by columns.

    A cell that is not a reading becomes BAD, and is reported. With `whole_rows`, the rest of its
    row is left out too.
    """
    starts = block.starts.take(columns, axis=1).ravel()
    lengths = block.lengths.take(columns, axis=1).ravel()
    values = _parse_plain_cells(np.frombuffer(block.data, np.uint8), starts, lengths, mark)
    # Anything more than digits and a decimal mark is parsed in Python, once for each distinct text.
    others = np.flatnonzero(values == BAD)
    if len(others):
        texts, which = block.distinct(starts[others], lengths[others])
        values[others] = np.array([_scaled_or_bad(text, mark) for text in texts])[which]
        block.report.tally("took cells such as n/a as no value", (values[others] == ABSENT).sum())
    shaped = values.reshape(-1, len(columns))
    if len(others):
        refuse = block.refuse if whole_rows else block.complain
        refuse((shaped == BAD).any(axis=1), lambda row: _first_error(block, row, columns, mark))
    return shaped


def _scaled_or_bad(text: str, mark: DecimalMark) -> int:
    try:
        return parse_scaled(text, mark)
    except InputError:
        return BAD


def _first_error(block: Block, row: int, columns: list[int], mark: DecimalMark) -> InputError:
    """Return the error for a row's first bad cell, with a count of its other bad cells."""
    cells = block.cells(row)
    for column in columns:
        try:
            parse_scaled(cells[column], mark)
        except InputError as error:
            # In a table that was turned on its side, the columns are not the file's.
            is_one_of_many = len(columns) > 1 and block.report.counted_in != "column"
            place = f"column {column + 1}: " if is_one_of_many else ""
            others = sum(_scaled_or_bad(cells[each], mark) == BAD for each in columns) - 1
            more = f" (and {others} more in the row)" if others else ""
            return InputError(f"{place}{error}{more}", error.reason)
    raise AssertionError("the row has no bad cell")


def _parse_plain_cells(buffer: np.ndarray, starts: Ints, lengths: Ints, mark: DecimalMark) -> Ints:
    """Return the scaled value of each cell that has only digits and at most one decimal mark.

    An empty cell is ABSENT, and any other is BAD. For speed, each turn of the loop takes one
    character from every cell at once.
    """
    longest = min(int(lengths.max(initial=0)), 32)
    short = np.minimum(lengths, 255).astype(np.uint8)
    values: np.ndarray = np.zeros(len(starts), np.uint32 if longest <= 9 else np.int64)
    # For each cell, count its digits, its decimal marks, the decimal places that are in `values`,
    # and all the digits that are in `values`.
    digits, marks, places, kept = np.zeros((4, len(starts)), np.uint8)
    for at in range(longest):
        character = buffer[at:].take(starts)
        inside = short > at
        # The subtraction is unsigned, so any character but a digit gives 10 or more.
        digit = character - np.uint8(ord("0"))
        is_digit = (digit < 10) & inside
        keep = (is_digit & (places < PLACES)).view(np.uint8)
        # Multiply by 10 where the digit is kept, and by 1 elsewhere.
        values *= keep * np.uint8(9) + np.uint8(1)
        values += digit * keep
        digits += is_digit
        kept += keep
        places += keep & marks
        marks += (character == ord("." if mark == "point" else ",")) & inside
    scaled: Ints = values * _POWERS[::-1].take(places)
    plain = (digits + marks == short) & (marks < 2) & (digits > 0)
    scaled[~plain | (kept - places > _WHOLE_DIGITS)] = BAD
    scaled[short == 0] = ABSENT
    return scaled
