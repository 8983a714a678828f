"""Finds how far ahead a distributor's schedules of charges reach."""

from datetime import date

from models.settlement import charging_year
from tariffs.schedules.catalogue import Catalogue


def covered_until(
    catalogue: Catalogue, distributor: str, gsp_group: str, today: date
) -> date | None:
    """Return the last day before the schedules of a distributor and GSP group run out.

    That is the end of the unbroken run of charging years that starts with today's. If today's has
    no schedule, the run starts with the latest earlier year that has one, or else with the first
    later one. Return None if there is no schedule at all.
    """
    entries = catalogue.schedules(distributor, gsp_group, on_error=lambda _: None)
    years = {charging_year(entry.schedule.first_day): entry.schedule for entry in entries}
    year = max(
        (each for each in years if each <= charging_year(today)), default=min(years, default=0)
    )
    if year not in years:
        return None
    # A mirrored schedule may have no LLFCs. It then cannot price the sites that rely on them, so it
    # does not extend the cover of a year that has them.
    while (later := years.get(year + 1)) and (later.has_llfcs or not years[year].has_llfcs):
        year += 1
    return years[year].last_day
