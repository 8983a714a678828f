"""Recognises the names that invoices give to charges and to months."""

import re
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from typing import Literal, get_args

from models.accrual import Charge
from models.errors import InputError, shown
from models.settlement import Month
from streams.feeds.cells.dates import MONTHS, month_number, parse_date
from streams.feeds.cells.labels import words
from streams.feeds.options import DateOrder

Billed = Literal[Charge, "total"]
DAILY: tuple[Billed, ...] = ("fixed", "capacity", "exceeded_capacity")

_CAPACITY = r"capacity|availab|\bkva\b|\b(mic|mec|asc|cap|capac)\b"
_EXCESS = r"exceed|excess|\bover(run)?\b"
# The first pattern that matches wins, so excess capacity must come before capacity.
_CHARGES: tuple[tuple[Billed, str], ...] = (
    ("reactive", r"\breact(ive)?\b|reactive|kvar"),
    ("exceeded_capacity", rf"^(?=.*({_EXCESS})).*({_CAPACITY}|demand)|\bxs ?cap\b"),
    ("capacity", _CAPACITY),
    ("fixed", r"fixed|standing|^(duos )?daily charges?$"),
    ("super_red", r"super ?red|^(duos )?super$"),
    ("yellow", r"^(duos )?yello$"),
)
_BANDS: tuple[Billed, ...] = ("red", "amber", "green", "black", "yellow", "night", "day")
# Charges on a supply bill that are never DUoS: transmission, levies, metering and so on.
_OTHER_CHARGES = re.compile(
    r"\b(t ?n? ?uos|tnous|bs ?uos|transmission|tdr|balancing|rcrc|triad|ccl|levy|levies|nuclear"
    r"|hydro|climate|ncc|gas|water|market|mkt|cm|supplier|premium|commodity"
    r"|metering|meter (operat|rent)\w*|mop|data (collect|aggregat)\w*|dc|da|price cap"
    r"|green (deal|tariff|power|gas|supply|electricity|certificates?)|renewables?|obligation|rego"
    r"|feed in|fit|cfd|aahedc|elexon|rab|eii|loss(es)?"
    r"|(management|admin\w*|account) (fee|charge)s?)\b"
)
_NUMBERED = re.compile(r"\b(units?( rate| charges?)?|rate|band) ?0?(?P<number>[123])\b")
_BY_NUMBER: dict[str, list[Billed]] = {
    "1": ["red", "black", "super_red", "day", "unit"],
    "2": ["amber", "yellow", "night"],
    "3": ["green"],
}
# Words that may name either a DUoS charge or the supplier's own.
_SUPPLY_TOO = re.compile(
    r"energy|electricity|standing|\b(day|night|unrestricted|single)\b"
    r"|^(units?( rate| charges?)?|rate) ?\d?$"
)
_PER_DAY = re.compile(r"\b(p|per|a|kva|mpan|gbp) day\b")
_TOTAL = re.compile(
    r"(sub ?|net |invoice |grand )?(duos )?(total|duos)( duos| charges?| net)*( ex\w* vat)?"
)


_FAMILIAR = frozenset(
    """
    duos dno network red amber green black yellow yello super day night unit units unrestricted
    single rate rates band time zone period peak off weekday weekend hh fixed standing daily
    capacity capac cap xscap xs availability available agreed authorised supply maximum max demand
    import export generation mic mec asc excess exceeded over overrun reactive react power active
    energy consumption usage charge charges cost costs amount value total net sub grand invoice
    ex exc excl vat credit note rebill based on for of at per and p pence gbp kwh mwh kva kvar
    kvarh days month mpan site lv hv ehv
    """.split()  # noqa: SIM905
)
"""The words of which the names of DUoS charges are made."""


@lru_cache(maxsize=4096)
def is_vat(text: str) -> bool:
    """Tell whether a description is of VAT, or of an amount that includes it."""
    return re.match(r"(total )?vat\b|.*\binc(l|luding)? vat", words(text)) is not None


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    """Return the text as lower-case words, with "duos" for any way of writing DUoS."""
    plain = words(re.sub(r"Uo[Ss]", "UOS", text))
    return re.sub(r"\bdistribution( use of system)?\b|^use of system", "duos", plain)


def names_another_charge(text: str) -> bool:
    """Tell whether the text names transmission, a levy or anything else that is never DUoS."""
    return _OTHER_CHARGES.search(_plain(text)) is not None


def has_unfamiliar_words(text: str) -> bool:
    """Tell whether a name such as "XYZ fixed" has a word that DUoS charges' names do not use.

    It may then be some other kind of charge. A name that says DUoS is never in doubt.
    """
    return not says_duos(text) and not _FAMILIAR.issuperset(re.findall("[a-z]+", _plain(text)))


def says_duos(text: str) -> bool:
    """Tell whether the text says DUoS or distribution, and names no other kind of charge."""
    plain = _plain(text)
    return "duos" in plain and not _OTHER_CHARGES.search(plain)


def may_be_supply(text: str) -> bool:
    """Tell whether a supplier might use these words for its own charge, as in "Day units"."""
    return not says_duos(text) and _SUPPLY_TOO.search(_PER_DAY.sub("", _plain(text))) is not None


def kva_in(text: str) -> str | None:
    """Return the number in a description such as "Capacity charge based on 2,000 kVA"."""
    match = re.search(r"(?<![\d.,/])(\d[\d,.]*) ?kva\b", text[:200], re.IGNORECASE)
    return match[1] if match else None


def charges_in(text: str) -> list[Billed]:
    """Return the DUoS charges that a description could mean, or raise `InputError` if none.

    There are several for a name such as "Red/black" or "Rate 1", where only the site's tariff can
    tell which is meant.
    """
    return list(_charges_in(text))


@lru_cache(maxsize=4096)
def _charges_in(text: str) -> list[Billed]:
    plain = _plain(text)
    if not _OTHER_CHARGES.search(plain):
        for charge, pattern in _CHARGES:
            if re.search(pattern, plain):
                return [charge]
        if bands := [band for band in _BANDS if band in _PER_DAY.sub("", plain).split()]:
            return bands
        if numbered := _NUMBERED.search(plain):
            return list(_BY_NUMBER[numbered["number"]])
        if re.fullmatch(r"(duos )?(units?|unrestricted|single)( units?| rate)?( charges?)?", plain):
            return ["unit"]
        if _TOTAL.fullmatch(plain):
            return ["total"]
    raise InputError(
        f"{shown(text)} is not a DUoS charge; remove the line, or name it one of "
        f"{', '.join(get_args(Billed))}"
    )


def parse_month(text: str, order: DateOrder) -> Month:
    """Parse a month, a range of dates within one, or a single date in it.

    A single date is accepted because a spreadsheet turns "Oct-26" into one.
    """
    plain = " ".join(text[:80].lower().replace("–", "-").split())
    if match := re.fullmatch(r"(\d{4})(?:[-/.]|(?=\d\d))(\d\d?)", plain, re.ASCII):
        return Month.parse(f"{match[1]}-{match[2]:0>2}")
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", plain, re.ASCII):
        return Month.parse(f"{match[2]}-{match[1]:0>2}")
    match = re.fullmatch(r"([a-z]{3,9})[-/ .,'’]{0,3}(\d{4}|\d\d)", plain, re.ASCII)
    if match and match[1][:3] in MONTHS:
        return Month.parse(f"{('20' + match[2])[-4:]}-{month_number(match[1]):02d}")
    # "1-31 Oct 2021" and "1 Oct - 31 Oct 2021" give the month and year once.
    if short := re.fullmatch(r"\d\d?( [a-z]+|) ?(?:-|to) ?(\d\d?( [a-z]+) \d+)", plain):
        plain = short[2] if short[1] in ("", short[3]) else plain
    first, *rest = re.split(" to | - |-" if "/" in plain else " to | - ", plain, maxsplit=1)
    try:
        month = Month.of(parse_date(first, order))
        if all(ends_in(month, last, order) for last in rest):
            return month
    except InputError:
        pass
    raise InputError(f"{shown(text)} is not one month; write it like 2026-10", "bad_time")


def month_in_title(text: str, order: DateOrder) -> Month | None:
    """Find the month in a title such as "Billing period: 01/12/2021 to 31/12/2021"."""
    if match := re.search(r"\b(?:period|month)\b(?: from)?\W*(.+)", text[:200], re.IGNORECASE):
        with suppress(InputError):
            return parse_month(match[1], order)
    return None


def ends_in(month: Month, last: str, order: DateOrder) -> bool:
    """Tell whether a period whose last date is `last` ends in `month`.

    The 1st of the next month counts, because some invoices end a period on that day.
    """
    day = parse_date(last, order)
    return month in (Month.of(day), Month.of(day - timedelta(days=1)))
