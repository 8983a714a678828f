"""Finds the columns that hold the energy, in a table that has a read on each row."""

import re

from models.errors import InputError
from models.reads import CHANNEL_FIELDS
from streams.feeds.cells.labels import (
    DIVISORS,
    UNKNOWN,
    Label,
    channel_label,
    is_only_a_label,
    label_of,
    squashed,
    words,
)
from streams.feeds.cells.mpans import mpans_in
from streams.feeds.options import CHANNEL_NAMES
from streams.feeds.tables.columns.heading import Heading
from streams.feeds.tables.layout import Series

_NOT_ENERGY = re.compile(
    r"cost|price|\brate|charge|tariff|\bp\b|pct|co2|carbon|cumul|register|index|flag|type|status"
    r"|quality|\bid\b|name|serial|number|source|date|\btime|start|\bend\b|factor|\bmax|mpan"
)
_ENERGY = re.compile(r"consum|usage|energy|demand|active|\bused\b")
_MAYBE_ENERGY = re.compile(r"value|\bread|quantity|\bqty|volume|generat|amount|units|advance|power")
_COUNT = re.compile(r"count\b|\b(num|no of|cnt|devices|meters|samples|customers|households)\b")
OUR_FIELDS = {field.replace("_", "") for field in CHANNEL_FIELDS}
"""The names that the service's own messages give the channels, as squashed headings."""


def energy_merit(name: str) -> int:
    """Score how surely a heading is that of a half hour's energy, from 0 (it is not) to 4.

    A unit of energy scores 4, and one of power 3. A channel or a word such as "usage" scores 2. A
    vague word such as "value" scores 1, as does a total or generation.
    """
    plain = words(name)
    label = label_of(name)
    if _NOT_ENERGY.search(plain) or label.foreign == 1 or squashed(name) == "importexport":
        return 0
    if label.divisor == UNKNOWN and _COUNT.search(plain):
        return 0
    if re.search("total|generat|solar|forecast|loss", plain):
        return int(label != Label() or bool(_ENERGY.search(plain)) or "generat" in plain)
    if label.divisor != UNKNOWN:
        return 3 if label.divisor in (DIVISORS["w"], DIVISORS["kw"], DIVISORS["mw"]) else 4
    rest = plain.replace("active", "")
    if label == Label(reactive=0) and not (is_only_a_label(name) or _ENERGY.search(rest)):
        return 1 + bool(_MAYBE_ENERGY.search(rest))  # "Active sessions" shows little.
    return (
        2 if label != Label() or _ENERGY.search(plain) else int(bool(_MAYBE_ENERGY.search(plain)))
    )


def read_series(heading: Heading, taken: set[int]) -> list[Series]:
    """Return the columns that the user has named, and those found for the other channels."""
    chosen = [
        Series([column], channel_label(channel, label_of(heading.names[column]).divisor))
        for channel, role in enumerate(CHANNEL_NAMES)
        if (column := heading.chosen_for(role)) is not None
    ]
    for series in chosen:
        mpans = mpans_in(heading.names[series.columns[0]])
        series.mpan = mpans.pop() if len(mpans) == 1 else None
    if all(series.mpan for series in chosen) and (found := chosen + _by_meter(heading, chosen)):
        return found
    for series in chosen:
        series.mpan = None
    return chosen + _by_channel(heading, taken, chosen)


def _is_already_chosen(
    column: int, label: Label, chosen: list[Series], mpan: str | None = None
) -> bool:
    """Tell whether the user has named this column, or another for its channel."""
    return any(
        column in series.columns or (series.mpan, series.label.channel) == (mpan, label.channel)
        for series in chosen
    )


def _by_meter(heading: Heading, chosen: list[Series]) -> list[Series]:
    """Return a series for each column of energy that has an MPAN in its heading."""
    found: dict[tuple[str, bool, bool], list[int]] = {}
    for column, name in enumerate(heading.names):
        label = label_of(name)
        plain = words(name).replace("mpan", "")
        if (
            len(mpans := mpans_in(name)) == 1
            and label.foreign != 1
            and not _NOT_ENERGY.search(plain)
            and not _is_already_chosen(column, label, chosen, min(mpans))
        ):
            found.setdefault((mpans.pop(), label.reactive == 1, label.export == 1), []).append(
                column
            )
    columns = {
        heading.only(CHANNEL_NAMES[2 * reactive + export], rivals): mpan
        for (mpan, reactive, export), rivals in found.items()
    }
    return [Series([at], label_of(heading.names[at]), mpan=mpan) for at, mpan in columns.items()]


def _by_channel(heading: Heading, taken: set[int], chosen: list[Series]) -> list[Series]:
    """Return a series for each channel's best column, among those that the user has not named.

    A column with values beats an empty one, and then `energy_merit` decides. A tie, or finding no
    energy at all, raises InputError.
    """
    # For each (reactive, export), the candidates as ((has values, merit), column).
    rivals: dict[tuple[bool, bool], list[tuple[tuple[bool, int], int]]] = {}
    for column, name in enumerate(heading.names):
        wordy = heading.share(column, lambda cell: not re.search(r"\d|^-|^n", cell.lower())) > 0.9
        merit = energy_merit(name)
        label = label_of(name)
        if (
            column in taken
            or _is_already_chosen(column, label, chosen)
            or (chosen and mpans_in(name))
        ):
            continue
        if merit and (not wordy or merit > 2 or label.export != UNKNOWN):
            channel = label.reactive == 1, label.export == 1
            rivals.setdefault(channel, []).append(((bool(heading.cells(column)), merit), column))
    # A vague heading is a last resort, so "Generation" beside "Export" does not become import.
    if chosen or any(merit > 1 for found in rivals.values() for (_, merit), _ in found):
        vague = [key for key, found in rivals.items() if max(m for (_, m), _ in found) == 1]
        for key in vague:
            if all(
                re.search("generat|solar|forecast|loss", words(heading.names[c]))
                for _, c in rivals[key]
            ):
                del rivals[key]
    series = []
    for (reactive, export), found in sorted(rivals.items()):
        best = [column for merit, column in found if merit == max(found)[0]]
        column = heading.only(CHANNEL_NAMES[2 * reactive + export], best)
        series.append(Series([column], label_of(heading.names[column])))
    if not (series or chosen):
        raise InputError(
            "no column holds electrical energy; name it with --column import=HEADING "
            "or --column export=HEADING"
        )
    return series
