"""Works out the distributor, the area (GSP group) and the dates of a workbook's schedule.

The evidence is the front sheet, the title of Annex 1, the file's name and what the user states. If
these conflict, the user is asked to choose.
"""

import re
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import NamedTuple, TypeVar

from models.errors import InputError, shown
from models.settlement import charging_year
from tariffs.importer.cells.sheet import Sheet
from tariffs.importer.cells.values import leading_date
from tariffs.importer.publishers import distributors_named, hosts_of_areas
from tariffs.schedules.distributors import HOME_GROUPS

_GROUP = re.compile(
    r"(?:(?i:GSP(?:[ _]?Group)?)[ _:-]*|_)([A-HJ-NP])(?![A-Za-z0-9])|\(([A-HJ-NP])\)$"
    r"|(?<= in )([A-HJ-NP])$"
)
_TITLE = re.compile(r"(.*?)[ -]*\beffective (?:from|between) (.*)", re.IGNORECASE)
_LABELS = {
    "name": r"company(?: and licen[cs]e)? name",
    "year": r"(?:charging )?year",
    "from": r"effective from",
    "to": r"effective to",
    "status": r"status",
}
_NOT_FINAL = re.compile(r"\b(?:indicative|draft|illustrative|provisional|forecast)\b")

T = TypeVar("T", str, int)


@dataclass(frozen=True)
class Stated:
    """What the user says about a workbook, for when the workbook itself is silent or ambiguous."""

    distributor: str | None = None
    gsp_group: str | None = None
    year: int | None = None


class Identity(NamedTuple):
    """Whose schedule it is, where and when it applies, and whether its charges are final."""

    distributor: str
    name: str
    gsp_group: str
    first_day: date
    last_day: date
    final: bool


def groups_of(sheet: Sheet) -> set[str]:
    """Return the GSP groups that a sheet's name or title gives."""
    return _groups(sheet.name, *_title(sheet))


def identify(
    annex_1: Sheet, sheets: list[Sheet], file_name: str, stated: Stated, *, alone: bool
) -> Identity:
    """Return the identity of the schedule whose Annex 1 is the given sheet.

    `alone` is false if the workbook has an Annex 1 for each of several GSP groups. A group in the
    file's name or on the front sheet is then ignored.
    """
    overview = _overview(sheets)
    publisher, rest = _title(annex_1)
    names = [name for name in (overview.get("name"), publisher) if name]
    distributor = _agreed(
        "distributor",
        {each for name in names for each in distributors_named(name)},
        stated.distributor,
        names,
    )
    groups = groups_of(annex_1)
    if alone:
        # In a file's name, a bare "_B" could as well be a version.
        groups |= _groups(*names, *re.findall(r"(?i)GSP[ _-]*(?:Group)?[ _-]*\w+", file_name))
    if not groups and not stated.gsp_group:
        # A host's own name is its area, unless the title goes on to name another.
        hosts = (
            hosts_of_areas(rest)
            or ({distributor} & HOME_GROUPS.keys())
            or hosts_of_areas(" ".join(names))
        )
        groups = {HOME_GROUPS[host] for host in hosts}
    gsp_group = _agreed("GSP group", groups, stated.gsp_group, names)

    starts = {day for text in (overview.get("from", ""), rest) if (day := leading_date(text))}
    years = {charging_year(day) for day in starts}
    years.update(map(int, re.findall(r"^(20\d\d) ?[/-]", overview.get("year", ""))))
    year = _agreed("year", years, stated.year, names)
    first_day = max((day for day in starts if charging_year(day) == year), default=date(year, 4, 1))
    ends = [leading_date(text) for text in (overview.get("to", ""), rest.partition(" and ")[2])]
    last_day = min([date(year + 1, 3, 31), *(day for day in ends if day and day > first_day)])

    # Take the GSP group out of the publisher's name, and close any bracket that this leaves open.
    name = _GROUP.sub("", names[0]).strip(" -_()") if names else f"Distributor {distributor}"
    name = name.removesuffix(" in")
    name += ")" * (name.count("(") - name.count(")"))
    final = not _NOT_FINAL.search(f"{overview.get('status', '')} {rest}".lower())
    return Identity(
        distributor=distributor,
        name=name,
        gsp_group=gsp_group,
        first_day=first_day,
        last_day=last_day,
        final=final,
    )


def _agreed(what: str, found: set[T], stated: T | None, names: list[str]) -> T:
    """Return the one value that the workbook and the user agree on.

    If there is none, raise an error that names the flag with which to settle it.
    """
    flag = "--" + what.lower().replace(" ", "-")
    listed = " and ".join(map(str, sorted(found)))
    if stated is not None:
        if found and stated not in found:
            raise InputError(f"{flag} is {stated}, but the workbook says {listed}; leave it out")
        return stated
    if len(found) == 1:
        return next(iter(found))
    if found:
        raise InputError(f"it gives both {listed} as its {what}; choose one with {flag}")
    publisher = f" (it is from {shown(names[0])})" if names else ""
    raise InputError(f"its {what} is not clear from its title{publisher}; give it with {flag}")


def _groups(*texts: str) -> set[str]:
    """Return the GSP groups that the texts mention, each written like "_A"."""
    return {f"_{match[match.lastindex or 0]}" for text in texts for match in _GROUP.finditer(text)}


def _title(sheet: Sheet) -> tuple[str, str]:
    """Return the text before and after "Effective from" in a sheet's title.

    The first part names the publisher, and the second starts with a date. Both are empty if no
    title is found.
    """
    cells = [cell for line in islice(sheet.lines.values(), 6) for cell in line.values()]
    titles = [match for cell in cells if (match := _TITLE.match(cell.text[:500]))]
    titles = [each for each in titles if leading_date(each[2])] or [
        each for each in titles if each[1]
    ]
    return (titles[0][1], titles[0][2]) if titles else ("", "")


def _overview(sheets: list[Sheet]) -> dict[str, str]:
    """Return the values under the front sheet's labels, keyed as in `_LABELS`.

    A spreadsheet error, such as #REF!, is left out.
    """
    for sheet in sheets:
        for line in islice(sheet.lines.values(), 10):
            found = {
                key: sheet.cell(cell.row + 1, cell.column).text
                for cell in line.values()
                for key, label in _LABELS.items()
                if re.fullmatch(label, cell.text, re.IGNORECASE)
            }
            if "name" in found:
                return {key: text for key, text in found.items() if not text.startswith("#")}
    return {}
