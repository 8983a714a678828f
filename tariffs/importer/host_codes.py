"""Adds Line Loss Factor Classes (LLFCs) to a mirrored schedule.

A host is the regional distributor of an area. When its workbook for a year is missing, `mirror.py`
copies the rates of the area's independent distributors, but their codes are not the host's. A code
keeps its tariff from year to year, so the host's workbook for another year can supply them.
"""

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from models.mpan import parse_llfc
from models.settlement import charging_year
from tariffs.schedules.catalogue import year_label
from tariffs.schedules.index import codes_of, plain_name
from tariffs.schedules.llfc_list import FIRST_YEAR
from tariffs.schedules.schedule import CodeSource, Omission, Schedule

_EXTRACT_CREDIT = "GeorgeDoors888/GB-Power-Market-JJ, model-transcribed"


class Code(NamedTuple):
    """One source's statement that a host's LLFC belongs to a tariff."""

    distributor: str
    llfc: str
    tariff: str
    origin: str
    """Where the statement comes from, in few enough words for a warning."""
    credit: str
    """The file or the publisher to credit for it."""
    closed: bool = False


def read_extract(path: Path) -> list[Code]:
    """Read a third party's extract of hosts' LLFCs.

    The file is a CSV with the columns distributor, llfc, tariff, source and source_year.
    """
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [
            Code(
                distributor=row["distributor"],
                llfc=parse_llfc(row["llfc"]),
                tariff=row["tariff"],
                origin=(
                    f"a third party's extract of its {year_label(int(row['source_year']))} workbook"
                ),
                credit=_EXTRACT_CREDIT,
            )
            for row in csv.DictReader(file)
            # The other rows were copied from workbooks that are imported directly.
            if row["source"] == "extract"
        ]


def with_codes(
    mirror: Schedule, published: Iterable[Schedule], extract: Sequence[Code]
) -> tuple[Schedule, list[str]]:
    """Return the mirrored schedule with its host's LLFCs added, and where they came from.

    The codes are taken from the host's nearest year in `published`, and from `extract`. A code that
    is in any doubt is left out, and recorded as an omission.
    """
    if charging_year(mirror.first_day) < FIRST_YEAR:
        return mirror, []
    nearest = _nearest(mirror, published)
    omissions = _not_carried(nearest) if nearest else []
    doubtful = {llfc for each in omissions for llfc in each.llfcs}
    claims: dict[str, list[Code]] = defaultdict(list)
    for code in [*(_codes_in(nearest) if nearest else ()), *extract]:
        if code.distributor == mirror.distributor and code.llfc not in doubtful:
            claims[code.llfc].append(code)
    kept: dict[str, list[Code]] = {plain_name(row.name): [] for row in mirror.tariffs}
    for llfc, codes in sorted(claims.items()):
        names = {plain_name(code.tariff): code.tariff for code in codes}
        if len(names) == 1 and names.keys() <= kept.keys():
            kept[plain_name(codes[0].tariff)].append(codes[0])
        else:
            why = f"it is given to {' and '.join(names.values())}"
            if len(names) == 1:
                why += ", whose rates are not mirrored"
            omissions.append(Omission(what=f"LLFC {llfc}", why=why, llfcs=(llfc,)))
    sources: dict[tuple[str, str], list[str]] = defaultdict(list)
    for code in sorted(code for codes in kept.values() for code in codes):
        sources[code.origin, code.credit].append(code.llfc)
    fields = {
        "tariffs": tuple(
            row.model_copy(update=_code_fields(kept[plain_name(row.name)]))
            for row in mirror.tariffs
        ),
        "omissions": (*mirror.omissions, *omissions),
        "code_sources": tuple(
            CodeSource(source=f"{origin} ({credit})", llfcs=tuple(llfcs))
            for (origin, credit), llfcs in sources.items()
        ),
    }
    return mirror.model_copy(update=fields), [origin for origin, _ in sources]


def _nearest(mirror: Schedule, published: Iterable[Schedule]) -> Schedule | None:
    """Return the host's published schedule for the year nearest to the mirror's, if it has one.

    Of two that are equally near, the later wins, because it has the codes added in between.
    """
    year = charging_year(mirror.first_day)
    own = {
        charging_year(each.first_day): each
        for each in published
        if (each.distributor, each.gsp_group) == (mirror.distributor, mirror.gsp_group)
        and charging_year(each.first_day) >= FIRST_YEAR
    }
    return own[min(own, key=lambda each: (abs(each - year), -each))] if own else None


def _codes_in(schedule: Schedule) -> list[Code]:
    """Return the open and closed LLFCs of the tariffs in a schedule's Annex 1."""
    origin = _origin(schedule)
    file_name = schedule.source.rpartition(": ")[2]
    return [
        Code(
            distributor=schedule.distributor,
            llfc=llfc,
            tariff=row.name,
            origin=origin,
            credit=file_name,
            closed=llfc not in row.llfcs,
        )
        for row in schedule.tariffs
        if row.annex == "1"
        for llfc in codes_of(row)
    ]


def _not_carried(schedule: Schedule) -> list[Omission]:
    """Return omissions for those of a schedule's codes that must not be copied to a mirror.

    They are the codes of sites that have rates of their own, and codes that the workbook gave to
    two tariffs. Neither may be priced on an ordinary low or high voltage tariff.
    """
    own_rates = [row for row in schedule.tariffs if row.annex in ("2", "3", "6")]
    sites = Omission(
        what="the EHV sites and preserved tariffs",
        why=f"{_origin(schedule)} gives them rates of their own, which are not mirrored",
        llfcs=tuple(sorted({llfc for row in own_rates for llfc in codes_of(row)})),
        mpans=tuple(sorted({mpan for row in own_rates for mpan in row.mpans})),
    )
    clashes = [each for each in schedule.omissions if each.what.startswith("LLFC ")]
    return [sites, *clashes] if own_rates else clashes


def _origin(schedule: Schedule) -> str:
    return f"its {year_label(charging_year(schedule.first_day))} workbook"


def _code_fields(codes: list[Code]) -> dict[str, tuple[str, ...]]:
    return {
        "llfcs": tuple(code.llfc for code in codes if not code.closed),
        "closed_llfcs": tuple(code.llfc for code in codes if code.closed),
    }
