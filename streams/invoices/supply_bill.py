"""Picks the DUoS lines out of a bill that has the supplier's own charges too."""

from collections import defaultdict
from typing import NamedTuple

from models.errors import InputError
from streams.invoices.names import (
    Billed,
    charges_in,
    has_unfamiliar_words,
    may_be_supply,
    says_duos,
)

_PLAIN_UNITS = {"day", "night", "unit"}
_COLOURS = {"red", "amber", "green", "black", "yellow", "super_red"}


class Worded(NamedTuple):
    """An invoice line's MPAN and description, which is all that is needed to classify it."""

    mpan: str
    text: str


def charge_of(text: str) -> Billed | None:
    """Return the first DUoS charge that a description could mean, or None if there is none."""
    try:
        return charges_in(text)[0]
    except InputError:
        return None


def not_duos(lines: set[Worded]) -> set[Worded]:
    """Return the lines that are not DUoS charges.

    A description such as "Standing charge" could be either the distributor's or the supplier's, so
    it is judged by the MPAN's other lines. Where a bill has other charges, its total is not DUoS
    unless it says so. A line that says DUoS but names no known charge is not returned, so that it
    is reported later as a bad line.
    """
    charges = {text: charge_of(text) for text in {line.text for line in lines}}
    others = {line for line in lines if not (charges[line.text] or says_duos(line.text))}
    others |= _lookalikes(lines - others, charges)
    mixed_mpans = {line.mpan for line in others}
    # For each MPAN, the charges that no supplier would name so, and those that say "DUoS".
    unambiguous: defaultdict[str, set[Billed | None]] = defaultdict(set)
    labelled_duos: defaultdict[str, set[Billed | None]] = defaultdict(set)
    for mpan, text in lines - others:
        if says_duos(text):
            labelled_duos[mpan].add(charges[text])
        if not may_be_supply(text):
            unambiguous[mpan].add(charges[text])
    # "Standing charge" is the supplier's own where the bill has a DUoS fixed charge as well.
    for line in lines - others:
        charge = charges[line.text]
        known = (unambiguous if line.mpan in mixed_mpans else labelled_duos)[line.mpan]
        has_duos_line = charge in known or (
            charge in _PLAIN_UNITS and not _COLOURS.isdisjoint(known)
        )
        if has_duos_line and may_be_supply(line.text):
            others.add(line)
    mixed_mpans = {line.mpan for line in others}
    return others | {
        line
        for line in lines
        if line.mpan in mixed_mpans and charges[line.text] == "total" and not says_duos(line.text)
    }


def _lookalikes(lines: set[Worded], charges: dict[str, Billed | None]) -> set[Worded]:
    """Return lines such as "XYZ fixed", where the same MPAN has a plainly named fixed charge."""
    unfamiliar = set(filter(has_unfamiliar_words, charges))
    plain = {(mpan, charges[text]) for mpan, text in lines if text not in unfamiliar}
    return {
        line
        for line in lines
        if line.text in unfamiliar and (line.mpan, charges[line.text]) in plain
    }
