"""An invoice line's quantity, rate and amount, in an accrual's units."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import product

from models.errors import InputError, shown
from models.settlement import Month
from streams.feeds.cells.labels import words
from streams.feeds.cells.numbers import NO_VALUE, parse_number
from streams.feeds.options import DecimalMark
from streams.feeds.report import FileReport
from streams.feeds.tables.records import Record, Records
from streams.invoices.names import DAILY, Billed, kva_in

_UNITS = re.compile(
    r"£|gbp|[km]wh|kvarh|kva(?:.?days?)?|days?|p(?:ence|pu)?\b|(?:/|\bper\b).*|dr$", re.IGNORECASE
)
_LARGEST = 10**12


def figures(
    row: Record,
    records: Records,
    charge: Billed,
    month: Month,
    mark: DecimalMark,
    report: FileReport,
) -> tuple[Decimal | None, Decimal | None, Decimal]:
    quantity, rate, amount, days = (
        _number(name, row.cells.get(name, ""), mark)
        for name in ("quantity", "rate", "amount", "days")
    )
    if amount is None:
        raise InputError("the amount is empty; give it on every line")
    if _currency(records.headings["amount"], row.cells["amount"]) == "p":
        amount /= 100
    if quantity is not None and _in_mwh("quantity", row, records):
        quantity *= 1000
    if rate is not None and _in_mwh("rate", row, records):
        rate /= 1000
    if charge in ("capacity", "exceeded_capacity") and (kva := kva_in(row.cells["charge"])):
        quantity = _with_kva(row, quantity, _number("kVA", kva, mark), rate, amount)
    if quantity is not None and rate is not None:
        currency = _currency(records.headings["rate"], row.cells["rate"])
        counts = [Decimal(1)]
        if charge in DAILY:
            counts += [days] if days else map(Decimal, (len(month.days), *range(2, 32)))
        quantity, rate = _in_our_units(quantity, rate, amount, currency, counts, report)
    return quantity, rate, amount


def _with_kva(
    row: Record,
    quantity: Decimal | None,
    kva: Decimal | None,
    rate: Decimal | None,
    amount_gbp: Decimal,
) -> Decimal | None:
    """Where the description gives the kVA, the quantity may be only the days."""
    if quantity is None or not kva:
        return kva if quantity is None and rate else quantity
    unit = words(row.cells["quantity"])
    if "kva" in unit or abs(quantity) > 31:
        return quantity
    if "day" in unit:
        return quantity * kva
    # The rate may be in pence or in pounds.
    amounts = [abs(quantity * kva * (rate or 0)) / scale for scale in (100, 1)]
    fits = any(abs(each - abs(amount_gbp)) <= Decimal("0.01") for each in amounts)
    return quantity * kva if fits else quantity


def _in_mwh(name: str, row: Record, records: Records) -> bool:
    return "mwh" in f"{records.headings[name]} {row.cells[name]}".lower()


def _number(name: str, text: str, mark: DecimalMark) -> Decimal | None:
    if text.lower() in NO_VALUE:
        return None
    plain = _UNITS.sub("", text[:101]).strip()
    if plain == "-":
        return Decimal(0)  # "£ -" is zero in a spreadsheet's accounting format.
    credit = re.fullmatch(r"\((.+)\)|(.+?) ?(?:cr|-)", plain, re.IGNORECASE)
    try:
        number = (
            -parse_number(credit[1] or credit[2], mark) if credit else parse_number(plain, mark)
        )
    except InputError as error:
        raise InputError(f"{name}: {error}", error.reason) from None
    if abs(number) >= _LARGEST or (number and number.adjusted() < -20):
        raise InputError(f"{name}: {shown(text)} is out of range; correct it", "bad_value")
    return number


def _currency(heading: str, cell: str) -> str | None:
    for text in (re.sub(r"[\d.,]", " ", cell), heading):
        if re.search(r"gbp|pounds", words(text)):
            return "£"
        if re.search(r"\bp\b|pence", words(text)):
            return "p"
    return None


def _in_our_units(
    quantity: Decimal,
    rate: Decimal,
    amount_gbp: Decimal,
    currency: str | None,
    day_counts: list[Decimal],
    report: FileReport,
) -> tuple[Decimal, Decimal]:
    """The line's own arithmetic shows a rate in pounds, or a quantity still to be times days."""
    scales = {"£": [100], "p": [1], None: [1, 100]}[currency]

    def fits(counts: list[Decimal], within_gbp: Decimal) -> Iterator[tuple[int, Decimal]]:
        for scale, days in product(scales, counts):
            if abs(abs(quantity * days * rate * scale / 100) - abs(amount_gbp)) <= within_gbp:
                yield scale, days

    # A rounded rate or a wrong sum fits nothing exactly, but the units are too far apart to mix up.
    roughly = next(fits(day_counts[:2], abs(amount_gbp) / 3), (scales[0], Decimal(1)))
    scale, days = next(fits(day_counts, Decimal("0.01")), roughly)
    report.tally("inferred from the amounts that rates are in pounds", scale != scales[0])
    report.tally("inferred from the amounts that quantities are for each day", days != 1)
    quantity, rate_p = quantity * days, rate * scale
    if quantity * rate_p * amount_gbp < 0:
        # A credit that shows its sign only in the amount.
        return (-quantity, rate_p) if amount_gbp < 0 else (abs(quantity), abs(rate_p))
    return quantity, rate_p
