"""Finds the schedule that applies to a site, among those that are bundled or imported."""

import hashlib
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

from models.errors import InputError
from models.mpan import is_msid
from models.settlement import charging_year
from models.site import Term
from tariffs.schedules.distributors import HOME_GROUPS, HOSTS
from tariffs.schedules.index import ScheduleIndex
from tariffs.schedules.llfc_list import what_elexon_calls
from tariffs.schedules.lookup import Match, at_hosts_rates, look_up
from tariffs.schedules.refusals import IMPORT, check_group
from tariffs.schedules.schedule import Schedule
from tariffs.schedules.shelf import ScheduleDirectory, Slot
from tariffs.schedules.storage import BUNDLED


class CatalogueEntry(NamedTuple):
    """A schedule, and whether it was imported rather than bundled."""

    schedule: Schedule
    imported: bool


class Catalogue:
    """All the schedules at hand: those bundled, and any in the directory `imported`.

    An imported schedule overrides a bundled one, except that a mirrored schedule never overrides a
    distributor's own. With `default_tariff`, a site whose LLFC is unknown is priced on the
    schedule's default tariff, if it has one.
    """

    def __init__(self, imported: Path | None = None, *, default_tariff: bool = False) -> None:
        self._directory = imported
        self._default_tariff = default_tariff
        self._bundled = ScheduleDirectory(BUNDLED, trusted=True)
        self._shelves = [self._bundled]
        self.refresh()

    def find(self, mpan: str, term: Term, day: date) -> Match:
        """Return the tariff that an MPAN is charged on, under a term and on a day.

        If there is none, raise InputError with the reason "no_schedule" or "no_tariff".
        """
        slot = self._slot(mpan, term.gsp_group, day)
        if indexes := self._in_force(slot, day):
            index = indexes[0]
            if not term.tariff and index.schedule.status == "mirrored":
                # A mirrored schedule that has no LLFCs must not hide a schedule that has them.
                index = next((each for each in indexes if each.schedule.has_llfcs), index)
            return look_up(index, mpan, term, day, default_tariff=self._default_tariff)
        hosts = self._in_force(slot._replace(distributor=HOSTS[slot.gsp_group]), day)
        if hosts and term.tariff:
            return at_hosts_rates(hosts[0], slot.distributor, term.tariff)
        if not hosts:
            raise self._missing(slot)
        raise self._missing(
            slot,
            what_elexon_calls(slot.distributor, term.llfc, slot.year)
            + "name the site's LV or HV tariff to price it at the host's rates, or ",
        )

    def listed(self, distributor: str, gsp_group: str | None, day: date) -> frozenset[str]:
        """Return the MPANs and MSIDs that the charging year's schedule names.

        For any other MPAN, the result of `find` depends only on the first two digits.
        """
        try:
            versions = self._versions(_slot_of(distributor, gsp_group, charging_year(day)))
        except InputError:
            return frozenset()
        rows = (rows for i, _ in versions for rows in (i.tariffs, i.losses, i.omissions))
        # The indexes also hold LLFCs, which have three characters.
        return frozenset(key for each in rows for key in each if len(key) > 3)

    def refresh(self) -> bool:
        """Look at the imported directory again, and return whether anything in it has changed."""
        if self._directory is None:
            return False
        imported = ScheduleDirectory(self._directory, trusted=False)
        known = self._shelves[0].files if len(self._shelves) > 1 else {}
        if imported.files == known:
            return False
        self._shelves = [imported, self._bundled]
        return True

    @property
    def fingerprint(self) -> str:
        """A digest that is the same in any two processes that would price every site alike."""
        digests = [shelf.digest for shelf in self._shelves if shelf.files]
        return hashlib.sha256(repr((digests, self._default_tariff)).encode()).hexdigest()[:16]

    def schedules(
        self,
        distributor: str | None = None,
        gsp_group: str | None = None,
        year: int | None = None,
        *,
        on_error: Callable[[InputError], None] | None = None,
    ) -> Iterator[CatalogueEntry]:
        """Yield the schedules in use, or those for the given distributor, GSP group and year.

        A corrupt schedule raises InputError, unless `on_error` is given. It is then passed the
        error, and the schedule is skipped.
        """
        wanted = (distributor, gsp_group, year)
        for slot in sorted(self._slots()):
            if any(want not in (None, has) for want, has in zip(wanted, slot, strict=True)):
                continue
            try:
                index, imported = self._versions(slot)[0]
            except InputError as error:
                if on_error is None:
                    raise
                on_error(error)
            else:
                yield CatalogueEntry(index.schedule, imported)

    def index(self, meter: str, gsp_group: str | None, day: date) -> ScheduleIndex:
        """Return the schedule in force for an MPAN, an MSID, or just a distributor's two digits."""
        slot = self._slot(meter, gsp_group, day)
        if indexes := self._in_force(slot, day):
            return indexes[0]
        raise self._missing(slot)

    def _slot(self, meter: str, gsp_group: str | None, day: date) -> Slot:
        if is_msid(meter):
            return self._slot_of_msid(meter, gsp_group, charging_year(day))
        return _slot_of(meter[:2], gsp_group, charging_year(day))

    def _in_force(self, slot: Slot, day: date) -> list[ScheduleIndex]:
        """Return the versions of a schedule that cover the day, best first."""
        indexes = (index for index, _ in self._versions(slot))
        return [
            each for each in indexes if each.schedule.first_day <= day <= each.schedule.last_day
        ]

    def _slot_of_msid(self, msid: str, group: str | None, year: int) -> Slot:
        """Search for an MSID's schedule, since an MSID does not name a distributor."""
        slots = [
            slot
            for slot in sorted({s for shelf in self._shelves for s in shelf.mentioning(msid, year)})
            if group in (None, slot.gsp_group)
        ]
        indexes = {slot: self._versions(slot)[0][0] for slot in slots}
        # A schedule may give loss factors for a meter that another one charges.
        slots = [slot for slot, index in indexes.items() if msid in index.tariffs] or [
            slot for slot, index in indexes.items() if index.lists(msid)
        ]
        if len(slots) == 1:
            return slots[0]
        if group:
            return Slot(HOSTS[group], group, year)
        labels = " and ".join(indexes[slot].schedule.label for slot in slots)
        raise _no_schedule(
            f"MSID {msid} is in schedules {labels}; give the site's gsp_group"
            if slots
            else f"no schedule for {year_label(year)} lists MSID {msid}; give the site's gsp_group "
            f"and its llfc or tariff, or {IMPORT}"
        )

    def _versions(self, slot: Slot) -> list[tuple[ScheduleIndex, bool]]:
        """Return the versions of a schedule, best first, each with whether it was imported."""
        found = [(i, s is not self._bundled) for s in self._shelves if (i := s.get(slot))]
        return sorted(found, key=lambda version: version[0].schedule.status == "mirrored")

    def _slots(self) -> set[Slot]:
        return {slot for shelf in self._shelves for slot in shelf.files}

    def _missing(self, slot: Slot, way_out: str = "") -> InputError:
        """Return the error for a missing schedule. `way_out` is a further fix to suggest."""
        if versions := self._versions(slot):
            schedule = versions[0][0].schedule
            return _no_schedule(
                f"schedule {schedule.label} applies only from {schedule.first_day} to "
                f"{schedule.last_day}; for other days, {way_out}{IMPORT}"
            )
        years = sorted(each.year for each in self._slots() if each[:2] == slot[:2])
        others = f" (only for {', '.join(map(year_label, years))})" if years else ""
        check = "" if HOSTS[slot.gsp_group] == slot.distributor else check_group(slot.distributor)
        return _no_schedule(
            f"distributor {slot.distributor} has no schedule in GSP group {slot.gsp_group} for "
            f"{year_label(slot.year)}{others}; {way_out}{check}{IMPORT}"
        )


def year_label(year: int) -> str:
    """Write a charging year as distributors do, such as 2026/27 for 2026."""
    return f"{year}/{(year + 1) % 100:02d}"


def _slot_of(distributor: str, gsp_group: str | None, year: int) -> Slot:
    """Return the slot for a distributor's schedule. A host's GSP group defaults to its own area."""
    group = gsp_group or HOME_GROUPS.get(distributor)
    if group is None:
        raise _no_schedule(
            f"distributor {distributor} is not one of the 14 hosts, so has no area of its own; "
            "give the site's gsp_group, such as _C for London"
        )
    return Slot(distributor, group, year)


def _no_schedule(message: str) -> InputError:
    return InputError(message, "no_schedule")
