"""A tariff's bands and loss factors laid over the half hours of one day."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from models.errors import InputError
from models.settlement import MAX_PERIODS, Ints
from models.site import Term
from tariffs.schedules.lookup import Match
from tariffs.schedules.schedule import Rules, Timetable, Window
from tariffs.schedules.timetable import names_on

NO_BAND = -1
MAX_BANDS = 3
LOSS_SCALE = 10**6
_CACHE_SIZE = 50_000


@dataclass(frozen=True, eq=False, slots=True)
class DayTable:
    """`bands` holds positions in the tariff's unit rates. `flow` is None with no tariff."""

    bands: Ints
    band_half_hours: tuple[int, ...]
    loss_factors: Ints
    flow: str | None
    rules: Rules


UNRATED = DayTable(
    np.full(MAX_PERIODS, NO_BAND), (), np.zeros(MAX_PERIODS, np.int64), None, Rules()
)


def timetable_for(match: Match, term: Term) -> Timetable:
    tariff = match.tariff
    if tariff.timetable:
        return match.schedule.timetables[tariff.timetable]
    if "night" not in tariff.unit_p:
        return Timetable(windows={}, otherwise="unit")
    if not term.night_window:
        raise InputError(
            f"{tariff.name} has day and night rates whose hours belong to the meter; give the "
            "site's night_window, such as '00:30-07:30 GMT'",
            "incomplete_site",
        )
    times, zone = term.night_window.split()
    night = Window(times=(times,), gmt=zone == "GMT")
    return Timetable(windows={"night": (night,)}, otherwise="day")


class DayTables:
    """Builds each table once, for every site that shares it."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Any, ...], DayTable] = {}
        self._names: dict[tuple[str, date], tuple[str | None, ...]] = {}

    def over(self, match: Match, term: Term, days: tuple[date, ...]) -> list[DayTable]:
        if len(self._tables) > _CACHE_SIZE:
            self._tables.clear()
            self._names.clear()
        bands = timetable_for(match, term)
        periods = match.schedule.timetables.get("losses") or Timetable(windows={})
        band_key, period_key = bands.model_dump_json(), periods.model_dump_json()
        tariff, rules = match.tariff, match.schedule.rules.of(match.tariff)
        factors = match.losses.factors if match.losses else {}
        key = (band_key, period_key, tariff.flow, repr(rules), repr(factors), *tariff.unit_p)
        for day in days:
            if (key, day) in self._tables:
                continue
            index: dict[str | None, int] = {band: n for n, band in enumerate(tariff.unit_p)}
            row = [index.get(name, NO_BAND) for name in self._named(band_key, bands, day)]
            losses = [
                int(factors.get(name or "", 0) * LOSS_SCALE)
                for name in (self._named(period_key, periods, day) if factors else ())
            ]
            counts = tuple(row.count(n) for n in index.values())
            self._tables[key, day] = DayTable(
                _padded(row, NO_BAND), counts, _padded(losses, 0), tariff.flow, rules
            )
        return [self._tables[key, day] for day in days]

    def _named(self, key: str, timetable: Timetable, day: date) -> tuple[str | None, ...]:
        if (key, day) not in self._names:
            self._names[key, day] = names_on(timetable, day)
        return self._names[key, day]


def _padded(row: list[int], filler: int) -> Ints:
    return np.array(row + [filler] * (MAX_PERIODS - len(row)), dtype=np.int64)
