"""Reads the low voltage (LV), high voltage (HV) and unmetered tariffs of Annexes 1, 3 and 4.

Annex 1 has the current tariffs, and Annex 3 those that are preserved for existing sites. Annex 4
has the tariffs for licensed distribution network operators (LDNOs) with embedded networks.
"""

import re
from decimal import Decimal

from models.accrual import Band
from models.errors import InputError
from tariffs.importer.draft import DISPENSABLE, Draft, DraftTariff
from tariffs.importer.sheets.bands import BANDS
from tariffs.importer.sheets.tables import ChargesTable, Row
from tariffs.schedules.index import plain_name
from tariffs.schedules.schedule import Tariff

_UNMETERED = re.compile(r"unmetered|\bums\b")
_GENERATION = re.compile(r"generat|\bexport\b")
_ONE_RATE = re.compile(r"unrestricted|off.?peak|category|\bnhh\b|(?<!non[ -])\bintermittent")
_TWO_RATES = re.compile(r"(?:two|2).rate|medium")
_THREE_RATES = re.compile(
    r"aggregated|site.specific|\bhh metered|non.intermittent|\bnetwork\b|unmetered supplies"
)
_ZERO = Decimal("0.000")


def read_lv_hv(draft: Draft, annex: str, tables: list[ChargesTable]) -> None:
    """Add one annex's tariffs to the draft. Annex 1 must be read before Annex 3."""
    for entry in draft.read_rows(
        annex, tables, lambda row: _entry(draft, annex, row), priced=annex != "4"
    ):
        if annex != "3" or not _repeats_annex_1(draft, entry.tariff):
            draft.entries.append(entry)


def charges_of(tariff: Tariff) -> tuple[object, ...]:
    """Return a value that is equal for two tariffs that give the same bill.

    A rate of zero counts as no rate.
    """
    return (
        tariff.flow,
        tariff.timetable,
        {band: rate for band, rate in tariff.unit_p.items() if rate},
        tariff.fixed_p or None,
        tariff.capacity_p or None,
        tariff.exceeded_capacity_p or None,
        tariff.reactive_p or None,
    )


def _entry(draft: Draft, annex: str, row: Row) -> DraftTariff:
    """Read one row as a tariff."""
    cell = row.cell("name")
    if not row.name or cell.is_number:
        raise cell.error("is not a tariff's name, yet its row has rates")
    rates = {
        role: draft.figure(each, 3 if role.startswith(("unit", "reactive")) else 2)
        for role, each in row.figures(None).items()
    }
    if all(rate is None for rate in rates.values()):
        raise InputError(f"{cell.address}: the row has no rates", DISPENSABLE)
    unit_p, key = _unit_rates(row, [rates.get(f"unit_{n}") for n in (1, 2, 3)])
    try:
        variant = "ldno_" if annex == "4" else ""
        timetable = key and draft.timetable_key(key, cell, variant)
    except InputError as error:
        # Without the unmetered bands, every metered site can still be priced.
        raise InputError(str(error), DISPENSABLE if key == "unmetered" else error.reason) from None
    # An LDNO's billing identifier is no LLFC, and may equal one that means something else.
    llfcs = () if annex == "4" else draft.codes(row, None, "llfcs").llfcs
    closed = () if annex == "4" else draft.codes(row, None, "closed_llfcs").llfcs
    tariff = Tariff(
        name=row.name,
        annex=annex,
        flow="export" if _GENERATION.search(row.name.lower()) else "import",
        llfcs=llfcs,
        closed_llfcs=tuple(code for code in closed if code not in llfcs),
        timetable=timetable,
        unit_p=unit_p,
        fixed_p=rates.get("fixed"),
        capacity_p=rates.get("capacity"),
        exceeded_capacity_p=rates.get("exceeded_capacity"),
        reactive_p=rates.get("reactive"),
    )
    return DraftTariff(tariff, cell)


def _unit_rates(row: Row, rates: list[Decimal | None]) -> tuple[dict[Band, Decimal], str | None]:
    """Return a row's unit rates by band, and the key of the timetable that they need, if any.

    A published 0.000 is a rate and a blank is not. So "0.230, 0.000, 0.000" charges in the red band
    alone, while "0.230, blank, blank" charges at all hours. But a number format can hide a zero,
    and a publisher can blank one out. If the tariff's name implies how many rates it has, the name
    therefore decides.
    """
    name = row.name.lower()
    first, second, third = rates
    given = [rate for rate in rates if rate is not None]
    if not given:
        return {}, None
    if _TWO_RATES.search(name) and not third:
        return {"day": first or _ZERO, "night": second or _ZERO}, None
    if _ONE_RATE.search(name) and sum(map(bool, given)) <= 1:
        return {"unit": max(given, key=abs)}, None
    if not _THREE_RATES.search(name) and first is not None and third is None:
        if second is None:
            return {"unit": first}, None
        if re.search(r"(?:charge|rate) 2", row.table.headings[None, "unit_2"].text.lower()):
            return {"day": first, "night": second}, None
    key = "unmetered" if _UNMETERED.search(name) else "metered"
    return {band: rate or _ZERO for band, rate in zip(BANDS[key], rates, strict=True)}, key


def _repeats_annex_1(draft: Draft, preserved: Tariff) -> bool:
    """Return whether a preserved tariff only repeats one that has already been read.

    Annex 3 mostly restates a current tariff for its closed codes. If a tariff has the same name and
    charges, this also adds those codes to it.
    """
    codes = preserved.llfcs + preserved.closed_llfcs
    alike = [each for each in draft.entries if charges_of(each.tariff) == charges_of(preserved)]
    known = {code for each in alike for code in each.tariff.llfcs + each.tariff.closed_llfcs}
    new = tuple(code for code in codes if code not in known)
    for entry in alike:
        if plain_name(entry.tariff.name) == plain_name(preserved.name):
            entry.change(closed_llfcs=entry.tariff.closed_llfcs + new)
            return True
    return bool(codes) and not new
