"""The grammar of "Monday to Friday, Nov to Feb (excluding 22nd Dec to 4th Jan inclusive)".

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
    days: tuple[Weekday, ...]
    seasons: tuple[str, ...]


@dataclass
class _Clause:
    days: set[int] = field(default_factory=set)
    dates: set[int] = field(default_factory=set)
    excluded_days: set[int] = field(default_factory=set)
    excluded_dates: set[int] = field(default_factory=set)
    holidays: bool = False
    season_first: bool = False

    def when(self) -> When:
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
    tokens = _tokens(phrase)
    clauses = [_Clause()]
    excluding = changing = after_season = False
    while tokens:
        kind, clause = tokens[0][0], clauses[-1]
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
            excluding, changing = kind == "excluding", kind in ("excluding", "plus")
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
    found = [(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(phrase.lower())]
    return deque(token for token in found if token[0] != "join")


def _take(tokens: _Tokens, kind: str) -> str | None:
    return tokens.popleft()[1] if tokens and tokens[0][0] == kind else None


def _continues(tokens: _Tokens, *kinds: str) -> bool:
    """Whether a range goes on. In "Weekdays - March", the dash only joins."""
    if len(tokens) < 2 or tokens[0][0] != "to":
        return False
    if tokens[1][0] in kinds:
        return bool(tokens.popleft())
    if tokens[0][1] == "-":
        tokens.popleft()
    return False


def _days(tokens: _Tokens) -> list[int]:
    kind, word = tokens.popleft()
    if kind != "day":
        _continues(tokens)
        return list(_DAY_SETS[kind])
    last = tokens.popleft()[1] if _continues(tokens, "day") else word
    _continues(tokens)
    names = [day.lower() for day in WEEK]
    return _round(names.index(word[:3]), names.index(last[:3]), 7)


def _dates(tokens: _Tokens) -> list[int]:
    if _take(tokens, "year"):
        _continues(tokens)
        return list(range(len(_YEAR)))
    first, last = _edge(tokens)
    if _continues(tokens, "month", "number"):
        last = _edge(tokens)[1]
    return _round(first, last, len(_YEAR))


def _edge(tokens: _Tokens) -> tuple[int, int]:
    """The first and last day of the year that a month, or a date, covers."""
    number = _take(tokens, "number")
    if not (name := _take(tokens, "month")):
        raise InputError(f"{shown(number)} has no month")
    # In "February, 22 December", the number belongs to the month after it.
    if not number and not (len(tokens) > 1 and tokens[1][0] == "month"):
        number = _take(tokens, "number")
    month = month_number(name)
    start, length = _YEAR.index(date(2000, month, 1)), calendar.monthrange(2000, month)[1]
    if not number:
        return start, start + length - 1
    day = int(number.rstrip("stndrh"))
    if not 1 <= day <= length:
        raise InputError(f"there is no {number} {name.title()}")
    # "To 28 February" means to the end of it, in a leap year too.
    return start + day - 1, start + day - 1 + ((month, day) == (2, 28))


def _round(first: int, last: int, length: int) -> list[int]:
    return [(first + step) % length for step in range((last - first) % length + 1)]


def _seasons(dates: set[int]) -> tuple[str, ...]:
    if len(dates) == len(_YEAR):
        return ()
    # Starting outside the season keeps a run across the new year in one piece.
    outside = next(n for n in range(len(_YEAR)) if n not in dates)
    year = _round(outside, outside - 1, len(_YEAR))
    runs = [list(run) for inside, run in groupby(year, dates.__contains__) if inside]
    return tuple(f"{_YEAR[run[0]]:%m-%d}/{_YEAR[run[-1]]:%m-%d}" for run in runs)
