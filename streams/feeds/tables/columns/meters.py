"""Finds the columns that say which meter a row is for, and what it measured."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from models.errors import InputError, shown
from streams.feeds.cells.labels import (
    UNCLEAR,
    is_only_a_label,
    label_of,
    quality_of,
    squashed,
    words,
)
from streams.feeds.cells.mpans import mpan_or_none, unmangled
from streams.feeds.tables.columns.flags import holds_other_letters
from streams.feeds.tables.columns.heading import Heading
from streams.feeds.tables.layout import Describes, Layout

MPAN_HEADING = re.compile(r"(?<!co)mpan|mpxn|msid|supplynumber")
_METER_HEADING = re.compile(r"^mpr|meter|siteid|supply|^m1code|identifier")
_INCIDENTAL = re.compile(
    r"version|revision|run|seq|batch|source|file|^(id|row|line|no)$|date|time|total|sum|comment|note"
    r"|record|load|receiv|creat|updat|modif|serial|^msn|^(meter|device)(id|no|number|ref)?$"
)
"""Headings that can differ between one channel's rows, as a serial number does at an exchange."""
_DESCRIBES: tuple[tuple[Describes, str], ...] = (
    ("direction", r"direction|imp(ort)?(or)?exp|^ie$"),
    ("place", r"meter.*(gsp|nbp)"),
    ("fuel", r"fuel|utility|commodity"),
    ("unit", r"^(reporting|meter)?units?(ofmeasure(ment)?)?$|^uom$"),
    ("channel", r"channel|measurement(quantity|type)|^mq(id)?$|datatype"),
    ("anything", r"type|flag|status|quality|actual|estimate|marker|indicator|measure|register"),
)


def find_mpan(heading: Heading, taken: set[int]) -> int | None:
    """Return the column of MPANs, or None if there is none.

    The cells count for more than the heading, because suppliers keep MPANs under headings such as
    "Meter Number", "MPR" and "M1_Code1". A table with only gas meters' numbers raises InputError.
    """
    if (chosen := heading.chosen_for("mpan")) is not None:
        return chosen
    keys = {at: squashed(name) for at, name in enumerate(heading.names) if at not in taken}
    named = [column for column, key in keys.items() if MPAN_HEADING.search(key)]
    likely = [column for column, key in keys.items() if _METER_HEADING.search(key)]
    exact = [column for column in named if keys[column] in ("mpan", "mpancore", "mpan1")]
    for columns, least in ((exact, 0), (named, 0), (likely, 0), (list(keys), 0.5)):
        if found := [each for each in columns if heading.share(each, mpan_or_none) > least]:
            return heading.only("mpan", found)
    # No cell is a valid MPAN. Choose a likely column anyway, so that each row says what is wrong.
    damaged = [each for each in likely if heading.share(each, _is_a_damaged_mpan) > 0.5]
    if found := [each for each in exact + named + damaged if heading.cells(each)]:
        return found[0]
    for column, key in keys.items():
        if key == "mprn" and heading.cells(column):
            raise InputError(
                f"MPRN {shown(heading.cells(column)[0])} is a gas meter, and DUoS is charged on "
                f"electricity; if this is electricity, add --column mpan={column + 1} and --mpan",
                "not_electricity",
            )
    return None


def _is_a_damaged_mpan(cell: str) -> bool:
    """Tell whether a cell has an MPAN's 13 digits, or is a number such as 2.2E+12."""
    return re.fullmatch(r"(?i)\d{13}|\d([.,]\d+)?e\+?\d\d", unmangled(cell)) is not None


def find_descriptors(heading: Heading, taken: set[int]) -> dict[int, Describes]:
    """Return the columns that describe a whole row, such as its channel or unit, by kind."""
    found: dict[int, Describes] = {}
    for column, name in enumerate(heading.names):
        cells = heading.cells(column)
        numeric = heading.share(column, lambda cell: re.fullmatch(r"[-\d.,% ]+", cell)) > 0.5
        kind = next((kind for kind, key in _DESCRIBES if re.search(key, squashed(name))), None)
        if column in taken or (numeric and kind != "channel"):
            continue
        if kind in (None, "anything") and {cell.upper() for cell in cells} in ({"I"}, {"I", "E"}):
            kind = "direction"
        unnamed_flags = heading.share(column, _is_a_plain_flag) == 1
        if kind is None and (heading.share(column, is_only_a_label) == 1 or unnamed_flags):
            kind = "anything"
        if kind == "anything" and holds_other_letters(name) and max(map(len, ["", *cells])) == 1:
            continue
        if kind:
            found[column] = kind
    if (chosen := heading.chosen_for("channel")) is not None:
        found[chosen] = "channel"
    return found


def _is_a_plain_flag(cell: str) -> bool:
    """Tell whether a cell is a quality written out in full, such as "Estimated"."""
    return len(words(cell)) > 4 and quality_of(cell) != UNCLEAR


def separate_twin_rows(
    heading: Heading, layout: Layout, taken: set[int], *, later_rows_win: bool = False
) -> None:
    """Check that rows for the same meter and time will not wrongly replace one another.

    If many sampled rows share a time, and a column tells them apart, they are probably different
    channels or meters rather than revisions. That column becomes a descriptor if its texts have
    different meanings. Otherwise InputError is raised, unless `later_rows_win` is set or the extra
    rows only pad with zeros.
    """
    rows = [row.cells + [""] * layout.width for row in heading.sample]
    if layout.mpan is not None:
        for above, row in pairwise(rows):
            row[layout.mpan] = row[layout.mpan] or above[layout.mpan]
    if not all(re.search(r"\d", row[layout.date]) for row in rows):
        return  # Titles between the rows may be what tells them apart.
    when = [at for at in (layout.mpan, layout.date, layout.time, layout.period) if at is not None]
    known = [at for at, kind in layout.descriptors.items() if kind not in ("anything", "quality")]
    keys = [
        (*(row[at] for at in when + known), *(_meaning_of(row[at]) for at in layout.descriptors))
        for row in rows
    ]
    if len(set(keys)) > len(keys) * 0.75:
        return
    only_padding = _differ_only_by_padding(keys, rows, layout.value_columns)
    for column, name in enumerate(heading.names):
        texts = {row[column] for row in rows}
        if (
            column in taken
            or column in (layout.version, *layout.version_times)
            or layout.descriptors.get(column) == "quality"
            or len(texts) > 8
            or _INCIDENTAL.search(squashed(name))
        ):
            continue
        told_apart = len({(key, row[column]) for key, row in zip(keys, rows, strict=True)})
        if told_apart < len(set(keys)) * 1.3 or UNCLEAR not in map(quality_of, texts):
            continue
        if len(set(map(_meaning_of, texts))) == len(texts):
            layout.descriptors[column] = "anything"
            return
        if later_rows_win or only_padding:
            continue
        first, second = map(shown, sorted(texts)[:2])
        raise InputError(
            f"rows for the same time differ in {shown(name)}, as {first} and {second}, so one "
            "would replace another; split the file or, if the later rows are corrections, add "
            "--later-rows-win",
            "ambiguous",
        )


def _differ_only_by_padding(
    keys: Sequence[object], rows: list[list[str]], columns: list[int]
) -> bool:
    """Tell whether rows for the same time seldom both have a read, as at a meter exchange."""
    reads = Counter(
        (key, column)
        for key, row in zip(keys, rows, strict=True)
        for column in columns
        if re.search("[1-9]", row[column])
    )
    return sum(count > 1 for count in reads.values()) * 24 <= len(reads)


def _meaning_of(cell: str) -> object:
    """Return a key that is equal for cells that describe their rows' values in the same way."""
    return label_of(cell), squashed(cell) == "generation"
