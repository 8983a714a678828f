"""Finds the tables of time bands and loss periods on a sheet, and reads them as timetables."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from difflib import get_close_matches
from functools import lru_cache
from typing import TypeVar

from models.accrual import Band
from models.errors import InputError
from tariffs.importer.cells.day_phrases import parse_days
from tariffs.importer.cells.sheet import Cell, Line, Sheet
from tariffs.importer.cells.time_phrases import days_and_times, parse_times
from tariffs.schedules.schedule import Timetable, Window
from tariffs.schedules.timetable import check_covers, names_on

_BAND = re.compile(
    r"(super[ -]?red|red|amber|green|black|yellow)(?: time)?(?: ?(?:band|period)s?)?"
    r"(?: ?\(.*\))?\**|period (\d)\b.*",
    re.IGNORECASE,
)
_CHARGES = re.compile(r"llfc|msid|tariff id|p/kwh", re.IGNORECASE)
_KEYS = {
    "red": "metered",
    "amber": "metered",
    "black": "unmetered",
    "yellow": "unmetered",
    "super_red": "ehv",
}
"""The timetable that each band belongs to."""
BANDS: dict[str, tuple[Band, ...]] = {
    "metered": ("red", "amber", "green"),
    "unmetered": ("black", "yellow", "green"),
}
_NO_TIMES = re.compile(r"[\W0]*|n/a|none", re.IGNORECASE)
_UNFILLED = re.compile(r"\[start\] ?- ?\[end\]", re.IGNORECASE)
_OTHERWISE = re.compile(r"(?:at )?(?:all|any) other (?:times?|periods?|hours)", re.IGNORECASE)
_MIN_SIMILARITY = 0.84
"""How like a band's heading, from 0 to 1, a cell must be to count as a misspelling of it."""

T = TypeVar("T")
_TimesRow = tuple[Cell, list[tuple[str, Cell]]]


@dataclass(frozen=True)
class BandTable:
    """A table on a sheet that gives the times of some bands."""

    key: str
    """The timetable that it gives: "metered", "unmetered", "ehv" or "losses"."""
    sheet: Sheet
    headings: dict[str, Cell]
    """The heading of each band, from left to right."""
    left: int
    """The first column that may hold its day phrases."""
    notes: tuple[str, ...] = ()

    @property
    def corner(self) -> Cell:
        """The leftmost heading, which errors about the whole table point to."""
        return next(iter(self.headings.values()))


def band_headings(line: Line) -> list[tuple[str, Cell]]:
    """Return each band that a row's headings name, with its cell.

    The list is empty unless the row heads a table of times. Tables of charges name bands too.
    """
    texts = [cell for cell in line.values() if isinstance(cell.value, str)]
    found = [
        (re.sub(r"super.?", "super_", (match[1] or match[2]).lower()), cell)
        for cell in texts
        if (match := _BAND.fullmatch(cell.text))
    ]
    return [] if found and any(_CHARGES.search(cell.text) for cell in texts) else found


def band_tables(sheet: Sheet) -> Iterator[BandTable]:
    """Yield each table of time bands or loss periods on a sheet.

    Metered and unmetered tables may be side by side, so one row can head several.
    """
    for line in sheet.lines.values():
        groups: list[dict[str, Cell]] = []
        for name, cell in band_headings(line):
            if not groups or name in groups[-1] or len(_keys([*groups[-1], name])) > 1:
                groups.append({})
            groups[-1][name] = cell
        left = 0
        for headings in groups:
            for key in _keys(headings):
                table = _with_misspelt_heading(BandTable(key, sheet, headings, left), line)
                headings = table.headings
                yield table
            left = max(cell.column for cell in headings.values()) + 1


def read_timetable(tables: list[BandTable], year: int) -> Timetable:
    """Read the timetable that the tables give, and check it over the whole charging year.

    Raise `InputError` if the tables disagree, if bands overlap, or if they leave a gap where none
    is allowed.
    """
    first, *others = (_read(table, year) for table in tables)
    for table, other in zip(tables[1:], others, strict=True):
        if not same_times(first, other, year):
            raise table.corner.error(f"heads different times from {tables[0].corner.address}")
    return first


def same_times(one: Timetable, other: Timetable, year: int) -> bool:
    """Return whether two timetables put every half hour of the charging year in the same band."""
    return one == other or _bands_of_year(one.model_dump_json(), year) == _bands_of_year(
        other.model_dump_json(), year
    )


# Each annex of a workbook, and each workbook of a zip, repeats the same few timetables.
@lru_cache(maxsize=128)
def _check(timetable_json: str, year: int, *, gaps: bool) -> None:
    """Raise if bands overlap in the charging year, or leave a gap when `gaps` is false.

    The timetable is passed as JSON so that it can be a key of the cache.
    """
    timetable = Timetable.model_validate_json(timetable_json)
    check_covers(timetable, date(year, 4, 1), date(year + 1, 3, 31), gaps=gaps)


@lru_cache(maxsize=128)
def _bands_of_year(timetable_json: str, year: int) -> list[tuple[str | None, ...]]:
    """Return the band of every half hour of the charging year, with a tuple for each day."""
    timetable = Timetable.model_validate_json(timetable_json)
    first = date(year, 4, 1)
    days = (date(year + 1, 4, 1) - first).days
    return [names_on(timetable, first + timedelta(days=n)) for n in range(days)]


def _keys(names: Iterable[str]) -> set[str]:
    """Return the timetables that these bands belong to. Green is in two, so it is ignored."""
    return {_KEYS.get(name, "losses") for name in names if name != "green"}


def _with_misspelt_heading(table: BandTable, line: Line) -> BandTable:
    """Return the table with its third band added, if that band's heading is misspelt.

    Beside two of the three bands, a heading such as "ReE Time BanE" can only be the third.
    """
    missing = [band for band in BANDS.get(table.key, ()) if band not in table.headings]
    if len(missing) != 1:
        return table
    known = [cell for _, cell in band_headings(line)]
    last = max(cell.column for cell in table.headings.values())
    right = min((cell.column for cell in known if cell.column > last), default=max(line) + 1)
    near = [
        cell
        for column, cell in line.items()
        if table.left <= column < right
        and cell not in known
        and get_close_matches(
            cell.text.lower(), [f"{missing[0]} time band"], cutoff=_MIN_SIMILARITY
        )
    ]
    if len(near) != 1:
        return table
    headings = sorted({**table.headings, missing[0]: near[0]}.items(), key=lambda h: h[1].column)
    note = str(near[0].error(f"is read as the {missing[0]} band, which has no other heading"))
    return replace(table, headings=dict(headings), notes=(note,))


def _read(table: BandTable, year: int) -> Timetable:
    """Read one table as a timetable, and check it over the charging year."""
    windows: dict[str, list[Window]] = {name: [] for name in table.headings}
    otherwise = None
    rows, gmt = _rows(table)
    for label, cells in rows:
        for name, cell in cells:
            # The template's placeholder is safe to pass over where a gap would be caught below.
            if table.key in ("metered", "unmetered") and _UNFILLED.fullmatch(cell.text):
                continue
            if _OTHERWISE.fullmatch(cell.text) or _OTHERWISE.fullmatch(label.text):
                if otherwise not in (None, name):
                    raise cell.error(f"is already taken by {otherwise}")
                otherwise = name
                continue
            windows[name] += _windows(label, cell, gmt=gmt)
    timetable = Timetable(
        windows={name: tuple(each) for name, each in windows.items() if each}, otherwise=otherwise
    )
    if not timetable.windows:
        raise table.corner.error("has no times under it")
    try:
        _check(timetable.model_dump_json(), year, gaps=table.key == "ehv")
    except InputError as error:
        raise table.corner.error(f"heads bands in which {error}") from None
    return timetable


def _windows(label: Cell, cell: Cell, *, gmt: bool) -> Iterator[Window]:
    """Yield the days and times that one cell gives its band.

    The days are in the row's label or, if that is empty, in the cell itself, before their hours.
    """
    pairs = [(label, cell)]
    if not label.text and (parts := days_and_times(cell.text)):
        pairs = [(cell._replace(value=days), cell._replace(value=hours)) for days, hours in parts]
    elif days_and_times(label.text):
        raise label.error("has hours under no band's heading; head them, as with 'Red Time Band'")
    for days, hours in pairs:
        times = _parsed(hours, parse_times)
        for when in _parsed(days, parse_days):
            yield Window(times=times, days=when.days, seasons=when.seasons, gmt=gmt)


def _rows(table: BandTable) -> tuple[list[_TimesRow], bool]:
    """Return the table's rows, and whether the note under it says that its times are GMT.

    Each row is a label that gives its days, and a list of (band, cell of times). The table ends at
    a note, or at the headings of another table.
    """
    sheet = table.sheet
    corner = table.corner
    columns = {cell.column: name for name, cell in table.headings.items()}
    rows: list[_TimesRow] = []
    for row, line in sheet.lines.items():
        if row <= corner.row:
            continue
        own = [cell for column, cell in line.items() if table.left <= column <= max(columns)]
        words = " ".join(cell.text for cell in own).lower()
        if re.match(r"notes?\b|all (?:the above )?times are", words):
            return rows, bool(re.search(r"\b(?:gmt|utc)\b", words)) and "clock" not in words
        if band_headings({cell.column: cell for cell in own}) or re.search(
            r"llfc|p/kwh|p/day|llfs|time bands? for|time periods for", words
        ):
            break
        labels = [cell for cell in own if cell.column < corner.column]
        cells = [
            (columns[max(column for column in columns if column <= cell.column)], cell)
            for cell in own
            if cell.column >= corner.column and not _NO_TIMES.fullmatch(cell.text)
        ]
        # Loss periods have their names ("Winter Peak") in a second row of headings.
        if row == corner.row + 1 and not re.search(r"\d\d|\d ?[ap]m|\ball\b", words):
            continue
        label = " ".join(cell.text for cell in labels)
        rows.append(((labels or [sheet.cell(row, table.left)])[0]._replace(value=label), cells))
    return rows, False


def _parsed(cell: Cell, parse: Callable[[str], T]) -> T:
    """Parse a cell's text, and add the cell's address to any error."""
    try:
        return parse(cell.text)
    except InputError as error:
        raise cell.error(f"cannot be read: {error}") from None
