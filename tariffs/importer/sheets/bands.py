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
_KEYS = {"red": "metered", "amber": "metered", "black": "unmetered", "yellow": "unmetered"}
_KEYS |= {"super_red": "ehv"}
BANDS: dict[str, tuple[Band, ...]] = {
    "metered": ("red", "amber", "green"),
    "unmetered": ("black", "yellow", "green"),
}
_NO_TIMES = re.compile(r"[\W0]*|n/a|none", re.IGNORECASE)
_UNFILLED = re.compile(r"\[start\] ?- ?\[end\]", re.IGNORECASE)
_OTHERWISE = re.compile(r"(?:at )?(?:all|any) other (?:times?|periods?|hours)", re.IGNORECASE)

T = TypeVar("T")
_Times = tuple[Cell, list[tuple[str, Cell]]]


@dataclass(frozen=True)
class BandTable:
    key: str
    sheet: Sheet
    headings: dict[str, Cell]
    left: int
    """The first column that may hold its day phrases."""
    notes: tuple[str, ...] = ()

    @property
    def corner(self) -> Cell:
        return next(iter(self.headings.values()))


def band_headings(line: Line) -> list[tuple[str, Cell]]:
    """Empty unless the row heads a table of times."""
    texts = [cell for cell in line.values() if isinstance(cell.value, str)]
    found = [
        (re.sub(r"super.?", "super_", (match[1] or match[2]).lower()), cell)
        for cell in texts
        if (match := _BAND.fullmatch(cell.text))
    ]
    return [] if found and any(_CHARGES.search(cell.text) for cell in texts) else found


def band_tables(sheet: Sheet) -> Iterator[BandTable]:
    """Metered and unmetered tables may be side by side, so a row can head several."""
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
    """The one timetable that `tables` give, checked against the charging year."""
    first, *others = (_read(table, year) for table in tables)
    for table, other in zip(tables[1:], others, strict=True):
        if not same_times(first, other, year):
            raise table.corner.error(f"heads different times from {tables[0].corner.address}")
    return first


def same_times(one: Timetable, other: Timetable, year: int) -> bool:
    """Whether they name every half hour of the charging year alike, however they are written."""
    return one == other or _names(one.model_dump_json(), year) == _names(
        other.model_dump_json(), year
    )


# Each annex of a workbook, and each workbook of a zip, repeats the same few timetables.
@lru_cache(maxsize=128)
def _check(timetable_json: str, year: int, *, gaps: bool) -> None:
    timetable = Timetable.model_validate_json(timetable_json)
    check_covers(timetable, date(year, 4, 1), date(year + 1, 3, 31), gaps=gaps)


@lru_cache(maxsize=128)
def _names(timetable_json: str, year: int) -> list[tuple[str | None, ...]]:
    timetable, first = Timetable.model_validate_json(timetable_json), date(year, 4, 1)
    days = (date(year + 1, 4, 1) - first).days
    return [names_on(timetable, first + timedelta(days=n)) for n in range(days)]


def _keys(names: Iterable[str]) -> set[str]:
    """The timetables that these bands belong to. Green is in two, so it tells nothing."""
    return {_KEYS.get(name, "losses") for name in names if name != "green"}


def _with_misspelt_heading(table: BandTable, line: Line) -> BandTable:
    """Beside two of the three bands, a heading such as "ReE Time BanE" can only be the third."""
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
        and get_close_matches(cell.text.lower(), [f"{missing[0]} time band"], cutoff=0.84)
    ]
    if len(near) != 1:
        return table
    headings = sorted({**table.headings, missing[0]: near[0]}.items(), key=lambda h: h[1].column)
    note = str(near[0].error(f"is read as the {missing[0]} band, which has no other heading"))
    return replace(table, headings=dict(headings), notes=(note,))


def _read(table: BandTable, year: int) -> Timetable:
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
    """The days are in the row's label, or else in the band's own cell, before their hours."""
    pairs = [(label, cell)]
    if not label.text and (parts := days_and_times(cell.text)):
        pairs = [(cell._replace(value=days), cell._replace(value=hours)) for days, hours in parts]
    elif days_and_times(label.text):
        raise label.error("has hours under no band's heading; head them, as with 'Red Time Band'")
    for days, hours in pairs:
        times = _parsed(hours, parse_times)
        for when in _parsed(days, parse_days):
            yield Window(times=times, days=when.days, seasons=when.seasons, gmt=gmt)


def _rows(table: BandTable) -> tuple[list[_Times], bool]:
    """Each day phrase with the times beside it, and whether the note says that they are GMT."""
    sheet, corner = table.sheet, table.corner
    columns = {cell.column: name for name, cell in table.headings.items()}
    rows: list[_Times] = []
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
    try:
        return parse(cell.text)
    except InputError as error:
        raise cell.error(f"cannot be read: {error}") from None
