"""Invoice lines from CSV or .xlsx."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import IO

from models.errors import InputError, shown
from models.mpan import parse_mpan
from models.settlement import Month
from streams.feeds.cells.dates import date_order
from streams.feeds.cells.mpans import mpans_in, unmangled
from streams.feeds.cells.numbers import decimal_mark
from streams.feeds.cells.text import Text
from streams.feeds.formats.containers import read_parts
from streams.feeds.options import DateOrder, DecimalMark, FeedOptions
from streams.feeds.report import FileReport, Report
from streams.feeds.tables.records import MPAN_PATTERN, Record, Records, read_records
from streams.feeds.tables.rows.sections import TOTAL
from streams.feeds.tables.table import Table
from streams.invoices.figures import figures
from streams.invoices.names import Billed, charges_in, ends_in, is_vat, month_in_title, parse_month
from streams.invoices.supply_bill import Worded, charge_of, not_duos

_MONEY = r"(gbp|pounds|p|pence)?"
_AMOUNT = r"(amount|cost|value|total)"
_EX_VAT = r"ex(cl?|cluding)?vat"
_HEADINGS = {
    "mpan": MPAN_PATTERN,
    "month": r"(bill(ing)?|charge|invoice|supply)?(month|period)(start|from)?(date)?"
    r"|(date)?from(date)?|start(date)?",
    "to": r"(bill(ing)?|charge|invoice|supply)?period(end|to)(date)?|(date)?to(date)?|end(date)?",
    "charge": r"(charge|line|item)?description|charge(type|name)?|item|component|band|element",
    "quantity": r"(quantity|qty|volume|units|consumption|usage)([km]wh)?",
    "rate": rf"(unit)?(rate|price){_MONEY}(per)?(unit|[km]wh|kva(day)?|day)?",
    "net": rf"net{_AMOUNT}?{_MONEY}({_EX_VAT})?{_MONEY}|{_AMOUNT}{_MONEY}(net|{_EX_VAT}){_MONEY}",
    "amount": rf"(line|total)?{_AMOUNT}{_MONEY}|charge(gbp|pounds)",
    "days": r"(number|no)?(of)?days",
}
_MOST_NAMED = 10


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
    _fill_from_titles(records, options, order, report)
    rows = list(_charge_rows(records, report))
    worded = [Worded(row.cells.get("mpan", ""), row.cells.get("charge", "")) for row in rows]
    others = not_duos({each for each in worded if each.text})
    names = list(dict.fromkeys(shown(each.text, 40) for each in worded if each in others))
    listed = ", ".join(names[:_MOST_NAMED]) + " and others" * (len(names) > _MOST_NAMED)
    for row, each in zip(rows, worded, strict=True):
        if each in others and not row.error:
            report.tally(f"left out lines that are not DUoS charges: {listed}", 1)
            continue
        try:
            yield _line(row, records, order, mark, report)
        except InputError as error:
            report.refuse(row.line, error)


def _lacking(fields: set[str]) -> list[str]:
    """A title may give the MPAN and the month."""
    given = fields | {"amount"} if "net" in fields else fields
    return [name for name in ("charge", "amount") if name not in given]


def _fill_from_titles(
    records: Records, options: FeedOptions, order: DateOrder, report: FileReport
) -> None:
    """Give every row the MPAN and month that the table has no column for."""
    if "month" not in records.headings:
        months = {month for text in records.titles if (month := month_in_title(text, order))}
        if len(months) != 1:
            raise InputError(
                "the header lacks a column for month; add one, with cells like 2026-10", "no_header"
            )
        report.note(f"took the month, {min(months)}, from the title above the table")
        for row in records.rows:
            row.cells["month"] = str(min(months))
    if "mpan" in records.headings:
        return
    mpans = {mpan for text in records.titles for mpan in mpans_in(text)}
    if len(mpans) == 1:
        report.note("took the MPAN from the title above the lines")
    current = mpans.pop() if len(mpans) == 1 else options.mpan
    for row in records.rows:
        if "amount" not in row.cells and re.search(r"\d\d ?\d{4} ?\d{4} ?\d{3}", row.text):
            # The next site's title. If its MPAN is wrong, its lines are refused.
            current = min(mpans_in(row.text), default=row.text)
            row.cells.clear()
        elif current:
            row.cells["mpan"] = current
    if not current:
        raise InputError(
            "the header lacks a column for mpan, and no title gives one MPAN; add the column, or "
            "--mpan",
            "no_header",
        )


def _charge_rows(records: Records, report: FileReport) -> Iterator[Record]:
    for row in records.rows:
        labels = [row.cells.get(name, "") for name in ("mpan", "month", "charge")]
        has_figures = any(row.cells.get(name) for name in ("quantity", "rate", "amount"))
        dated = all(re.search(r"\d", label) for label in labels[:2])
        if any(map(is_vat, labels)):
            report.tally("left out lines for VAT, which accruals exclude", 1)
        elif not dated and any(map(TOTAL.match, labels)):
            report.tally("left out rows of totals", 1)
        elif has_figures or row.error or (dated and charge_of(labels[2]) not in (None, "total")):
            yield row
        else:
            report.tally("left out headings and remarks", 1)


def _take_net(records: Records, report: FileReport) -> None:
    """Beside a net amount, a plain "Amount" or "Total" includes VAT."""
    if "amount" in records.headings:
        net, gross = (shown(records.headings[name]) for name in ("net", "amount"))
        report.note(f"took the amounts from {net}, not {gross}")
    records.headings["amount"] = records.headings["net"]
    for row in records.rows:
        row.cells.pop("amount", None)
        if "net" in row.cells:
            row.cells["amount"] = row.cells["net"]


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
    return InvoiceLine(
        mpan, month, charges, *figures(row, records, charges[0], month, mark, report)
    )
