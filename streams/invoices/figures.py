"""Reads an invoice line's quantity, rate and amount, and converts them to an accrual's units."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import chain, product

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
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,11}(\.[0-9]{1,10})?")
_PENNY = Decimal("0.01")
_OTHER_DAY_COUNTS = [Decimal(days) for days in range(2, 32)]
Figures = tuple[Decimal | None, Decimal | None, Decimal]
"""A quantity, a rate in pence and an amount in pounds."""


def figures(
    row: Record,
    records: Records,
    charge: Billed,
    month: Month,
    mark: DecimalMark,
    report: FileReport,
    *,
    day_count: int | None = None,
    is_credit_note: bool = False,
) -> Figures:
    """Return a row's quantity, its rate in pence and its amount in pounds.

    `day_count` is the length of the billing period, if that is not the whole of `month`. The
    figures of a credit note are signed so that they take the charge back.
    """
    quantity, rate, amount, days = (
        read_figure(name, row.cells.get(name, ""), mark)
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
        quantity = _with_kva(row, quantity, read_figure("kVA", kva, mark), rate, amount)
    if is_credit_note:
        # Ignore the signs as written. A credit note takes back a charge or, if the rate is
        # negative, a payment to a generator.
        quantity = quantity and -abs(quantity)
        amount = abs(amount) if rate and rate < 0 else -abs(amount)
    if quantity is not None and rate is not None:
        currency = _currency(records.headings["rate"], row.cells["rate"])
        counts = day_counts(charge, days, day_count or len(month.days))
        quantity, rate = in_our_units(
            quantity, rate, amount, currency=currency, counts=counts, report=report
        )
    return quantity, rate, amount


def day_counts(charge: Billed, stated_days: Decimal | None, period_days: int) -> list[Decimal]:
    """Return the numbers of days by which a line's quantity may need to be multiplied.

    A daily charge's quantity may be for one day (kVA) or already for all of them (kVA-days), and
    invoices seldom say which. The likeliest multiplier comes first.
    """
    if charge not in DAILY:
        return [Decimal(1)]
    if stated_days:
        return [Decimal(1), abs(stated_days)]
    return [Decimal(1), Decimal(period_days), *_OTHER_DAY_COUNTS]


def _with_kva(
    row: Record,
    quantity: Decimal | None,
    kva: Decimal | None,
    rate: Decimal | None,
    amount_gbp: Decimal,
) -> Decimal | None:
    """Return the quantity of a capacity line whose description gives the kVA.

    The quantity column of such a line may hold only the days, and is then multiplied by the kVA.
    """
    if quantity is None or not kva:
        return kva if quantity is None and rate else quantity
    unit = words(row.cells["quantity"])
    if "kva" in unit or abs(quantity) > 31:
        return quantity
    if "day" in unit:
        return quantity * kva
    # The rate may be in pence or in pounds.
    amounts = [abs(quantity * kva * (rate or 0)) / scale for scale in (100, 1)]
    fits = any(abs(each - abs(amount_gbp)) <= _PENNY for each in amounts)
    return quantity * kva if fits else quantity


def _in_mwh(name: str, row: Record, records: Records) -> bool:
    return "mwh" in f"{records.headings[name]} {row.cells[name]}".lower()


def read_figure(name: str, text: str, mark: DecimalMark) -> Decimal | None:
    """Read a figure, which may have a unit, a currency or an accountant's sign beside it."""
    if mark == "point" and _PLAIN_NUMBER.fullmatch(text):
        return Decimal(text)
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
    """Return "£" or "p" if the cell or else its heading names a currency, and otherwise None."""
    return _currency_in(heading, re.sub(r"[\d.,]+", " ", cell))


@lru_cache(maxsize=256)
def _currency_in(heading: str, unit: str) -> str | None:
    for text in (unit, heading):
        if re.search(r"gbp|pounds", words(text)):
            return "£"
        if re.search(r"\bp\b|pence", words(text)):
            return "p"
    return None


def in_our_units(
    quantity: Decimal,
    rate: Decimal,
    amount_gbp: Decimal,
    currency: str | None,
    counts: list[Decimal],
    report: FileReport,
) -> tuple[Decimal, Decimal]:
    """Return a line's quantity for the whole period, and its rate in pence.

    The rate may be in pounds or in pence, unless `currency` says which, and the quantity may need
    multiplying by one of `counts` (see `day_counts`). The combination that gives the line's own
    amount is chosen, and whatever was inferred is noted in `report`.
    """
    scales = {"£": [100], "p": [1], None: [1, 100]}[currency]

    def fits(tried: list[Decimal], within_gbp: Decimal) -> Iterator[tuple[int, Decimal]]:
        for scale, days in product(scales, tried):
            if abs(abs(quantity * days * rate * scale / 100) - abs(amount_gbp)) <= within_gbp:
                yield scale, days

    # A rounded rate or a wrong amount fits nothing to the penny, so next allow it to be a third
    # out. The two likeliest day counts, and pounds and pence, are too far apart to be confused.
    scale, days = next(
        chain(fits(counts, _PENNY), fits(counts[:2], abs(amount_gbp) / 3)), (scales[0], Decimal(1))
    )
    report.tally("inferred from the amounts that rates are in pounds", scale != scales[0])
    report.tally("inferred from the amounts that quantities are for each day", days != 1)
    quantity *= days
    rate_p = rate * scale
    if quantity * rate_p * amount_gbp < 0:
        # The signs disagree, as when a credit has its minus sign only on the amount.
        return (-quantity, rate_p) if amount_gbp < 0 else (abs(quantity), abs(rate_p))
    return quantity, rate_p
