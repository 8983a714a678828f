"""Finds and reads the columns that say which version of the data a row is."""

import re
from functools import partial
from itertools import chain

import numpy as np

from models.errors import InputError
from models.settlement import Ints
from streams.feeds.cells.block import Block
from streams.feeds.cells.dates import parse_moment, seconds_of
from streams.feeds.cells.labels import words
from streams.feeds.options import DateOrder
from streams.feeds.repeats.origin import UNSTATED
from streams.feeds.tables.columns.heading import Heading
from streams.feeds.tables.columns.times import VERSION_TIME, is_date
from streams.feeds.tables.layout import Layout

_NUMBERED = (
    r"version|revision|\b(ver|rev)\b|amendment|\bissue\b",
    r"\brun\b",
    r"batch|load (id|no|number)",
)
"""Headings of version numbers, the surest first."""
_OF_SOMETHING_ELSE = re.compile(r"meter|firmware|software|format|schema|tariff|hours")
_NUMBER = re.compile(r"(?:v|ver|version|rev|revision|run)?[ .]*(\d{1,14})(?:[.,](\d{1,3}))?")
_STAGES = (
    "original|initial|provisional|superseded",
    "revised|amended|corrected|correction",
    "final|current|latest",
)
_IN_ORDER = (
    # The settlement runs, from the interim information run to the dispute run.
    ("ii", "sf", "r1", "r2", "r3", "rf", "df"),
    _STAGES,
    tuple("abcdefghij"),
)
"""Ways of naming versions, each from the earliest to the latest."""


def find_versions(heading: Heading, layout: Layout) -> None:
    """Record the column of version numbers, and those that give the time of a version."""
    names = {
        column: words(heading.names[column])
        for column in sorted({*layout.unused_columns, *layout.descriptors})
        if column < len(heading.names)
        and not _OF_SOMETHING_ELSE.search(words(heading.names[column]))
    }
    layout.version_times = [
        column
        for column, name in names.items()
        if VERSION_TIME.search(name) and _mostly_dates(heading, column)
    ]
    numbered = (
        column
        for pattern in _NUMBERED
        for column, name in names.items()
        if re.search(pattern, name) and column not in layout.version_times
    )
    is_a_stage = re.compile("|".join(_STAGES), re.IGNORECASE).fullmatch
    staged = (column for column in names if heading.share(column, is_a_stage) == 1)
    layout.version = next(chain(numbered, staged), None)


def _mostly_dates(heading: Heading, column: int) -> bool:
    """Tell whether a column is mostly dates.

    An empty column counts, as it may be filled only by a correction far down the file.
    """
    return not heading.cells(column) or (
        heading.share(column, lambda cell: len(cell) > 5 and is_date(cell)) > 0.5
    )


def row_versions(block: Block, layout: Layout, order: DateOrder) -> Ints | None:
    """Return each row's version number and time, or None if the table has no such column.

    An empty cell comes before any other. One that is not understood is UNSTATED.
    """
    if layout.version is None and not layout.version_times:
        return None
    versions = np.full((len(block.lines), 2), UNSTATED)
    if layout.version is not None:
        versions[:, 0] = block.parse(layout.version, _parse_version, [UNSTATED]).fields[0]
    for column in layout.version_times:
        times = block.parse(column, partial(_parse_version_time, order=order), [UNSTATED]).fields[0]
        versions[:, 1] = np.maximum(versions[:, 1], times)
    return versions


def _parse_version(text: str) -> list[int]:
    """Return a number that puts a version such as "2", "v1.3", "R1" or "final" in order."""
    plain = text.lower()
    if not plain:
        return [0]
    if match := _NUMBER.fullmatch(plain):
        return [1 + int(match[1]) * 1000 + int(match[2] or 0)]
    for names in _IN_ORDER:
        for place, name in enumerate(names, 1):
            if re.fullmatch(name, plain):
                return [place]
    raise InputError("the version is not understood")


def _parse_version_time(text: str, order: DateOrder) -> list[int]:
    return [seconds_of(parse_moment(text, order)) if text else 0]
