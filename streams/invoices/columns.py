"""Finds an invoice table's header, and works out what each of its columns holds.

What a column holds, such as the MPAN or the amount, is called its role. A table has either one
charge on each row, or a whole bill on each row with a few columns for each charge.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from models.errors import InputError, shown
from streams.feeds.cells.labels import squashed, words
from streams.feeds.tables.table import Row
from streams.invoices.names import says_duos
from streams.invoices.options import CHARGE_ROLES, LINE_ROLES
from streams.invoices.supply_bill import charge_of

_MAX_TITLE_ROWS = 30
_MAX_COLUMNS = 1000
_MONEY = r"(gbp|pounds|p|pence)?"
_AMOUNT = r"(amount|cost|value|total)"
_EX_VAT = r"ex(cl?|cluding)?vat"
_OF_BILL = r"(bill(ing|ed)?|charge|invoice|supply|consumption)?"
# The headings that each role may have, in lower case and without spaces or punctuation.
_HEADINGS = {
    "mpan": r"(full|core|lead)?(mpan|msid|mpxn|meterpoint|supplypoint)(core|mprn|msid)?"
    r"(number|no|id|ref(erence)?)?|supply(number|no)",
    "month": rf"{_OF_BILL}(month|period)",
    "from": rf"{_OF_BILL}(month|period)?(date)?(start|from|begin(ning)?)(date)?"
    rf"|{_OF_BILL}(month|period)date",
    "to": rf"{_OF_BILL}(period)?(date)?(end|to)(date)?",
    "charge": r"(charge|line|item)?description|charge(type|name|code)?|item|component|band|element",
    "quantity": r"(quantity|qty|volume|units|consumption|usage)([km]wh)?",
    "rate": rf"(unit)?(rate|price){_MONEY}(per)?(unit|[km]wh|kva(day)?|day)?",
    "net": rf"net{_AMOUNT}?{_MONEY}({_EX_VAT})?{_MONEY}|{_AMOUNT}{_MONEY}(net|{_EX_VAT}){_MONEY}"
    rf"|totalcharge(forchargetype)?{_EX_VAT}",
    "amount": rf"(line|total)?{_AMOUNT}{_MONEY}|charge(gbp|pounds)|debit{_AMOUNT}?{_MONEY}",
    "credit": rf"credit{_AMOUNT}?{_MONEY}",
    "days": r"(number|no)?(of)?days(billed)?",
    "type": r"(doc(ument)?|invoice|bill|transaction|record|entry)?type|d[rb]cr|crd[rb]|sign"
    r"|debitcredit|creditdebit|creditnote",
    "category": r"(charge|cost)?(category|group|class)|section|costtype",
    "number": r"(invoice|bill|document)(number|no|ref(erence)?|id)?",
    "tariff-id": r"llfc?(id)?|(duos)?tariff(id|code)",
    "agreed-capacity": r"(mic|mec|asc|(agreed|site|authorised)(supply)?capacity)(kva)?",
    "max-demand": r"(max(imum)?demand|md)(kva)?",
}
_OPTIONAL_ROLES = (
    "credit",
    "type",
    "category",
    "number",
    "tariff-id",
    "agreed-capacity",
    "max-demand",
)
# In a heading such as "DUoS red p/kWh", the words that say which figure it is. The first wins.
_FIGURES = {
    "amount": re.compile(r"\b(cost|amount|value|total)s?\b(?! (gbp |p )?per)"),
    "rate": re.compile(r"\b(p|gbp|pence|per) (per )?([km]wh|kvarh?|kva|day|unit|mpan)\b|price"),
    "money": re.compile(r"\b(gbp|pounds)\b"),
    "quantity": re.compile(r"\b([km]wh|kvarh?|kva|days|units|qty|quantity|usage|consumption)$"),
    "bare rate": re.compile(r"\brate( p| pence)?$"),
    "charge": re.compile(r"\bcharges?$"),
}
_FIGURE_MEANT = {"money": "amount", "bare rate": "rate", "charge": "amount"}


@dataclass
class ChargeColumns:
    """Where one charge's amount, quantity and rate are, in a table with a bill on each row."""

    description: str
    figures: dict[str, int]


@dataclass
class InvoiceColumns:
    """The columns of an invoice's table. A place is a column's index, counted from 0.

    `places` gives the column that has each role. A table with a charge on each row also has
    `descriptions`, the columns that name the charge. One with a bill on each row has `charges`.
    """

    header: Row
    places: dict[str, int] = field(default_factory=dict)
    descriptions: list[int] = field(default_factory=list)
    charges: list[ChargeColumns] = field(default_factory=list)

    @property
    def unused(self) -> list[int]:
        """The places of the columns that have a heading but no role."""
        used = {*self.places.values(), *self.descriptions}
        used.update(place for each in self.charges for place in each.figures.values())
        return [n for n, cell in enumerate(self.header.cells) if cell and n not in used]


def find_header(rows: Iterator[Row], named: Mapping[str, str]) -> tuple[InvoiceColumns, list[str]]:
    """Consume rows up to the header, and return its columns and the titles above it.

    `named` maps a role to the heading or column number that the user gave for it. If no row will do
    as a header, the error says what the most likely row lacks.
    """
    titles: list[str] = []
    most_roles_found = 0
    cause = "the header is missing or lacks a column"
    for row in islice(rows, _MAX_TITLE_ROWS + 1):
        header = row._replace(cells=row.cells[:_MAX_COLUMNS])
        given, missing = _named_places(header, named)
        candidates = _candidates(header, given)
        charges = [] if "charge" in candidates else _charge_columns(header, given, candidates)
        if not charges:
            missing += ["charge"] * ("charge" not in candidates)
            missing += ["amount"] * candidates.keys().isdisjoint({"amount", "net"})
        if not missing:
            return _columns(header, candidates, charges), titles
        titles.append(" ".join(" ".join(header.cells).split()))
        if len(candidates) > most_roles_found:
            most_roles_found = len(candidates)
            cause = f"the header on line {row.line} lacks a column for {' and '.join(missing)}"
    raise InputError(
        f"{cause}; write it like mpan,month,charge,quantity,rate,amount, or name the columns, "
        "as in --column amount=HEADING",
        "no_header",
    )


def _named_places(header: Row, named: Mapping[str, str]) -> tuple[dict[str, int], list[str]]:
    """Return the places of the columns that the user named, and the names that the row lacks."""
    headings = [squashed(cell) for cell in header.cells]
    places = {}
    missing = []
    for role, name in named.items():
        if name in header.cells:
            places[role] = header.cells.index(name)
        elif re.fullmatch(r"[1-9][0-9]{0,3}", name) and int(name) <= len(headings):
            places[role] = int(name) - 1
        elif squashed(name) and squashed(name) in headings:
            places[role] = headings.index(squashed(name))
        else:
            missing.append(f"{role}={shown(name)}")
    return places, missing


def _candidates(header: Row, given: dict[str, int]) -> dict[str, list[int]]:
    """Return the columns that could have each role.

    If the user named a column for a role, no other column is considered for it.
    """
    candidates = {role: [place] for role, place in given.items() if role in LINE_ROLES}
    decided = set(candidates) | ({"net"} if "amount" in given else set())
    if not given.keys().isdisjoint(CHARGE_ROLES):
        decided.add("charge")
    for place, cell in enumerate(header.cells):
        heading = squashed(cell)
        role = next((name for name, form in _HEADINGS.items() if re.fullmatch(form, heading)), None)
        if role and role not in decided and place not in given.values():
            candidates.setdefault(role, []).append(place)
    return candidates


def _columns(
    header: Row, candidates: dict[str, list[int]], charges: list[ChargeColumns]
) -> InvoiceColumns:
    """Choose one column for each role, and raise an error if the choice would be a guess.

    A heading that is exactly the role's name wins. Failing that, an optional role takes its first
    candidate.
    """
    columns = InvoiceColumns(header, descriptions=candidates.pop("charge", []), charges=charges)
    for role, places in candidates.items():
        if charges and role in ("quantity", "rate", "amount", "net", "credit"):
            continue
        exact = [place for place in places if squashed(header.cells[place]) == squashed(role)]
        if len(places) > 1 and len(exact) != 1 and role not in _OPTIONAL_ROLES:
            first, second = (shown(header.cells[place]) for place in places[:2])
            option = "amount" if role == "net" else role
            raise InputError(
                f"both {first} and {second} could be {role}; say which, as in "
                f"--column {option}={places[0] + 1}"
            )
        columns.places[role] = (exact or places)[0]
    return columns


def _charge_columns(
    header: Row, given: dict[str, int], candidates: dict[str, list[int]]
) -> list[ChargeColumns]:
    """Return each charge's columns, if the header is that of a table with a bill on each row.

    Such a header reads like "Red kWh, Red p/kWh, Red cost, Fixed days…". Any other header gives an
    empty list.
    """
    named: dict[str, ChargeColumns] = {}
    for role in filter(given.__contains__, CHARGE_ROLES):
        charge, _, figure = role.partition("-")
        columns = named.setdefault(charge, ChargeColumns(f"DUoS {charge}", {}))
        columns.figures[figure or "amount"] = given[role]
    taken = {*given.values(), *(place for places in candidates.values() for place in places)}
    figures = {
        place: meant
        for place, cell in enumerate(header.cells)
        if place not in taken and (meant := _figure_in(cell))
    }
    found = [
        ChargeColumns(
            header.cells[place], {"amount": place} | _quantity_and_rate_of(place, figures, header)
        )
        for place, figure in figures.items()
        if figure == "amount"
    ]
    for each in found:
        # The user may have named only a quantity or a rate, beside an amount that is recognised.
        if part := named.get(charge_of(each.description) or ""):
            part.figures = each.figures | part.figures
    found = [each for each in found if charge_of(each.description) not in named]
    found += [each for each in named.values() if "amount" in each.figures]
    is_bill = any(charge_of(each.description) not in (None, "total") for each in found)
    return found if is_bill and (named or "mpan" in candidates or len(found) > 2) else []


def _figure_in(heading: str) -> str | None:
    """Return "amount", "rate" or "quantity" for a heading such as "Red cost", or else None."""
    plain = words(heading)
    figure = next((name for name, pattern in _FIGURES.items() if pattern.search(plain)), None)
    return _FIGURE_MEANT.get(figure or "", figure)


def _quantity_and_rate_of(
    amount_place: int, figures: dict[int, str], header: Row
) -> dict[str, int]:
    """Return the places of the nearest quantity and rate that are for an amount's charge."""

    def subject(place: int) -> tuple[str | None, bool]:
        return charge_of(header.cells[place]), says_duos(header.cells[place])

    others = {}
    # The furthest columns come first, so that nearer ones overwrite them.
    for place in sorted(figures, key=lambda each: (abs(each - amount_place), each), reverse=True):
        if figures[place] != "amount" and subject(place) == subject(amount_place):
            others[figures[place]] = place
    return others
