"""Recognises the headings in lists of sites, and unread columns that may affect the charges.

MIC and MEC are a site's maximum import and export capacity.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from models.errors import InputError, shown
from streams.feeds.cells.labels import words
from streams.feeds.cells.mpans import mpan_or_none
from streams.feeds.cells.numbers import NO_VALUE
from streams.feeds.report import FileReport
from streams.feeds.tables.columns.times import is_date
from streams.feeds.tables.records import MPAN_PATTERN, Record, Records

_AGREED = r"(agreed|authori[sz]ed|available|contracted|declared|max(imum)?)"
_CAPACITY = r"(capacity|availability|kva)"
_VAGUE = r"capacity(kva)?|kva"
_MIC = (
    rf"{_AGREED}{{0,2}}(site|supply|import|connection)?{_CAPACITY}(mic|asc)?"
    rf"|{_AGREED}?(mic|asc)(capacity)?|max(imum)?import"
)
_MEC = rf"{_AGREED}{{0,2}}export{_CAPACITY}(mec)?|{_AGREED}?mec(capacity)?|max(imum)?export"
_SUPPLY = r"(date)?(on|in)?(supply|supplied|registration|registered)"
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MONTH_BUDGETS = tuple(f"budget_{month[:3]}_gbp" for month in _MONTHS)
"""Twelve columns that together stand for `budgets_gbp`."""

USUAL_HEADINGS = {
    "mpan": rf"{MPAN_PATTERN}|(mpan)?bottomline|core|meterpoint(administration)?(number)?",
    "top_line": r"(mpan|supply(number)?)?top(line|row)?",
    "name": r"(site)?name|site",
    "customer": r"(customer|client)(name)?",
    "budget_gbp": r"(monthly)?budget(gbp)?",
    "budgets_gbp": r"(monthly)?budgets(gbp)?",
    **{
        name: rf"budget(gbp)?{month[:3]}({month[3:]})?(gbp)?|{month[:3]}({month[3:]})?budget(gbp)?"
        for name, month in zip(MONTH_BUDGETS, _MONTHS, strict=True)
    },
    "llfc": r"llfc?(id|code|class)?|linelossfactor(class|code)?(id|llfc)?|(duos)?tariffid",
    "tariff": r"(duos)?tariff(name)?",
    "gsp_group": r"gsp(group)?(id|code)?|gridsupplypoint(group)?",
    "vague_capacity": _VAGUE,
    "mic_kva": rf"(?!({_VAGUE})$)({_MIC})((in)?kva)?",
    "mec_kva": rf"({_MEC})((in)?kva)?",
    "energised": r"(is)?energi[sz](ed|ation)(status|state)?",
    "from": r"(valid|effective|date)?from(date)?|start(date)?|firstday|effectivedate|efd",
    "to": r"(valid|effective|date)?(to|until)(date)?|end(date)?|lastday|etd",
    "supply_start": rf"{_SUPPLY}(start|from)(date)?|ssd|startofsupply|(date)?onsupply(date)?",
    "supply_end": rf"{_SUPPLY}(end|to|until)(date)?|sed|endofsupply|(date)?offsupply(date)?",
}
"""A pattern for each field's headings, once they are squashed to lower-case letters and digits."""


def settle_vague_columns(records: Records, report: FileReport) -> None:
    """Decide what the columns with vague headings hold, and change `records` to match.

    A plain "Capacity" is the MIC, unless another column is. A "Charges" column of figures is money
    rather than the `charges` field, and is left out.
    """
    if heading := records.headings.pop("vague_capacity", None):
        is_mic = "mic_kva" not in records.headings
        if is_mic:
            records.headings["mic_kva"] = heading
            report.note(f"took {shown(heading)} as the import capacity, in kVA")
        _reassign_column(records, "vague_capacity", heading, "mic_kva" if is_mic else None, report)
    texts = list(records.texts("charges"))
    if texts and all(re.search(r"\d", text) for text in texts):
        _reassign_column(records, "charges", records.headings.pop("charges"), None, report)


def _reassign_column(
    records: Records, name: str, heading: str, to: str | None, report: FileReport
) -> None:
    """Move a field's cells to the field `to` or, if that is None, to each row's `others`."""
    if not to:
        report.note(f"left out the column {shown(heading)}")
    for row in records.rows:
        if name in row.cells and to:
            row.cells[to] = row.cells.pop(name)
        elif name in row.cells:
            row.others[heading] = row.cells.pop(name)


class _Lookalike(NamedTuple):
    """A rule for spotting an unread column that seems to hold one of a site's charging terms."""

    field: str
    heading: str
    """A pattern to search for in the heading's words."""
    fits: Callable[[str], object]
    """Whether a cell would change the charges, if the column did hold that field."""
    covered_by: tuple[str, ...] = ()
    """Other fields that give the same information."""


def _has_a_figure(cell: str) -> object:
    return re.search(r"\d", cell)


def _is_a_day(cell: str) -> bool:
    """Tell whether a cell is a date, other than one in 9999 or 2999 that stands for "never"."""
    return is_date(cell) and not re.search(r"\b(9999|2999)\b", cell)


def _cell_matching(pattern: str) -> Callable[[str], object]:
    return lambda cell: re.search(pattern, words(cell))


_OF_CAPACITY = r"capacit|\b([km]va|cap)\b|avail|\b(mic|asc)\b"
_LOOKALIKES = (
    _Lookalike(
        "to",
        r"\b(end(s|ed)?|to|until|off|left|lost|loss|last (day|date)|sold)\b|expir|terminat"
        r"|ceas|clos|vacat|leav|disconn|de ?energ|dispos|mov\w+ out",
        _is_a_day,
        ("supply_end",),
    ),
    _Lookalike(
        "from",
        r"start|\b(from|since|live|first|cot)\b|commenc|effective|gain|join|open|connect|energi[sz]"
        r"|acquir|regist|mov\w+ in|tenancy|chang",
        _is_a_day,
        ("supply_start",),
    ),
    _Lookalike("mec_kva", rf"\bmec\b|^(?=.*export).*({_OF_CAPACITY}|limit)", _has_a_figure),
    _Lookalike("mic_kva", rf"{_OF_CAPACITY}|import limit", _has_a_figure),
    _Lookalike(
        "llfc", r"llf|line loss|top ?line|duo ?s tariff", _has_a_figure, ("tariff", "top_line")
    ),
    _Lookalike("energised", r"de ?energ|disconn", _cell_matching(r"^(y|yes|true|1|x)$|^d")),
    _Lookalike(
        "energised",
        r"status|state|energi[sz]|^(is )?(live|active|connected)$",
        _cell_matching(r"de ?energ|disconn|inactive|closed|ceased|terminated|^(d|n|no|false)$"),
    ),
    _Lookalike("billed_with", r"lead|parent|primary|master|linked|billed|grouped", mpan_or_none),
    _Lookalike(
        "charges",
        r"private (network|wire)|embedded|settlement|exempt|charg",
        _cell_matching(r"^(y|yes|true|none|units?|gross|net)\b"),
    ),
    _Lookalike("night_window", r"night|off ?peak|economy", lambda cell: re.search(r"\d:\d", cell)),
)
_OF_SOMETHING_ELSE = re.compile(
    r"\b(old|previous|prior|former|note|notes|comments?|ignore|meter|mop|demand|md|peak kva|kwp|pv"
    r"|solar|transformer|rate|cost|gbp|pct|updated|modified|edited|read|bill|invoice|visit\w*"
    r"|review\w*|audit\w*|inspect\w*|seating|gas|water)\b(?! status)|kwh"
)
_A_CHANGE = re.compile(r"\b(new|next|revised|future|increased|reduced|changed?|from|after)\b")


@lru_cache(maxsize=1024)
def _lookalikes(heading: str, fields: frozenset[str]) -> list[_Lookalike]:
    """Return the rules that match an unread column's heading.

    `fields` are those that the table already has. A rule for one of them is dropped, unless the
    heading suggests a change to it, as "New capacity" does.
    """
    plain = words(heading)
    if _OF_SOMETHING_ELSE.search(plain):
        return []
    alike = [each for each in _LOOKALIKES if re.search(each.heading, plain)]
    if "mec_kva" in (each.field for each in alike):
        alike = [each for each in alike if each.field != "mic_kva"]
    return [
        each
        for each in alike
        if fields.isdisjoint({each.field, *each.covered_by}) or _A_CHANGE.search(plain)
    ]


def unread_terms(
    by_mpan: Mapping[str, list[Record]], headings: Mapping[str, str], report: FileReport
) -> set[str]:
    """Report each unread column that looks as if it would change the charges.

    Return the MPANs that have such a cell, which must not be priced without it.
    """
    fields = frozenset(headings)
    found: dict[tuple[str, str], dict[str, Record]] = {}
    for mpan, rows in by_mpan.items():
        for row in rows:
            for heading, cell in row.others.items():
                alike = _lookalikes(heading, fields) if cell.lower() not in NO_VALUE else []
                if field := next((each.field for each in alike if each.fits(cell)), None):
                    found.setdefault((heading, field), {}).setdefault(mpan, row)
    for (heading, field), sites in found.items():
        mpan, row = next(iter(sites.items()))
        others = f" and {len(sites) - 1:,} more are" if len(sites) > 1 else " is"
        fix = "give the change a row of its own" if field in fields else f"head it {field}"
        cause = (
            f"{shown(row.others[heading])} under {shown(heading)} looks as if it would change the "
            f"charges, but that column is not read, so MPAN {mpan}{others} left out; {fix} or, "
            "if it has no bearing on them, add 'note' to its heading"
        )
        report.refuse(row.line, InputError(cause, "ambiguous"))
    return {mpan for sites in found.values() for mpan in sites}
