"""Builds a stand-in, called a mirror, for a host distributor's missing schedule.

A host is the regional distributor of an area, and independent distributors run small networks
within it. An independent's low and high voltage charges (its Annex 1) follow its host's, under its
own codes. Rates on which an area's independents agree can therefore stand in for the host's.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from models.settlement import charging_year
from tariffs.importer.host_codes import Code, with_codes
from tariffs.importer.publishers import HOST_NAMES
from tariffs.importer.sheets.bands import BANDS, same_times
from tariffs.importer.sheets.lv_hv import charges_of
from tariffs.schedules.distributors import HOSTS
from tariffs.schedules.index import plain_name
from tariffs.schedules.schedule import Omission, Schedule, Tariff


class Evidence(NamedTuple):
    """The result of comparing two schedules' Annex 1, for the same area and year.

    `tariffs` counts the tariffs of `reference`. `differing` names those that `witness` lacks, or
    has with other rates or time bands.
    """

    reference: Schedule
    witness: Schedule
    tariffs: int
    differing: list[str]


def evidence(schedules: list[Schedule]) -> list[Evidence]:
    """Compare each independent's schedule with its host's.

    Where the host's is missing, the area's first independent takes its place.
    """
    found = []
    for host, independents in _areas(schedules):
        reference, *witnesses = [host, *independents] if host else independents
        tariffs = _annex_1(reference)
        for witness in witnesses:
            confirmed = _confirmed(reference, witness)
            differing = [each.name for key, each in tariffs.items() if key not in confirmed]
            found.append(Evidence(reference, witness, len(tariffs), differing))
    return found


def mirrors(schedules: list[Schedule], extract: Sequence[Code] = ()) -> list[Schedule]:
    """Return a mirror for each area and year that has no host's schedule, but two independents'.

    A year is mirrored only if some of its independents could be checked against their hosts, and
    all of those matched. A mirror's LLFCs come from the host's nearest year in `schedules`, and
    from `extract`.
    """
    checks = [each for each in evidence(schedules) if is_host(each.reference)]
    years = {_year(each.reference) for each in checks}
    years -= {_year(each.reference) for each in checks if each.differing}
    return [
        _with_warning(*with_codes(mirror, schedules, extract))
        for host, independents in _areas(schedules)
        if not host and len(independents) > 1 and _year(independents[0]) in years
        if (mirror := _mirror(independents)).tariffs
    ]


def _with_warning(mirror: Schedule, origins: list[str]) -> Schedule:
    """Add the warning that tells users where a mirror's rates and codes came from."""
    codes = f", and LLFCs from {' and '.join(origins)}" if origins else ""
    warning = (
        f"the rates of {mirror.distributor_name} are mirrored from independent distributors"
        f"{codes}; to be certain, import this year's with `duos tariffs import`"
    )
    return mirror.model_copy(update={"warnings": (warning,)})


def _mirror(independents: list[Schedule]) -> Schedule:
    """Build a host's schedule, with no LLFCs, from the tariffs on which all independents agree."""
    first = independents[0]
    host = HOSTS[first.gsp_group]
    tariffs = []
    omissions = []
    witnesses = [_confirmed(first, other) for other in independents]
    for key, tariff in _annex_1(first).items():
        if all(key in theirs for theirs in witnesses):
            agreed = all(theirs[key].adders_p == tariff.adders_p for theirs in witnesses)
            adders = tariff.adders_p if agreed else {}
            tariffs.append(
                tariff.model_copy(update={"llfcs": (), "closed_llfcs": (), "adders_p": adders})
            )
        else:
            why = "the independent distributors disagree on its rates or time bands"
            omissions.append(Omission(what=f"{tariff.name} (Annex 1)", why=why))
    why = "only the distributor's own workbook has them"
    omissions.append(Omission(what="EHV and LDNO tariffs, and loss factors", why=why))
    used = {tariff.timetable for tariff in tariffs}
    publishers = ", ".join(each.distributor_name for each in independents)
    return Schedule(
        distributor=host,
        distributor_name=HOST_NAMES[host].name,
        gsp_group=first.gsp_group,
        first_day=max(each.first_day for each in independents),
        last_day=min(each.last_day for each in independents),
        source=f"Annex 1 of the schedules for GSP group {first.gsp_group} from {publishers}",
        status="mirrored",
        timetables={key: each for key, each in first.timetables.items() if key in used},
        tariffs=tuple(tariffs),
        omissions=tuple(omissions),
    )


def _confirmed(own: Schedule, witness: Schedule) -> dict[str, Tariff]:
    """Return the witness's tariffs that have the same rates and time bands as in `own`, by name."""
    ours = _annex_1(own)
    alike = {
        key
        for key in own.timetables.keys() & witness.timetables.keys() & BANDS.keys()
        if same_times(own.timetables[key], witness.timetables[key], _year(own))
    }
    return {
        key: theirs
        for key, theirs in _annex_1(witness).items()
        if key in ours
        and charges_of(theirs) == charges_of(ours[key])
        and (theirs.timetable is None or theirs.timetable in alike)
    }


def _areas(schedules: list[Schedule]) -> Iterator[tuple[Schedule | None, list[Schedule]]]:
    """Yield the host's schedule, or None, and the independents' for each area and year."""
    areas: dict[tuple[int, str], list[Schedule]] = defaultdict(list)
    for schedule in sorted(schedules, key=lambda each: each.label):
        areas[_year(schedule), schedule.gsp_group].append(schedule)
    for found in areas.values():
        yield next(filter(is_host, found), None), [each for each in found if not is_host(each)]


def _annex_1(schedule: Schedule) -> dict[str, Tariff]:
    return {plain_name(each.name): each for each in schedule.tariffs if each.annex == "1"}


def is_host(schedule: Schedule) -> bool:
    """Return whether the schedule is from the regional distributor of the area that it covers."""
    return HOSTS[schedule.gsp_group] == schedule.distributor


def _year(schedule: Schedule) -> int:
    return charging_year(schedule.first_day)
