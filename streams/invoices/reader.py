"""Invoice lines from CSV or .xlsx."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import product
from typing import IO

from models.errors import InputError, shown
from models.mpan import parse_mpan
from models.settlement import Month
from streams.feeds.cells.dates import date_order
from streams.feeds.cells.labels import words
from streams.feeds.cells.mpans import unmangled
from streams.feeds.cells.numbers import NO_VALUE, decimal_mark, parse_number
from streams.feeds.cells.text import Text
from streams.feeds.formats.containers import read_parts
from streams.feeds.options import DateOrder, DecimalMark, FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.records import MPAN_PATTERN, Record, Records, read_records
from streams.feeds.tables.rows.sections import TOTAL
from streams.feeds.tables.table import Table
from streams.invoices.names import DAILY, Billed, charges_in, ends_in, is_vat, parse_month

_MONEY = r"(gbp|pounds|p|pence)?"
_AMOUNT = r"(amount|cost|value|total)"
_EX_VAT = r"ex(cl?|cluding)?vat"
_HEADINGS = {
    "mpan": MPAN_PATTERN,
    "month": r"(bill(ing)?|charge|invoice|supply)?(month|period)(start|from)?(date)?"
    r"|(date)?from(date)?|startdate",
    "to": r"(bill(ing)?|charge|invoice|supply)?period(end|to)(date)?|(date)?to(date)?|enddate",
    "charge": r"(charge|line|item)?description|charge(type|name)?|item|component|band|element",
    "quantity": r"(quantity|qty|volume|units|consumption|usage)([km]wh)?",
    "rate": rf"(unit)?(rate|price){_MONEY}(per)?(unit|[km]wh|kva(day)?|day)?",
    "net": rf"net{_AMOUNT}?{_MONEY}({_EX_VAT})?{_MONEY}|{_AMOUNT}{_MONEY}(net|{_EX_VAT}){_MONEY}",
    "amount": rf"(line|total)?{_AMOUNT}{_MONEY}|charge(gbp|pounds)",
    "days": r"(number|no)?(of)?days",
}
_UNITS = re.compile(
    r"£|gbp|[km]wh|kvarh|kva(?:.?days?)?|days?|p(?:ence|pu)?\b|(?:/|\bper\b).*|dr$", re.IGNORECASE
)
_LARGEST = 10**12


@dataclass(frozen=True)
class InvoiceLine:
    """The quantity is in the accrual's unit, so kVA-days for capacity."""

    mpan: str
    month: Month
    charges: list[Billed]
    quantity: Decimal | None
    rate_p: Decimal | None
    amount_gbp: Decimal


def read_invoice(
    source: IO[bytes], name: str, options: FeedOptions, report: Report
) -> list[InvoiceLine]:
    """Bad input raises nothing, and is counted in `report`."""
    return list(read_parts(source, name, options, report, partial(_read, options=options)))


def _read(part: Text | Table, report: FileReport, options: FeedOptions) -> Iterator[InvoiceLine]:
    records = read_records(
        part,
        _HEADINGS,
        _lacking,
        "mpan,month,charge,quantity,rate,amount",
        report,
    )
    if "net" in records.headings:
        _take_net(records, report)
    order = options.date_order or date_order(records.texts("month", "to"), report)
    numbers = records.texts("quantity", "rate", "amount")
    mark = options.decimal or decimal_mark(numbers, commas_group=True) or "point"
    for row in records.rows:
        labels = [row.cells.get(name, "") for name in ("mpan", "month", "charge")]
        if any(map(is_vat, labels)):
            report.tally("left out lines for VAT, which accruals exclude", 1)
        elif not labels[0][:1].isdigit() and any(map(TOTAL.match, labels)):
            report.tally("left out rows of totals", 1)
        else:
            try:
                yield _line(row, records, order, mark, report)
            except InputError as error:
                report.refuse(row.line, error)


def _lacking(fields: set[str]) -> list[str]:
    given = fields | {"amount"} if "net" in fields else fields
    return [name for name in ("mpan", "month", "charge", "amount") if name not in given]


def _take_net(records: Records, report: FileReport) -> None:
    """Beside a net amount, a plain "Amount" or "Total" includes VAT."""
    if "amount" in records.headings:
        net, gross = (shown(records.headings[name]) for name in ("net", "amount"))
        report.note(f"took the amounts from {net}, not {gross}")
    records.headings["amount"] = records.headings["net"]
    for row in records.rows:
        row.cells["amount"] = row.cells.get("net", "")


def _line(
    row: Record, records: Records, order: DateOrder, mark: DecimalMark, report: FileReport
) -> InvoiceLine:
    if row.error:
        raise row.error
    for name in ("mpan", "month", "charge"):
        if name not in row.cells:
            raise InputError(f"the {name} is empty; give it on every line")
    mpan, month = parse_mpan(unmangled(row.cells["mpan"])), parse_month(row.cells["month"], order)
    if "to" in row.cells and not ends_in(month, row.cells["to"], order):
        raise InputError(
            f"the period starts in {month} but ends on {shown(row.cells['to'])}; "
            "split the line into calendar months",
            "bad_time",
        )
    charges = charges_in(row.cells["charge"])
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
    if quantity is not None and rate is not None:
        currency = _currency(records.headings["rate"], row.cells["rate"])
        counts = [Decimal(1)]
        if charges[0] in DAILY:
            counts += [days] if days else map(Decimal, (len(month.days), *range(2, 32)))
        quantity, rate = _in_our_units(quantity, rate, amount, currency, counts, report)
    return InvoiceLine(mpan, month, charges, quantity, rate, amount)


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
