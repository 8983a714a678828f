"""Stands in for a host's missing workbook with the rates that independents publish for its area.

An independent's LV and HV charges follow its host's, under its own codes.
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
    """One schedule's Annex 1 against another's, for the same area and year."""

    reference: Schedule
    witness: Schedule
    tariffs: int
    differing: list[str]


def evidence(schedules: list[Schedule]) -> list[Evidence]:
    """Each independent against its host, or against the first independent if there is no host."""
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
    """For the years in which the independents were checked against hosts, and all matched.

    Their LLFCs come from the host's nearest year in `schedules`, and from `extract`.
    """
    checks = [each for each in evidence(schedules) if is_host(each.reference)]
    years = {_year(each.reference) for each in checks}
    years -= {_year(each.reference) for each in checks if each.differing}
    return [
        _warned(*with_codes(mirror, schedules, extract))
        for host, independents in _areas(schedules)
        if not host and len(independents) > 1 and _year(independents[0]) in years
        if (mirror := _mirror(independents)).tariffs
    ]


def _warned(mirror: Schedule, origins: list[str]) -> Schedule:
    codes = f", and LLFCs from {' and '.join(origins)}" if origins else ""
    warning = (
        f"the rates of {mirror.distributor_name} are mirrored from independent distributors"
        f"{codes}; to be certain, import this year's with `duos tariffs import`"
    )
    return mirror.model_copy(update={"warnings": (warning,)})


def _mirror(independents: list[Schedule]) -> Schedule:
    first = independents[0]
    host = HOSTS[first.gsp_group]
    tariffs, omissions = [], []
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
    """Those of the witness's tariffs that have the same rates and time bands as `own`."""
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
    areas: dict[tuple[int, str], list[Schedule]] = defaultdict(list)
    for schedule in sorted(schedules, key=lambda each: each.label):
        areas[_year(schedule), schedule.gsp_group].append(schedule)
    for found in areas.values():
        yield next(filter(is_host, found), None), [each for each in found if not is_host(each)]


def _annex_1(schedule: Schedule) -> dict[str, Tariff]:
    return {plain_name(each.name): each for each in schedule.tariffs if each.annex == "1"}


def is_host(schedule: Schedule) -> bool:
    return HOSTS[schedule.gsp_group] == schedule.distributor


def _year(schedule: Schedule) -> int:
    return charging_year(schedule.first_day)
