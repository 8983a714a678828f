"""Indexes a schedule's rows by MPAN, LLFC and name, and applies its mid-year amendments.

Annex 1 has the low- and high-voltage (LV and HV) tariffs, and Annex 4 those for embedded networks.
Annex 2 has a row for each extra-high-voltage (EHV) site, and Annex 6 adds to or amends those.
"""

import re
from collections.abc import Callable, Iterable
from datetime import date
from functools import cached_property
from typing import TypeVar

from models.mpan import is_msid
from tariffs.schedules.schedule import LossFactors, Omission, Schedule, Tariff

Row = TypeVar("Row")


def name_key(name: str) -> str:
    """Return a name without its case and spacing, which vary between publishers and years."""
    return "".join(name.casefold().split())


def plain_name(name: str) -> str:
    """Reduce an LV or HV tariff's name to a form that is the same in every annex and year."""
    return re.sub(r"\W|with residual|or ct\b", "", name.lower())


def codes_of(tariff: Tariff) -> tuple[str, ...]:
    """Return all of a tariff's LLFCs, both open and closed."""
    return tariff.llfcs + tariff.closed_llfcs


def full_name(tariff: Tariff) -> str:
    """Return a tariff's name with its flow, since an EHV site's import and export share a name."""
    return f"{tariff.name} ({tariff.flow})"


class ScheduleIndex:
    """Looks up the rows of one schedule. Each mapping is built when it is first used.

    MPANs, MSIDs and LLFCs differ in length, so `tariffs`, `losses` and `omissions` are each keyed
    by all three.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    @cached_property
    def tariffs(self) -> dict[str, list[Tariff]]:
        return _index(self.schedule.tariffs, lambda row: row.mpans + codes_of(row))

    @cached_property
    def names(self) -> dict[str, list[Tariff]]:
        return _index(
            self.schedule.tariffs, lambda row: (name_key(row.name), name_key(full_name(row)))
        )

    def named(self, name: str) -> list[Tariff]:
        """Return the rows with this name, or with another year's spelling of it."""
        return self.names.get(name_key(name)) or self._plain_names.get(plain_name(name), [])

    @cached_property
    def _plain_names(self) -> dict[str, list[Tariff]]:
        rows = (row for row in self.schedule.tariffs if row.annex in ("1", "4"))
        return _index(rows, lambda row: (plain_name(row.name),))

    @cached_property
    def losses(self) -> dict[str, list[LossFactors]]:
        return _index(self.schedule.losses, lambda row: row.mpans + row.llfcs)

    @cached_property
    def omissions(self) -> dict[str, list[Omission]]:
        return _index(self.schedule.omissions, lambda row: row.mpans + row.llfcs)

    def lists(self, mpan: str) -> bool:
        """Return whether the schedule mentions the meter anywhere."""
        return mpan in self.tariffs or mpan in self.losses or mpan in self.omissions

    def in_force(self, rows: Iterable[Tariff], day: date) -> list[Tariff]:
        """Return the rows that apply on the day, replacing any that Annex 6 has amended."""
        current: dict[int, Tariff] = {}
        for row in rows:
            amended = self.in_force(self._amendments.get(id(row), ()), day)
            applies = (row.first_day or date.min) <= day <= (row.last_day or date.max)
            current.update((id(each), each) for each in amended or [row] * applies)
        return list(current.values())

    def of_meter(self, mpan: str, day: date) -> list[Tariff]:
        """Return the rows that list a meter and are in force on the day.

        Annex 6 may move just one of a site's meters to a new row, which then replaces its old one.
        """
        rows = self.in_force(self.tariffs.get(mpan, ()), day)
        moved = {row.flow for row in rows if row.annex == "6" and not is_msid(mpan)}
        return [row for row in rows if row.annex == "6" or row.flow not in moved]

    @cached_property
    def _amendments(self) -> dict[int, list[Tariff]]:
        """Maps the `id` of a row to the Annex 6 rows that amend it."""
        amendments: dict[int, list[Tariff]] = {}
        for amendment in (row for row in self.schedule.tariffs if row.annex == "6"):
            for row in self._amended_by(amendment):
                amendments.setdefault(id(row), []).append(amendment)
        return amendments

    def _amended_by(self, amendment: Tariff) -> list[Tariff]:
        """Return the rows that an Annex 6 row replaces, judging by meters, codes and names."""

        def earlier(rows: Iterable[Tariff]) -> list[Tariff]:
            return [row for row in rows if _precedes(row, amendment)]

        def sharing(keys: Iterable[str]) -> list[Tariff]:
            return earlier(row for key in keys for row in self.tariffs.get(key, ()))

        metered = sharing(amendment.mpans)
        coded = sharing(codes_of(amendment))
        named = earlier(self.names[name_key(amendment.name)])
        # Sites share codes, names and even MSIDs, so it takes two of the three to tie rows.
        for first, second in ((metered, named), (metered, coded), (named, coded)):
            if both := [row for row in first if row in second]:
                return both
        if metered:
            return [row for row in metered if set(row.mpans) <= set(amendment.mpans)]
        # One is enough where only one site has it and no list of meters says otherwise.
        for rows in (coded, named):
            if len({row.name for row in rows}) == 1 and not (amendment.mpans and rows[0].mpans):
                return rows
        return []


def _precedes(row: Tariff, amendment: Tariff) -> bool:
    """Return whether `row` is an EHV row with the same flow that came before the amendment."""
    sooner = (row.first_day or date.min) < (amendment.first_day or date.min)
    return row.flow == amendment.flow and (row.annex == "2" or (row.annex == "6" and sooner))


def _index(rows: Iterable[Row], keys_of: Callable[[Row], Iterable[str]]) -> dict[str, list[Row]]:
    """Return the rows under each of the keys that `keys_of` gives for them."""
    index: dict[str, list[Row]] = {}
    for row in rows:
        for key in dict.fromkeys(keys_of(row)):
            index.setdefault(key, []).append(row)
    return index
