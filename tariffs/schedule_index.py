"""A schedule's rows, by MPAN, LLFC and name."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

from tariffs.schedule import LossFactors, Omission, Schedule, Tariff

Row = TypeVar("Row")


def name_key(name: str) -> str:
    """A name without its case and spacing, which vary between publishers and years."""
    return "".join(name.casefold().split())


def codes_of(tariff: Tariff) -> tuple[str, ...]:
    return tariff.llfcs + tariff.closed_llfcs


def full_name(tariff: Tariff) -> str:
    """Tells apart the import and export rows of an EHV site, which share a name."""
    return f"{tariff.name} ({tariff.flow})"


class ScheduleIndex:
    """MPANs, MSIDs and LLFCs differ in length, so one mapping holds all three."""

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

    @cached_property
    def losses(self) -> dict[str, list[LossFactors]]:
        return _index(self.schedule.losses, lambda row: row.mpans + row.llfcs)

    @cached_property
    def omissions(self) -> dict[str, list[Omission]]:
        return _index(self.schedule.omissions, lambda row: row.mpans + row.llfcs)

    def lists(self, mpan: str) -> bool:
        return mpan in self.tariffs or mpan in self.losses or mpan in self.omissions


def _index(rows: Iterable[Row], keys_of: Callable[[Row], Iterable[str]]) -> dict[str, list[Row]]:
    index: dict[str, list[Row]] = {}
    for row in rows:
        for key in dict.fromkeys(keys_of(row)):
            index.setdefault(key, []).append(row)
    return index
