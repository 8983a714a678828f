"""Shows a tariff's time bands as text, either drawn across the week or in words."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby

from rich.text import Text

from tariffs.schedules.schedule import WEEK, Timetable, Window
from tariffs.schedules.timetable import applies_on, slots_of

Week = tuple[tuple[str | None, ...], ...]
"""The name of the time band, if any, in each half hour of each day from Monday to Sunday."""

# The character and the style of each band. The bands of any one tariff have different characters,
# so the drawing can be read without colour.
_MARKS = {
    "red": ("#", "red"),
    "black": ("#", "bold"),
    "super_red": ("#", "red"),
    "amber": ("=", "yellow"),
    "yellow": ("=", "yellow"),
    "day": ("=", "yellow"),
    "green": (".", "green"),
    "night": (".", "blue"),
}
_NO_BAND = ("-", "dim")
_HOURS = "".join(f"{hour:02d}    " for hour in range(0, 25, 3)).rstrip()


def draw_weeks(timetable: Timetable, first: date, last: date) -> Iterator[Text]:
    """Yield the lines of a chart of the week, and its key, for each season between two days.

    The chart has a row for each weekday, and a character for each half hour.
    """
    gmt = any(window.gmt for windows in timetable.windows.values() for window in windows)
    seasons = _seasons(timetable, first, last)
    for week, days in seasons.items():
        when = "All year" if len(seasons) == 1 else _date_ranges(days, first, last)
        yield Text()
        yield Text(f"{when} ({'GMT' if gmt else 'UK clock time'})", "bold")
        yield Text(f"       {_HOURS}", "dim")
        for weekday, names in zip(WEEK, week, strict=True):
            yield Text.assemble(f"  {weekday}  ", *(_mark(name) for name in names))
        for name in dict.fromkeys((*timetable.windows, timetable.otherwise, None)):
            if hours := _hours_of(name, week):
                label = f"{name:<9}  {hours}" if name else "no unit charge"
                yield Text.assemble("  ", _mark(name), f" {label}")


def in_words(timetable: Timetable, name: str) -> str:
    """Describe when the band `name` applies, as in "Mon-Fri 16:00-19:00; all other times"."""
    parts = [_window_in_words(window) for window in timetable.windows.get(name, ())]
    return "; ".join(parts + ["all other times"] * (name == timetable.otherwise))


def runs(items: Iterable[str], order: Sequence[str]) -> str:
    """List items in the given order, with three or more neighbours as a range: "Mon-Wed Sat"."""
    wanted = set(items)
    parts = []
    for chosen, group in groupby(order, wanted.__contains__):
        if chosen:
            run = list(group)
            parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return " ".join(parts)


def _mark(name: str | None) -> tuple[str, str]:
    return _MARKS.get(name, (name[0], "")) if name else _NO_BAND


def _seasons(timetable: Timetable, first: date, last: date) -> dict[Week, list[date]]:
    """Group the days from `first` to `last` by the weekly pattern of bands that is in force."""
    windows = [(name, window) for name, each in timetable.windows.items() for window in each]
    any_weekday = [window.model_copy(update={"days": WEEK}) for _, window in windows]
    slots = [slots_of(window) for _, window in windows]
    seasons: dict[Week, list[date]] = {}
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        week = {weekday: [timetable.otherwise] * 48 for weekday in WEEK}
        for (name, window), season, half_hours in zip(windows, any_weekday, slots, strict=True):
            for weekday in window.days if applies_on(season, day) else ():
                for slot in half_hours:
                    week[weekday][slot] = name
        seasons.setdefault(tuple(map(tuple, week.values())), []).append(day)
    return seasons


def _date_ranges(days: list[date], first: date, last: date) -> str:
    """Describe some days as ranges, such as "1 Nov to 28 Feb".

    If `first` to `last` is a whole year, a range that ends it is joined to one that begins it.
    """
    # Within a run of consecutive days, a day's number less its position stays the same.
    groups = groupby(enumerate(days), lambda pair: pair[1].toordinal() - pair[0])
    spans = [(run[0][1], run[-1][1]) for run in (list(group) for _, group in groups)]
    if (
        len(spans) > 1
        and (spans[0][0], spans[-1][1]) == (first, last)
        and (last - first).days > 363
    ):
        spans = [(spans[-1][0], spans[0][1]), *spans[1:-1]]
    return ", ".join(f"{start.day} {start:%b} to {end.day} {end:%b}" for start, end in spans)


def _hours_of(name: str | None, week: Week) -> str:
    """Describe a band's hours in a week, putting together the days that have the same hours."""
    days_with: dict[str, list[str]] = {}
    for weekday, names in zip(WEEK, week, strict=True):
        # The half hours at which the band starts or stops. A slice past either end is empty.
        edges = [
            n for n in range(49) if (names[n : n + 1] == (name,)) != (names[n - 1 : n] == (name,))
        ]
        clock = [f"{n // 2:02d}:{n % 2 * 30:02d}" for n in edges]
        if times := " ".join(map("-".join, zip(clock[::2], clock[1::2], strict=True))):
            days_with.setdefault(times, []).append(weekday)
    return "; ".join(f"{runs(days, WEEK)} {times}" for times, days in days_with.items())


def _window_in_words(window: Window) -> str:
    days = "" if set(window.days) == set(WEEK) else f"{runs(window.days, WEEK)} "
    seasons = (" to ".join(map(_day_and_month, season.split("/"))) for season in window.seasons)
    return ", ".join((days + " ".join(window.times) + " GMT" * window.gmt, *seasons))


def _day_and_month(month_day: str) -> str:
    day = date.fromisoformat(f"2000-{month_day}")  # A leap year, so that 02-29 is valid.
    return "end Feb" if month_day == "02-29" else f"{day.day} {day:%b}"
