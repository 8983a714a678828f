"""Parses the phrases that say on which days a time band applies.

An example is "Monday to Friday, Nov to Feb (excluding 22nd Dec to 4th Jan inclusive)". The
grammar is:

    phrase  = clause+                      each has its days and seasons in one order
    clause  = (days | season | change)+
    days    = DAY ["to" DAY] | "weekdays" | "weekends" | "every day"
    season  = "all year" | edge ["to" edge]
    edge    = [NUMBER] MONTH | MONTH NUMBER
    change  = ("excluding" | "plus") (days | season)+      ends at its closing bracket

"and", commas and "inclusive" only join. Any other word is an error, never skipped.
"""

import calendar
import re
from collections import deque
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from typing import NamedTuple

from models.errors import InputError, shown
from tariffs.schedules.schedule import WEEK, Weekday

MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TOKENS = {
    "holidays": r"(?:including|inclusive of|incl?\.?) (?:all )?(?:bank|public) hol(?:iday)?s?\b",
    "week": r"(?:every ?day|all days|all week|daily|any day)\b",
    "year": r"(?:all year(?: round)?|all months|whole year|year round|throughout the year)\b",
    "weekdays": r"week ?days?\b",
    "weekends": r"week ?ends?\b",
    "day": r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:days?)?\b",
    "month": MONTH + r"\b",
    "number": r"\d\d?(?:st|nd|rd|th)?\b",
    "to": r"-|(?:to|through|until)(?: (?:the )?end of)?\b",
    "excluding": r"(?:excluding|excl?|except(?: for)?)\b",
    "plus": r"(?:plus|including)\b",
    "close": r"\)",
    "join": r"[\s,&(/.:;*]|(?:and|inclusive|incl?|from|of|in|during|only)\b",
    "unknown": r"\S+",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _TOKENS.items()))
_DAY_SETS = {"week": range(7), "weekdays": range(5), "weekends": range(5, 7)}
# A leap year, so that February's last day is in its season.
_YEAR = tuple(date(2000, 1, 1) + timedelta(days=n) for n in range(366))

_Tokens = deque[tuple[str, str]]


class When(NamedTuple):
    """Some days of the week, and the seasons in which they count.

    A season is written like "11-01/02-29". With no seasons, the days count all year.
    """

    days: tuple[Weekday, ...]
    seasons: tuple[str, ...]


@dataclass
class _Clause:
    """One clause of a phrase, while it is being parsed.

    Days are numbered from 0 for Monday, and dates are indexes into `_YEAR`. An empty `days` or
    `dates` means all of them.
    """

    days: set[int] = field(default_factory=set)
    dates: set[int] = field(default_factory=set)
    excluded_days: set[int] = field(default_factory=set)
    excluded_dates: set[int] = field(default_factory=set)
    holidays: bool = False
    season_first: bool = False

    def when(self) -> When:
        """Apply the clause's exclusions, and return the days and seasons that are left."""
        days = (self.days or set(range(7))) - self.excluded_days
        dates = (self.dates or set(range(len(_YEAR)))) - self.excluded_dates
        if not days or not dates:
            raise InputError("it excludes every day that it names")
        if (self.holidays and not days >= set(range(5))) or (
            self.excluded_days and self.excluded_dates
        ):
            raise InputError("bands cannot single out holidays, or exclude both days and dates")
        return When(tuple(WEEK[day] for day in sorted(days)), _seasons(dates))


def month_number(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1


def parse_days(phrase: str) -> list[When]:
    """Parse a phrase, and return the days and seasons of each of its clauses."""
    tokens = _tokens(phrase)
    clauses = [_Clause()]
    excluding = changing = after_season = False
    while tokens:
        kind = tokens[0][0]
        clause = clauses[-1]
        if kind in ("day", *_DAY_SETS):
            if clause.days and after_season:
                clauses.append(clause := _Clause())
                excluding = changing = False
            clause.season_first |= bool(clause.dates and not clause.days)
            (clause.excluded_days if excluding else clause.days).update(_days(tokens))
            after_season = False
        elif kind in ("year", "month", "number"):
            if clause.season_first and not changing:
                clauses.append(clause := _Clause())
            (clause.excluded_dates if excluding else clause.dates).update(_dates(tokens))
            after_season = True
        elif kind in ("holidays", "excluding", "plus", "close"):
            tokens.popleft()
            clause.holidays |= kind == "holidays"
            excluding = kind == "excluding"
            changing = kind in ("excluding", "plus")
            if changing and not tokens:
                raise InputError("it stops short")
        else:
            raise InputError(f"{shown(tokens[0][1])} is not a day, a month or a date")
    if not (clauses[0].days or clauses[0].dates):
        raise InputError("it names no day and no season")
    if len(clauses) > 1 and not clauses[-1].days:
        raise InputError("its last season names no days")
    return [clause.when() for clause in clauses]


def _tokens(phrase: str) -> _Tokens:
    """Split a phrase into (kind, text) pairs, without the words that only join others."""
    found = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(phrase.lower())]
    return deque(token for token in found if token[0] != "join")


def _take(tokens: _Tokens, kind: str) -> str | None:
    """Remove the next token and return its text, if it is of this kind."""
    return tokens.popleft()[1] if tokens and tokens[0][0] == kind else None


def _continues(tokens: _Tokens, *kinds: str) -> bool:
    """Return whether "to" and one of these kinds come next, and if so remove the "to".

    A dash that starts no range, as in "Weekdays - March", is also removed.
    """
    if len(tokens) < 2 or tokens[0][0] != "to":
        return False
    if tokens[1][0] in kinds:
        return bool(tokens.popleft())
    if tokens[0][1] == "-":
        tokens.popleft()
    return False


def _days(tokens: _Tokens) -> list[int]:
    """Take a day, a range of days or a word such as "weekdays", and return the days' numbers."""
    kind, word = tokens.popleft()
    if kind != "day":
        _continues(tokens)
        return list(_DAY_SETS[kind])
    last = tokens.popleft()[1] if _continues(tokens, "day") else word
    _continues(tokens)
    names = [day.lower() for day in WEEK]
    return _wrapping_range(names.index(word[:3]), names.index(last[:3]), 7)


def _dates(tokens: _Tokens) -> list[int]:
    """Take a season, and return its dates as indexes into `_YEAR`."""
    if _take(tokens, "year"):
        _continues(tokens)
        return list(range(len(_YEAR)))
    first, last = _edge(tokens)
    if _continues(tokens, "month", "number"):
        last = _edge(tokens)[1]
    return _wrapping_range(first, last, len(_YEAR))


def _edge(tokens: _Tokens) -> tuple[int, int]:
    """Take a month or a date, and return the first and last day of the year that it covers."""
    number = _take(tokens, "number")
    if not (name := _take(tokens, "month")):
        raise InputError(f"{shown(number)} has no month")
    # In "February, 22 December", the number belongs to the month after it.
    if not number and not (len(tokens) > 1 and tokens[1][0] == "month"):
        number = _take(tokens, "number")
    month = month_number(name)
    start = _YEAR.index(date(2000, month, 1))
    length = calendar.monthrange(2000, month)[1]
    if not number:
        return start, start + length - 1
    day = int(number.rstrip("stndrh"))  # These are the letters of st, nd, rd and th.
    if not 1 <= day <= length:
        raise InputError(f"there is no {number} {name.title()}")
    # "To 28 February" means to the end of it, in a leap year too.
    return start + day - 1, start + day - 1 + ((month, day) == (2, 28))


def _wrapping_range(first: int, last: int, length: int) -> list[int]:
    """Return the numbers from `first` to `last` inclusive, wrapping round to 0 at `length`."""
    return [(first + step) % length for step in range((last - first) % length + 1)]


def _seasons(dates: set[int]) -> tuple[str, ...]:
    """Write each unbroken run of dates as a season. The whole year needs none."""
    if len(dates) == len(_YEAR):
        return ()
    # Starting outside the season keeps a run across the new year in one piece.
    outside = next(n for n in range(len(_YEAR)) if n not in dates)
    year = _wrapping_range(outside, outside - 1, len(_YEAR))
    runs = [list(run) for inside, run in groupby(year, dates.__contains__) if inside]
    return tuple(f"{_YEAR[run[0]]:%m-%d}/{_YEAR[run[-1]]:%m-%d}" for run in runs)
