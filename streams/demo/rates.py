"""Makes stand-in rates for a year with no bundled schedule, so that the demo runs on any date."""

from datetime import date
from pathlib import Path

from models.settlement import charging_year
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.distributors import HOME_GROUPS
from tariffs.schedules.schedule import Schedule
from tariffs.schedules.storage import path_for, schedule_text


def write_demonstration_rates(tariff_dir: Path, distributor: str, day: date) -> Schedule | None:
    """Re-date a host distributor's latest schedule to the charging year of `day`, and save it.

    Returns None, and writes nothing, if that year already has a schedule.
    """
    year = charging_year(day)
    group = HOME_GROUPS[distributor]
    if any(Catalogue(tariff_dir).schedules(distributor, group, year)):
        return None
    *_, (latest, _) = Catalogue().schedules(distributor, group)
    notice = f"demonstration rates, copied from schedule {latest.label}; they are not real charges"
    schedule = latest.model_copy(
        update={
            "first_day": date(year, 4, 1),
            "last_day": date(year + 1, 3, 31),
            "source": notice,
            "status": "indicative",
            "warnings": (f"{notice}, so import this year's with `duos tariffs import`",),
            "tariffs": tuple(
                tariff.model_copy(update={"first_day": None, "last_day": None})
                for tariff in latest.tariffs
                if (tariff.last_day or date.max) >= latest.last_day
            ),
        }
    )
    path = path_for(tariff_dir, schedule)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(schedule_text(schedule), encoding="utf-8")
    return schedule
