"""Lets a month's load be priced at the rates of a different charging year."""

from datetime import date
from pathlib import Path

from models.errors import InputError
from models.settlement import FIRST_YEAR, LAST_YEAR
from models.site import Term
from tariffs.schedules.catalogue import Catalogue
from tariffs.schedules.lookup import Match


class RatesOf(Catalogue):
    """A catalogue that looks up every day's tariff in one given charging year.

    The load keeps its own calendar, and that year's time bands are applied to it. So a Monday is
    priced as a Monday, whatever day its date falls on in the other year.
    """

    def __init__(self, year: int, imported: Path | None, *, default_tariff: bool = False) -> None:
        if not FIRST_YEAR <= year < LAST_YEAR:
            raise InputError(f"{year} is not a charging year; give its first, such as 2027")
        super().__init__(imported, default_tariff=default_tariff)
        self._year = year

    def find(self, mpan: str, term: Term, day: date) -> Match:
        return super().find(mpan, term, self._moved(day))

    def listed(self, distributor: str, gsp_group: str | None, day: date) -> frozenset[str]:
        return super().listed(distributor, gsp_group, self._moved(day))

    def _moved(self, day: date) -> date:
        """Return the same date in the chosen charging year, with 29 February as the 28th."""
        number = min(day.day, 28) if day.month == 2 else day.day
        return date(self._year + (day.month < 4), day.month, number)
