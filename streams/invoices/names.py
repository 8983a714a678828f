"""Charges and months as invoices write them."""

import re
from typing import Literal, get_args

from models.accrual import Charge
from models.errors import InputError, shown
from models.settlement import Month
from streams.feeds.dates import MONTHS, month_number, parse_date
from streams.feeds.labels import words
from streams.feeds.options import DateOrder

Billed = Literal[Charge, "total"]

_CHARGES: tuple[tuple[Billed, str], ...] = (
    ("reactive", r"reactive|kvarh"),
    ("exceeded_capacity", r"(exceed|excess).*(capacity|availab|kva|demand)|capacity exce"),
    ("capacity", r"capacity|availability|\bkva\b|\b(mic|mec|asc)\b"),
    ("fixed", r"fixed|standing"),
    ("super_red", r"super ?red"),
)
_BANDS: tuple[Billed, ...] = ("red", "amber", "green", "black", "yellow", "night", "day")
_OTHER_CHARGES = re.compile(r"\b(tnuos|bsuos|transmission|ccl|levy|market|supplier|metering)\b")


def is_vat(text: str) -> bool:
    return re.match(r"(total )?vat\b|.*\binc(l|luding)? vat", words(text)) is not None


def charges_in(text: str) -> list[Billed]:
    """More than one for a name such as "Red/black", which only the site's tariff can settle."""
    plain = words(text.replace("UoS", "UOS"))
    if not _OTHER_CHARGES.search(plain):
        for charge, pattern in _CHARGES:
            if re.search(pattern, plain):
                return [charge]
        if bands := [band for band in _BANDS if band in plain.split()]:
            return bands
        if re.fullmatch(r"(duos )?(units?|unrestricted|single)( units?| rate)?( charges?)?", plain):
            return ["unit"]
        if re.fullmatch(r"(sub ?)?(duos )?(total|duos)( duos| charges?)*( ex\w* vat)?", plain):
            return ["total"]
    raise InputError(
        f"{shown(text)} is not a DUoS charge; remove the line, or name it one of "
        f"{', '.join(get_args(Billed))}"
    )


def parse_month(text: str, order: DateOrder) -> Month:
    """A month or, as a spreadsheet turns one into a date, any day in it."""
    plain = " ".join(text[:80].lower().split())
    if match := re.fullmatch(r"(\d{4})(?:[-/.]|(?=\d\d))(\d\d?)", plain, re.ASCII):
        return Month.parse(f"{match[1]}-{match[2]:0>2}")
    if match := re.fullmatch(r"(\d\d?)[-/.](\d{4})", plain, re.ASCII):
        return Month.parse(f"{match[2]}-{match[1]:0>2}")
    match = re.fullmatch(r"([a-z]{3,9})[-/ ]?(\d{4}|\d\d)", plain, re.ASCII)
    if match and match[1][:3] in MONTHS:
        return Month.parse(f"{('20' + match[2])[-4:]}-{month_number(match[1]):02d}")
    try:
        months = {Month.of(parse_date(each, order)) for each in re.split(" to | [-–] ", plain)}
    except InputError:
        months = set()
    if len(months) != 1:
        raise InputError(f"{shown(text)} is not one month; write it like 2026-10", "bad_time")
    return months.pop()
