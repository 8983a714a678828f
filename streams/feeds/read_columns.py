"""Finds the columns that say when a row was read, and how much."""

import re
from typing import NamedTuple

from models.errors import InputError, shown
from streams.feeds.dates import NONE, parse_moment, parse_time
from streams.feeds.heading import Heading, passes
from streams.feeds.labels import DIVISORS, UNKNOWN, Label, label_of, squashed, words, zone_of
from streams.feeds.layout import Series
from streams.feeds.options import CHANNEL_NAMES, Stamps

TEMPORAL = re.compile(
    r"date|time|stamp|\bday\b|start|\bend|\bfrom\b|\bto\b|period|interval|slot|\bhh\b|half ?hour"
    r"|\b(sp|dt|ts|utc|gmt|when)\b"
)
_BOOKKEEPING = re.compile(
    r"load|receiv|creat|updat|modif|record|\brun|\bfile|extract|install|contract|generated|zone"
)
_NOT_ENERGY = re.compile(
    r"cost|price|\brate|charge|tariff|\bp\b|pct|co2|carbon|cumul|register|index|flag|type|status"
    r"|quality|\bid\b|name|serial|number|source|date|\btime|start|\bend\b|factor|\bmax|mpan"
)
_ENERGY = re.compile(r"consum|usage|energy|demand|active|\bused\b")
_MAYBE_ENERGY = re.compile(r"value|\bread|quantity|\bqty|volume|generat|amount|units|advance|power")


class Times(NamedTuple):
    date: int
    time: int | None = None
    period: int | None = None
    end_date: int | None = None
    end_time: int | None = None
    stamps: Stamps | None = None


def _edge(name: str) -> Stamps | None:
    if re.search(r"start|begin|\bfrom\b|commenc", words(name)):
        return "start"
    return "end" if re.search(r"\bend|end(ing)?\b|\bto\b|until|finish", words(name)) else None


def _is_period(cell: str) -> bool:
    return re.fullmatch(r"(?i)(hh|sp|p)? ?([0-4]?\d|50)(\.0+)?", cell, re.ASCII) is not None


def _best(heading: Heading, role: str, columns: list[int]) -> int | None:
    """Of several dates, the one for the consumption; of several clocks, UTC."""

    def merit(column: int) -> tuple[bool, ...]:
        name = heading.names[column]
        timed = role == "date" and heading.share(column, _has_time) > 0.3
        return (
            timed,
            zone_of(name) == "utc",
            bool(re.search("consum|profile|sett", words(name))),
            _edge(name) == "start",
        )

    best = max(map(merit, columns), default=None)
    return heading.only(role, [each for each in columns if merit(each) == best]) if best else None


def _has_time(cell: str) -> bool:
    return _as_date(cell) not in (NONE, 0)


def _as_date(cell: str) -> int:
    """The time of day in a date that may be either way round."""
    return parse_moment(cell, "dmy" if passes(parse_moment, cell) else "mdy").second


def find_times(heading: Heading, taken: set[int], *, by_day: bool) -> Times:
    free = [
        column
        for column, name in enumerate(heading.names)
        if column not in taken and not _BOOKKEEPING.search(words(name))
    ]
    named = [column for column in free if TEMPORAL.search(words(heading.names[column]))]
    dates = [each for each in named if heading.share(each, lambda cell: [_as_date(cell)]) > 0.3]
    dates = dates or [
        each for each in free if heading.share(each, lambda c: len(c) > 5 and [_as_date(c)]) > 0.5
    ]
    # With no cell that is a date, the heading decides, and each row then says what is wrong.
    dates = (
        dates
        or [
            each for each in named if re.search("date|day|stamp|start", words(heading.names[each]))
        ][:1]
    )
    date, end_date = _start_and_end(heading, "date", dates)
    if date is None:
        raise InputError("no column holds the date; name it with --column date=HEADING")
    if by_day:
        return Times(date)
    others = [each for each in named if each not in dates and each != date]
    periods = [each for each in others if heading.share(each, _is_period) > 0.6]
    clocks = [
        each for each in others if each not in periods and heading.share(each, parse_time) > 0.3
    ]
    if (period := heading.chosen_for("period")) is not None:
        return Times(date, period=period)
    time, end_time = _start_and_end(heading, "time", clocks)
    if heading.share(date, _has_time) > 0.3 and "time" not in heading.chosen:
        return Times(date, end_date=end_date, stamps=_stamps(heading, date, end_date))
    if time is not None:
        stamps = _stamps(heading, time, end_time) or _edge(heading.names[date])
        return Times(date, time, None, end_date if end_time is not None else None, end_time, stamps)
    if periods:
        return Times(date, period=heading.only("period", periods))
    if heading.share(date, lambda cell: _as_date(cell) == NONE) == 1:
        raise InputError(
            f"{shown(heading.names[date])} has dates but no times; export half-hourly data, or "
            "name the column with --column time=HEADING or --column period=HEADING"
        )
    return Times(date, end_date=end_date, stamps=_stamps(heading, date, end_date))


def _stamps(heading: Heading, column: int, end: int | None) -> Stamps | None:
    return "start" if end is not None else _edge(heading.names[column])


def _start_and_end(heading: Heading, role: str, columns: list[int]) -> tuple[int | None, ...]:
    if (chosen := heading.chosen_for(role)) is not None:
        return chosen, None
    ends = [column for column in columns if _edge(heading.names[column]) == "end"]
    start = _best(heading, role, [column for column in columns if column not in ends])
    end = _best(heading, role, ends)
    if start is None or end is None:
        return end if start is None else start, None
    same_clock = zone_of(heading.names[start]) == zone_of(heading.names[end])
    return start, end if same_clock else None


def energy_merit(name: str) -> int:
    """How surely a heading is that of a half hour's energy; 0 if it is not."""
    plain, label = words(name), label_of(name)
    if _NOT_ENERGY.search(plain) or label.foreign == 1 or squashed(name) == "importexport":
        return 0
    if re.search("total|generat|solar|forecast|loss", plain):
        return int(label != Label() or bool(_ENERGY.search(plain)) or "generat" in plain)
    if label.divisor != UNKNOWN:
        return 3 if label.divisor in (DIVISORS["kw"], DIVISORS["mw"]) else 4
    return (
        2 if label != Label() or _ENERGY.search(plain) else int(bool(_MAYBE_ENERGY.search(plain)))
    )


def read_series(heading: Heading, taken: set[int]) -> list[Series]:
    chosen = [
        Series([column], Label(channel & 1, channel >> 1, label_of(heading.names[column]).divisor))
        for channel, role in enumerate(CHANNEL_NAMES)
        if (column := heading.chosen_for(role)) is not None
    ]
    if chosen:
        return chosen
    rivals: dict[tuple[bool, bool], list[tuple[tuple[bool, int], int]]] = {}
    for column, name in enumerate(heading.names):
        wordy = heading.share(column, lambda cell: not re.search(r"\d|^-|^n", cell.lower())) > 0.9
        merit, label = energy_merit(name), label_of(name)
        if merit and column not in taken and (not wordy or label.export != UNKNOWN):
            channel = label.reactive == 1, label.export == 1
            rivals.setdefault(channel, []).append(((bool(heading.cells(column)), merit), column))
    # A vague heading is a last resort, so "Generation" beside "Export" does not become import.
    if any(merit > 1 for found in rivals.values() for (_, merit), _ in found):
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
    if not series:
        raise InputError(
            "no column holds electrical energy; name it with --column import=HEADING "
            "or --column export=HEADING"
        )
    return series
