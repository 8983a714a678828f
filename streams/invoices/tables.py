"""Reads the DUoS lines of an invoice in CSV or a workbook, and names whatever it leaves out."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

from models.errors import InputError, shown
from models.mpan import parse_llfc, parse_mpan
from models.reports.billing_period import Period
from streams.feeds.cells.dates import date_order
from streams.feeds.cells.mpans import mpans_in, unmangled
from streams.feeds.cells.numbers import decimal_mark
from streams.feeds.options import DateOrder, DecimalMark, FeedOptions
from streams.feeds.report import FileReport
from streams.feeds.tables.records import Records
from streams.feeds.tables.table import InputTable
from streams.invoices.columns import find_header
from streams.invoices.figures import figures, read_figure
from streams.invoices.lines import InvoiceDetails, InvoiceLine
from streams.invoices.names import (
    charges_in,
    has_unfamiliar_words,
    is_vat,
    names_another_charge,
    says_duos,
)
from streams.invoices.options import InvoiceOptions
from streams.invoices.periods import days_billed, parse_period, period_in_title
from streams.invoices.rows import CREDIT_NOTE, FIGURES, ChargeRow, charge_rows
from streams.invoices.supply_bill import Worded, charge_of, not_duos

_TOTAL = re.compile(r"(grand |sub ?-?|site |overall )?(totals?|sum)\b", re.IGNORECASE)
_INVOICE = re.compile(r"((vat|tax|new|revised|replacement) )?(invoice|re-?bill|bill)\b", re.I)
_DIGIT = re.compile(r"\d")
_DETAILS = ("number", "tariff-id", "agreed-capacity", "max-demand")


def read_table(
    table: InputTable, options: FeedOptions, report: FileReport
) -> Iterator[InvoiceLine]:
    """Yield the table's DUoS lines. A bad row is refused in `report`, and the rest are read."""
    table_rows = table.rows()
    named = options.invoice_columns if isinstance(options, InvoiceOptions) else {}
    columns, titles = find_header(table_rows, named)
    titles.insert(0, table.title)
    rows = charge_rows(table_rows, columns, report)
    dates = [*_distinct_cells(rows, "month", "from", "to")]
    if columns.places.keys().isdisjoint({"month", "from"}):
        dates += [date for title in titles for date in re.findall(r"\d[\d/.-]{5,}", title)]
    order = options.date_order or date_order(dates, report)
    if columns.places.keys().isdisjoint({"month", "from"}):
        _fill_period(rows, titles, order, report)
    if "mpan" not in columns.places:
        _fill_mpan(rows, titles, options.mpan, report)
    if "type" not in columns.places:
        _mark_credit_notes(rows, titles)
    numbers = _distinct_cells(rows, *FIGURES)
    mark = options.decimal or decimal_mark(numbers, commas_group=True) or "point"
    for row in _duos_rows(list(_charged_rows(rows, report)), report):
        try:
            yield _line(row, order, mark, report)
        except InputError as error:
            report.refuse(row.line, error)


def _distinct_cells(rows: list[ChargeRow], *roles: str) -> dict[str, None]:
    return dict.fromkeys(row.cells[role] for row in rows for role in roles if role in row.cells)


def _fill_period(
    rows: list[ChargeRow], titles: list[str], order: DateOrder, report: FileReport
) -> None:
    """Give every row the period that a title has, as the table has no column for it."""
    periods = {period for text in titles if (period := period_in_title(text, order))}
    if len(periods) != 1:
        raise InputError(
            "the header lacks a column for month; add one, with cells like 2026-10, or name it "
            "with --column month=HEADING",
            "no_header",
        )
    (period,) = periods
    what = "month" if period.is_month else "period"
    report.note(f"took the {what}, {period}, from the title above the table")
    for row in rows:
        row.cells["from"] = period.first_day.isoformat()
        row.cells.setdefault("to", period.last_day.isoformat())


def _fill_mpan(
    rows: list[ChargeRow], titles: list[str], stated: str | None, report: FileReport
) -> None:
    """Give every row the MPAN of the title above it, as the table has no column for it."""
    mpans = {mpan for text in titles for mpan in mpans_in(text)}
    if len(mpans) == 1:
        report.note("took the MPAN from the title above the lines")
    current = mpans.pop() if len(mpans) == 1 else stated
    for row in rows:
        if "amount" not in row.cells and re.search(r"\d\d ?\d{4} ?\d{4} ?\d{3}", row.text):
            # The next site's title. If its MPAN is wrong, its lines are refused.
            current = min(mpans_in(row.text), default=row.text)
            row.cells.clear()
        elif current:
            row.cells["mpan"] = current
    if not current:
        raise InputError(
            "the header lacks a column for mpan, and no title gives one MPAN; name the column "
            "with --column mpan=HEADING, or give --mpan",
            "no_header",
        )


def _mark_credit_notes(rows: list[ChargeRow], titles: list[str]) -> None:
    """Mark the rows under a title or a heading such as "Credit note 17", up to the next invoice."""
    is_under_credit = any(CREDIT_NOTE.match(title) for title in titles)
    is_heading_run = True
    for row in rows:
        is_heading = row.cells.keys().isdisjoint(FIGURES)
        if is_heading and CREDIT_NOTE.match(row.text):
            is_under_credit = True
        # Straight after "Credit note", a line such as "Invoice 16" only says what is credited.
        elif is_heading and _INVOICE.match(row.text) and not is_heading_run:
            is_under_credit = False
        row.is_credit_note |= is_under_credit
        is_heading_run = is_heading


def _charged_rows(rows: list[ChargeRow], report: FileReport) -> Iterator[ChargeRow]:
    """Yield the rows that are charges of any kind, and not VAT, totals, headings or remarks."""
    vat = Counter[str]()
    totals = Counter[str]()
    section = ""
    for row in rows:
        cells = row.cells
        description = cells.get("charge", "")
        labels = cells.get("mpan", ""), cells.get("from") or cells.get("month", ""), description
        is_dated = bool(_DIGIT.search(labels[0]) and _DIGIT.search(labels[1]))
        has_figures = not cells.keys().isdisjoint([*FIGURES, "gross"])
        if is_vat(description) or (not is_dated and any(map(is_vat, labels))):
            vat[next(filter(is_vat, labels))] += 1
        elif not is_dated and any(map(_TOTAL.match, labels)):
            totals[next(filter(_TOTAL.match, labels))] += 1
            section = ""
        elif has_figures or row.error or (is_dated and _is_one_charge(description)):
            _add_context(row, section)
            section = "" if _TOTAL.match(description) else section
            yield row
        else:
            report.tally("left out headings and remarks", 1)
            section = row.text
    _name_left_out("lines for VAT, which accruals exclude", vat, report)
    _name_left_out("rows of totals", totals, report)


def _is_one_charge(description: str) -> bool:
    """Tell whether a description names a particular DUoS charge, and not a total."""
    return charge_of(description) not in (None, "total")


def _add_context(row: ChargeRow, section: str) -> None:
    """Put the row's category or section heading before its description, if that is not DUoS.

    A "Fixed charge" under "Transmission" becomes "Transmission: Fixed charge", and so is left out.
    """
    description = row.cells.get("charge", "")
    # A heading may be a site's address, such as Market Street, unless it speaks of charges.
    if not re.search(r"charges|costs|levies|uos|transmission", section, re.IGNORECASE):
        section = ""
    for context in (row.cells.get("category"), row.cells.get("type"), section):
        if context and names_another_charge(context) and not says_duos(description):
            row.cells["charge"] = f"{context}: {description}"
            return


def _duos_rows(rows: list[ChargeRow], report: FileReport) -> list[ChargeRow]:
    """Return the rows that are DUoS charges, and name the others in `report`.

    A row with an error is kept, so that it is refused with its line number.
    """
    worded = [Worded(row.cells.get("mpan", ""), row.cells.get("charge", "")) for row in rows]
    others = not_duos({each for each in worded if each.text})
    kept = []
    left_out = Counter[str]()
    for row, each in zip(rows, worded, strict=True):
        if each in others and not row.error:
            left_out[each.text] += 1
        else:
            kept.append(row)
    _name_left_out("lines that are not DUoS charges", left_out, report)
    doubtful = filter(has_unfamiliar_words, _distinct_cells(kept, "charge"))
    if names := [shown(text, 40) for text in doubtful if charge_of(text)]:
        report.note(f"took these for DUoS charges, though they do not say so: {', '.join(names)}")
    return kept


def _name_left_out(what: str, counts: Counter[str], report: FileReport) -> None:
    names = dict.fromkeys(shown(text) for text in counts)
    report.tally(f"left out {what}: {', '.join(names)}", counts.total())


def _line(row: ChargeRow, order: DateOrder, mark: DecimalMark, report: FileReport) -> InvoiceLine:
    """Parse one row, or raise `InputError`."""
    if row.error:
        raise row.error
    cells = row.cells
    for role in ("mpan", "charge"):
        if role not in cells:
            raise InputError(f"the {role} is empty; give it on every line")
    mpan = parse_mpan(unmangled(cells["mpan"]))
    period = days_billed(_period(cells, order), report)
    charges = charges_in(cells["charge"])
    quantity, rate_p, amount_gbp = figures(
        row,
        Records(row.headings, []),
        charge=charges[0],
        month=period.month,
        mark=mark,
        report=report,
        day_count=period.day_count,
        is_credit_note=row.is_credit_note,
    )
    report.tally("took the lines of credit notes off the bill", row.is_credit_note)
    return InvoiceLine(
        mpan=mpan,
        month=period.month,
        charges=charges,
        quantity=quantity,
        rate_p=rate_p,
        amount_gbp=amount_gbp,
        period=None if period.is_month else period,
        details=_details(tuple(cells.get(role, "") for role in _DETAILS), mark),
        is_credit_note=row.is_credit_note,
    )


def _period(cells: dict[str, str], order: DateOrder) -> Period:
    """Parse a row's period. A pair of dates is more exact than a month, so it is preferred."""
    if "from" in cells and ("to" in cells or "month" not in cells):
        return parse_period(cells["from"], cells.get("to"), order)
    if "month" not in cells:
        raise InputError("the month is empty; give it on every line")
    return parse_period(cells["month"], cells.get("to"), order)


@lru_cache(maxsize=1024)
def _details(texts: tuple[str, ...], mark: DecimalMark) -> InvoiceDetails:
    """Parse the cells of the `_DETAILS` roles, ignoring any that cannot be read.

    They only help to explain a difference, so a bad one is no reason to refuse the line.
    """
    number, tariff_text, capacity_text, demand_text = texts

    def kva(text: str) -> Decimal | None:
        with suppress(InputError):
            return read_figure("kVA", text, mark)
        return None

    tariff_id = None
    with suppress(InputError):
        tariff_id = parse_llfc(tariff_text)
    return InvoiceDetails(
        number=number[:40] or None,
        tariff_id=tariff_id,
        capacity_kva=kva(capacity_text),
        max_demand_kva=kva(demand_text),
    )
