"""Finds the tables of time bands and loss periods on a sheet, and reads them as timetables."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import TypeVar

from models.errors import InputError
from tariffs.importer.cells.day_phrases import parse_days
from tariffs.importer.cells.sheet import Cell, Line, Sheet
from tariffs.importer.cells.time_phrases import parse_times
from tariffs.schedules.schedule import Timetable, Window
from tariffs.schedules.timetable import check_covers, names_on

_BAND = re.compile(
    r"(super[ -]?red|red|amber|green|black|yellow)(?: time)?(?: ?(?:band|period)s?)?"
    r"(?: ?\(.*\))?\**|period (\d)\b.*",
    re.IGNORECASE,
)
_KEYS = {"red": "metered", "amber": "metered", "black": "unmetered", "yellow": "unmetered"}
_KEYS |= {"super_red": "ehv"}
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

    @property
    def corner(self) -> Cell:
        return next(iter(self.headings.values()))


def band_headings(line: Line) -> list[tuple[str, Cell]]:
    """Empty unless the row heads a table of times."""
    texts = [(cell, cell.text) for cell in line.values() if isinstance(cell.value, str)]
    if any(re.search(r"llfc|msid|tariff id|p/kwh", text, re.IGNORECASE) for _, text in texts):
        return []
    return [
        (re.sub(r"super.?", "super_", (match[1] or match[2]).lower()), cell)
        for cell, text in texts
        if (match := _BAND.fullmatch(text))
    ]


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
                yield BandTable(key, sheet, headings, left)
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
            times = _parsed(cell, parse_times)
            windows[name] += [
                Window(times=times, days=when.days, seasons=when.seasons, gmt=gmt)
                for when in _parsed(label, parse_days)
            ]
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
