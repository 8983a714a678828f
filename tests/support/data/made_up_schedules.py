"""Builds small schedules for a year that has no bundled ones."""

from datetime import date

from tariffs.schedules.schedule import Schedule, Tariff
from tariffs.schedules.storage import path_for, schedule_text

DAY = date(2040, 10, 15)


def row(name, annex="1", **fields):
    """Build a tariff, which by default has only a fixed charge of 10p a day."""
    return Tariff(name=name, annex=annex, **{"fixed_p": "10"} | fields)


def schedule(*tariffs, year=2040, **fields):
    """Build distributor 17's schedule for a charging year. By default it has only LLFC 500."""
    defaults = {
        "distributor": "17",
        "distributor_name": "Made-up Networks",
        "gsp_group": "_P",
        "first_day": date(year, 4, 1),
        "last_day": date(year + 1, 3, 31),
        "source": "made up",
        "timetables": {},
        "tariffs": tariffs or (row("LV", llfcs=("500",)),),
    }
    return Schedule(**defaults | fields)


def install(directory, made_up):
    """Write a schedule into a tariff directory, and return its path."""
    path = path_for(directory, made_up)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(schedule_text(made_up), encoding="utf-8")
    return path
