"""Finds codes that a workbook gives to two tariffs, so that no site silently gets the wrong one.

A code is a Line Loss Factor Class (LLFC) or a Meter Point Administration Number (MPAN).
"""

from collections import defaultdict

from tariffs.importer.cells.codes import Codes
from tariffs.importer.draft import Draft, DraftTariff
from tariffs.importer.sheets.lv_hv import charges_of

_EHV = ("2", "6")
"""The annexes that hold the tariffs of extra high voltage (EHV) sites."""


def resolve_clashes(draft: Draft) -> None:
    """Take each ambiguous LLFC off its tariffs, and add a note for each ambiguous MPAN."""
    _withdraw_shared_llfcs(draft)
    _flag_shared_mpans(draft)


def _withdraw_shared_llfcs(draft: Draft) -> None:
    """Leave each LLFC on at most one low or high voltage tariff.

    If the rival tariffs charge the same, the first keeps the code. Otherwise none does, and the
    code is recorded as an omission. EHV sites may share an LLFC, since their MPANs tell them apart.
    """
    claims: dict[str, list[DraftTariff]] = defaultdict(list)
    for entry in draft.entries:
        for code in entry.tariff.llfcs + entry.tariff.closed_llfcs:
            claims[code].append(entry)
    for code, entries in claims.items():
        if len(entries) == 1 or all(entry.tariff.annex in _EHV for entry in entries):
            continue
        # An EHV site that lists its meters is found by them, so it can do without the code.
        rivals = [entry for entry in entries if not entry.tariff.mpans]
        if all(charges_of(entry.tariff) == charges_of(rivals[0].tariff) for entry in rivals):
            entries = [entry for entry in entries if entry is not rivals[0]]
            draft.notes.append(
                f"LLFC {code} is kept for {_listed(rivals[:1])}, not {_listed(entries)}"
            )
        else:
            draft.omit(f"LLFC {code}", f"it is given to {_listed(entries)}", Codes((code,)))
        for entry in entries:
            entry.change(
                llfcs=tuple(each for each in entry.tariff.llfcs if each != code),
                closed_llfcs=tuple(each for each in entry.tariff.closed_llfcs if each != code),
            )


def _flag_shared_mpans(draft: Draft) -> None:
    """Add a note for each MPAN that has different rates in two rows of one annex.

    Both rows stay, so that looking the MPAN up lists them and a site can name its own.
    """
    claims: dict[tuple[str, str, str, object], list[DraftTariff]] = defaultdict(list)
    for entry in draft.entries:
        tariff = entry.tariff
        for mpan in tariff.mpans:
            claims[mpan, tariff.annex, tariff.flow, tariff.first_day].append(entry)
    for (mpan, *_), entries in claims.items():
        if any(charges_of(entry.tariff) != charges_of(entries[0].tariff) for entry in entries):
            draft.notes.append(f"{mpan} has different rates in {_listed(entries)}")


def _listed(entries: list[DraftTariff]) -> str:
    return " and ".join(f"{entry.tariff.name} ({entry.cell.address})" for entry in entries[:5])
