import calendar
import random
from datetime import date, timedelta

import pytest

from models.errors import InputError
from tariffs.importer.cells.day_phrases import parse_days
from tariffs.importer.cells.time_phrases import parse_times
from tariffs.schedules.schedule import WEEK, Window
from tariffs.schedules.timetable import applies_on

WEEKDAYS = WEEK[:5]
WEEKEND = WEEK[5:]


@pytest.mark.parametrize(
    ("phrase", "clauses"),
    [
        ("Monday to Friday (Including Bank Holidays) All Year", [(WEEKDAYS, ())]),
        ("Sat & Sun", [(WEEKEND, ())]),
        ("Friday - Monday", [(("Mon", "Fri", "Sat", "Sun"), ())]),
        ("All Year", [(WEEK, ())]),
        ("Weekdays - April to March inclusive", [(WEEKDAYS, ())]),
        ("Mon-Fri - Nov-Feb", [(WEEKDAYS, ("11-01/02-29",))]),
        ("November to February, weekdays only", [(WEEKDAYS, ("11-01/02-29",))]),
        ("1 November to 28 February", [(WEEK, ("11-01/02-29",))]),
        ("December 22 to January 4", [(WEEK, ("12-22/01-04",))]),
        ("March, April, May and September, October", [(WEEK, ("03-01/05-31", "09-01/10-31"))]),
        ("April to October Inclusive and March", [(WEEK, ("03-01/10-31",))]),
        ("Mon-Fri (incl. Bank Hols) throughout the year", [(WEEKDAYS, ())]),
        ("Weekdays inclusive of bank holidays", [(WEEKDAYS, ())]),
        ("1 November to the end of February", [(WEEK, ("11-01/02-29",))]),
        (
            "Nov to Feb Monday to Friday, Mar to Oct Saturday and Sunday",
            [(WEEKDAYS, ("11-01/02-29",)), (WEEKEND, ("03-01/10-31",))],
        ),
        ("Mar to Oct weekdays (plus December)", [(WEEKDAYS, ("03-01/10-31", "12-01/12-31"))]),
        ("Every day except Sunday", [(WEEK[:6], ())]),
        (
            "Monday to Friday Nov to Feb (excluding 22nd Dec to 4th Jan inclusive)",
            [(WEEKDAYS, ("01-05/02-29", "11-01/12-21"))],
        ),
        (
            "Monday to Friday Mar to Oct (plus 22nd Dec to 4th Jan inclusive)",
            [(WEEKDAYS, ("03-01/10-31", "12-22/01-04"))],
        ),
        (
            "Saturday to Sunday All Year and Monday to Friday Mar to Oct",
            [(WEEKEND, ()), (WEEKDAYS, ("03-01/10-31",))],
        ),
    ],
)
def test_days_and_seasons(phrase, clauses):
    assert [(when.days, tuple(sorted(when.seasons))) for when in parse_days(phrase)] == clauses


@pytest.mark.parametrize(
    "phrase",
    [
        "",
        "Winter",
        "Working days",
        "Monday to Friday (excluding Bank Holidays)",
        "Weekends including Bank Holidays",
        "Monday to",
        "Nov to Feb weekdays, March",
        "End of October to March",
        "31 November to 4 January",
        "Weekdays except Monday to Friday",
        "Weekdays, Nov to Feb, excluding",
    ],
)
def test_a_phrase_that_is_not_understood_is_never_half_read(phrase):
    with pytest.raises(InputError):
        parse_days(phrase)


def test_any_range_of_dates_covers_exactly_its_days():
    chance = random.Random(3)
    year = [date(2025, 4, 1) + timedelta(days=n) for n in range(365)]
    for _ in range(60):
        first, last = sorted(chance.sample([day for day in year if day.day < 28], 2))
        names = chance.choice([calendar.month_name, calendar.month_abbr])
        span = f"{first.day} {names[first.month]} to {last.day}th {names[last.month].upper()}"
        for phrase, inside in ((span, True), (f"All year (excluding {span})", False)):
            (when,) = parse_days(phrase)
            window = Window(times=(), days=when.days, seasons=when.seasons)
            assert all(
                applies_on(window, day) == ((first <= day <= last) == inside) for day in year
            )


@pytest.mark.parametrize(
    ("phrase", "times"),
    [
        ("07:00 - 16:00 19.00 to 23.00", ("07:00-16:00", "19:00-23:00")),
        ("16:00 - 19:00 hours", ("16:00-19:00",)),
        ("1600 - 1930", ("16:00-19:30",)),
        ("22.30 - 00.00", ("22:30-24:00",)),
        ("24:00-7:30", ("00:00-07:30",)),
        ("23:30 - 07:30", ("23:30-07:30",)),
        ("16:00 - 19:59", ("16:00-20:00",)),
        ("4pm to 7.30pm and 11 pm - midnight", ("16:00-19:30", "23:00-24:00")),
        ("00:00 - 00:00", ("00:00-24:00",)),
        ("All day", ("00:00-24:00",)),
    ],
)
def test_times(phrase, times):
    assert parse_times(phrase) == times


@pytest.mark.parametrize(
    "phrase",
    ["16:00", "21:20 - 24:00", "16:00 - 25:00", "[Start] - [End]", "16:00-19:00 in winter", "9-5"],
)
def test_bad_times(phrase):
    with pytest.raises(InputError):
        parse_times(phrase)
