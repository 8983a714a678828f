"""Compares two versions of a schedule, and says which of the changes to its rates are large."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from tariffs.schedules.index import codes_of, plain_name
from tariffs.schedules.schedule import Schedule, Tariff, Timetable

LARGE_MOVE_PERCENT = 25
_LEAST_LARGE_P = Decimal("0.01")
"""A move of fewer pence than this is never large, whatever share of the rate it is."""
_RATES = {
    "fixed_p": "fixed, p/day",
    "capacity_p": "capacity, p/kVA/day",
    "exceeded_capacity_p": "exceeded capacity, p/kVA/day",
    "reactive_p": "reactive, p/kVArh",
}


class RateChange(NamedTuple):
    """A change to one rate of one tariff. A rate of None means that there is no such charge."""

    tariff: str
    charge: str
    old_p: Decimal | None
    new_p: Decimal | None

    @property
    def percent(self) -> Decimal | None:
        """The move as a percentage of the old rate, or None if that was zero or absent."""
        return ((self.new_p or 0) - self.old_p) / self.old_p * 100 if self.old_p else None

    @property
    def is_large(self) -> bool:
        """Whether the rate is new, or has moved by at least `LARGE_MOVE_PERCENT`."""
        if abs(Decimal(self.new_p or 0) - Decimal(self.old_p or 0)) < _LEAST_LARGE_P:
            return False
        return self.percent is None or abs(self.percent) >= LARGE_MOVE_PERCENT


@dataclass
class Differences:
    """Everything that differs between two schedules. It is false if nothing does."""

    rates: list[RateChange] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    """Each change that is not to a rate, in words."""
    added: list[str] = field(default_factory=list)
    """The names of the tariffs that only the new schedule has."""
    removed: list[str] = field(default_factory=list)
    """The names of the tariffs that only the old schedule has."""

    def __bool__(self) -> bool:
        return bool(self.rates or self.others or self.added or self.removed)


def compare(old: Schedule, new: Schedule) -> Differences:
    """Return every difference that could change a charge, or how a charge is described."""
    found = Differences(others=list(_schedule_changes(old, new)))
    for before, after in _paired(old.tariffs, new.tariffs):
        if before and after:
            found.rates += _rate_changes(before, after)
            found.others += (f"{_title(after)}: {each}" for each in _row_changes(before, after))
        elif after:
            found.added.append(_title(after))
        elif before:
            found.removed.append(_title(before))
    return found


def _title(tariff: Tariff) -> str:
    """Return the tariff's name, marked if it is for export, since a site's two rows share one."""
    return f"{tariff.name} (export)" if tariff.flow == "export" else tariff.name


def _paired(
    old: tuple[Tariff, ...], new: tuple[Tariff, ...]
) -> Iterator[tuple[Tariff | None, Tariff | None]]:
    """Yield each tariff as (old, new), with None on one side if it was added or removed.

    Tariffs are matched by their codes as well as their names, so that renaming one cannot hide a
    new rate. The surest matches are all made before any looser one is tried.
    """
    unpaired = dict(enumerate(old))
    earlier: dict[int, Tariff] = {}
    for strictness in range(4):
        candidates = defaultdict(list)
        for n, row in unpaired.items():
            for key in _identities(row)[strictness]:
                candidates[row.flow, key].append(n)
        for place, row in enumerate(new):
            keys = () if place in earlier else _identities(row)[strictness]
            matches = [n for key in keys for n in candidates[row.flow, key] if n in unpaired]
            if matches:
                earlier[place] = unpaired.pop(matches[0])
    yield from ((earlier.get(place), row) for place, row in enumerate(new))
    yield from ((row, None) for row in unpaired.values())


def _identities(row: Tariff) -> list[list[object]]:
    """Return four lists of keys by which to recognise a tariff, the surest first.

    They are its name with all of its codes, its name within its annex, any one of its MPANs, and
    any one of its LLFCs.
    """
    name = plain_name(row.name)
    whole = name, row.annex, row.first_day, codes_of(row), row.mpans
    return [[whole], [(name, row.annex)], [*row.mpans], [*codes_of(row)]]


def _rate_changes(old: Tariff, new: Tariff) -> list[RateChange]:
    rates = [
        (f"{band} units, p/kWh", old.unit_p.get(band), new.unit_p.get(band))
        for band in old.unit_p | new.unit_p
    ]
    rates += [(charge, getattr(old, name), getattr(new, name)) for name, charge in _RATES.items()]
    return [RateChange(_title(new), *each) for each in rates if (each[1] or 0) != (each[2] or 0)]


def _row_changes(old: Tariff, new: Tariff) -> Iterator[str]:
    """Describe each change to a tariff other than to its rates."""
    if plain_name(old.name) != plain_name(new.name):
        yield f"it was called {old.name}"
    for what, before, after in (
        ("LLFC", codes_of(old), codes_of(new)),
        ("MPAN", old.mpans, new.mpans),
    ):
        if gained := sorted(set(after) - set(before)):
            yield f"it gains {what} {', '.join(gained)}"
        if lost := sorted(set(before) - set(after)):
            yield f"it loses {what} {', '.join(lost)}"
    if (old.first_day, old.last_day) != (new.first_day, new.last_day):
        yield f"it applies from {new.first_day or 'the start'} to {new.last_day or 'the end'}"
    if old.timetable != new.timetable:
        yield f"its time bands are {new.timetable or 'none'}, not {old.timetable or 'none'}"
    if old.adders_p != new.adders_p:
        yield "the adders inside its fixed charge change"


def _schedule_changes(old: Schedule, new: Schedule) -> Iterator[str]:
    """Describe each change to the schedule as a whole, such as to its dates or time bands."""
    if old.status != new.status:
        yield f"it is {new.status}, not {old.status}"
    if (old.first_day, old.last_day) != (new.first_day, new.last_day):
        yield (
            f"it applies from {new.first_day} to {new.last_day}, not from {old.first_day} to "
            f"{old.last_day}"
        )
    for name, value in new.rules:
        if value != getattr(old.rules, name):
            yield f"the rule {name} is {value or 'none'}, not {getattr(old.rules, name) or 'none'}"
    for name in sorted(old.timetables.keys() & new.timetables.keys()):
        before = _bands_in_words(old.timetables[name])
        after = _bands_in_words(new.timetables[name])
        for band in before | after:
            if before.get(band) != after.get(band):
                yield (
                    f"the {name} {band} band is {after.get(band, 'never')}, not "
                    f"{before.get(band, 'never')}"
                )
    if old.losses != new.losses:
        yield "the loss factors change, which alters no charge"


def _bands_in_words(timetable: Timetable) -> dict[str, str]:
    """Return the times of each band as text, which can be both compared and shown."""
    bands = {
        band: "; ".join(
            sorted(" ".join((*w.times, *w.days, *w.seasons, *["GMT"] * w.gmt)) for w in windows)
        )
        for band, windows in timetable.windows.items()
    }
    if other := timetable.otherwise:
        bands[other] = "; ".join(filter(None, [bands.get(other), "all other times"]))
    return bands
