"""Reads one directory of schedule files, parsing each when it is first needed."""

import hashlib
import re
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from models.errors import InputError
from tariffs.schedules.index import ScheduleIndex
from tariffs.schedules.schedule import Schedule
from tariffs.schedules.storage import path_for, path_of, read_schedule
from tariffs.schedules.timetable import check_covers

# Every network in every GSP group for two charging years, as a national portfolio needs.
_MOST_PARSED = 192
_FILE = re.compile(r"(\d{4})/(\d\d)(_[A-Z])\.json", re.ASCII)


class Slot(NamedTuple):
    """The distributor, GSP group and charging year of a schedule, which its file's path gives."""

    distributor: str
    gsp_group: str
    year: int


class ScheduleDirectory:
    """A directory of schedule files. Make a new one to see files that have changed.

    Unless the directory is `trusted`, each schedule is checked as it loads, since anyone may have
    edited it.
    """

    def __init__(self, root: Path, *, trusted: bool) -> None:
        self._root = root
        self._trusted = trusted
        self._parsed = lru_cache(_MOST_PARSED)(self._parse)
        self.mentioning = lru_cache(1024)(self._mentioning)

    @cached_property
    def files(self) -> dict[Slot, tuple[int, ...]]:
        """The files that were there when this was first read.

        Each has a stamp, which is different once the file has changed.
        """
        files: dict[Slot, tuple[int, ...]] = {}
        # An import may replace a file between the listing and the stat.
        for path in self._root.glob("*/*.json"):
            if name := _FILE.fullmatch(f"{path.parent.name}/{path.name}"):
                with suppress(OSError):
                    stat = path.stat()
                    stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
                    files[Slot(name[2], name[3], int(name[1]))] = stamp
        return files

    @cached_property
    def digest(self) -> str:
        """A digest of every file's place and contents."""
        digest = hashlib.sha256()
        for slot in sorted(self.files):
            digest.update(repr(tuple(slot)).encode() + self._bytes(slot))
        return digest.hexdigest()

    def get(self, slot: Slot) -> ScheduleIndex | None:
        """Return the schedule in a slot, or None. Raise InputError if its file cannot be used."""
        if slot not in self.files:
            return None
        parsed = self._parsed(slot)
        if isinstance(parsed, str):
            raise InputError(parsed, "no_schedule")
        return parsed

    def _parse(self, slot: Slot) -> ScheduleIndex | str:
        """Parse a slot's file. An error is returned as its message, so that it is cached too."""
        path = path_of(self._root, *slot)
        try:
            schedule = read_schedule(path)
        except InputError as error:
            return f"{slot.year}/{error}"
        except OSError as error:
            return (
                f"{slot.year}/{path.name} cannot be read ({error.strerror}); check its permissions"
            )
        try:
            if not self._trusted:
                self._check(schedule, path)
        except ValueError as error:
            return (
                f"{slot.year}/{path.name} is not a valid schedule ({error}); "
                "import its workbook again"
            )
        return ScheduleIndex(schedule)

    def _check(self, schedule: Schedule, path: Path) -> None:
        """Raise InputError if the schedule is in the wrong file or its timetables are unsound."""
        if path_for(self._root, schedule) != path:
            raise InputError(f"it holds {schedule.label}")
        for tariff in schedule.tariffs:
            if tariff.timetable and tariff.timetable not in schedule.timetables:
                raise InputError(f"it has no timetable {tariff.timetable!r}")
        for timetable in schedule.timetables.values():
            check_covers(timetable, schedule.first_day, schedule.last_day, gaps=True)

    def _mentioning(self, msid: str, year: int) -> list[Slot]:
        """Return the year's slots whose files mention an MSID.

        Searching their text avoids parsing a whole year's schedules to find it.
        """
        quoted = f'"{msid}"'.encode()
        return [slot for slot in self.files if slot.year == year and quoted in self._bytes(slot)]

    def _bytes(self, slot: Slot) -> bytes:
        try:
            return path_of(self._root, *slot).read_bytes()
        except OSError:
            return b""
