"""Turns an invoice table's rows into records, with one for each charge whatever the layout."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from models.errors import InputError, shown
from streams.feeds.cells.labels import words
from streams.feeds.report import FileReport
from streams.feeds.tables.records import MAX_RECORDS, Record
from streams.feeds.tables.table import Row
from streams.invoices.columns import InvoiceColumns
from streams.invoices.names import names_another_charge
from streams.invoices.supply_bill import charge_of

FIGURES = ("quantity", "rate", "amount")
CREDIT_NOTE = re.compile(r"\bcredit[ _-]?(note|memo)|\bcancell?(ation|ed)\b|\breversal\b", re.I)
_CREDIT_TYPE = re.compile(r"credit(?! debit).*|crn?|cn|c|can|cancel|reverse|refund")
_CREDIT_NUMBER = re.compile(r"(cn|crn|credit)\W?\d", re.IGNORECASE)
_CREDIT_FIRST = re.compile(r"credit\b", re.IGNORECASE)
_NO_BREAK_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u202f", " "))
_MAX_CELLS_IN_A_TITLE = 4


@dataclass
class ChargeRow(Record):
    """The cells of one charge, by role. `headings` are those of the columns they came from."""

    headings: dict[str, str] = field(default_factory=dict)
    is_credit_note: bool = False


def charge_rows(
    rows: Iterator[Row], columns: InvoiceColumns, report: FileReport
) -> list[ChargeRow]:
    """Read the rows that follow the header, and note in `report` any columns that are unused.

    Rows that are not charges, such as headings and totals, are returned too.
    """
    layout = _Layout(columns, columns.header.cells)
    found: list[ChargeRow] = []
    for row in rows:
        if len(found) >= MAX_RECORDS:
            raise InputError(f"there are over {MAX_RECORDS:,} rows; split the file", "oversized")
        if row.cells == columns.header.cells:
            continue
        if not found and layout.is_units(row):
            pairs = zip_longest(columns.header.cells, row.cells, fillvalue="")
            layout = _Layout(columns, [f"{name} {unit}".strip() for name, unit in pairs])
            report.note(f"took line {row.line}, which has no digits, as part of the header")
        else:
            found += layout.split(row)
    if not found:
        raise InputError("the file has a header but no rows; export it again", "empty")
    if unused := [shown(columns.header.cells[place]) for place in columns.unused]:
        report.note(f"left out the columns {', '.join(unused)}")
    if {"net", "amount"} <= columns.places.keys():
        net = shown(columns.header.cells[columns.places["net"]])
        gross = shown(columns.header.cells[columns.places["amount"]])
        report.note(f"took the amounts from {net}, not {gross}")
    return found


class _Layout:
    """Picks the cells out of a table's rows, once the roles of its columns are known."""

    def __init__(self, columns: InvoiceColumns, headings: list[str]) -> None:
        self._columns = columns
        self._headings = headings
        self._unused = columns.unused
        self._width = max(n for n, cell in enumerate(columns.header.cells) if cell) + 1
        self._places = dict(columns.places)
        if "net" in self._places:
            # Beside a net amount, a plain "Amount" or "Total" includes VAT.
            if "amount" in self._places:
                self._places["gross"] = self._places["amount"]
            self._places["amount"] = self._places.pop("net")
        self._own_headings = self._headings_of(self._places)
        self._charge_headings = [self._headings_of(each.figures) for each in columns.charges]

    def is_units(self, row: Row) -> bool:
        """Tell whether a row only gives the units of the columns, as in "kWh, p, £"."""
        described = any(
            row.cells[n] for n in [0, *self._columns.descriptions] if n < len(row.cells)
        )
        is_heading = described and len(row.cells) - row.cells.count("") == 1
        return bool(row.cells) and not is_heading and not re.search(r"\d", "".join(row.cells))

    def split(self, row: Row) -> Iterator[ChargeRow]:
        """Yield the row's one charge or, where it is a whole bill, each of its charges."""
        cells = [x if x.isascii() else x.translate(_NO_BREAK_SPACES) for x in row.cells]
        cells += [""] * (self._width - len(cells))
        whole = ChargeRow(row.line, _picked(cells, self._places), self._error(row))
        whole.headings = self._own_headings
        if len(cells) - cells.count("") <= _MAX_CELLS_IN_A_TITLE:
            whole.text = " ".join(filter(None, cells))
        if description := _description([cells[place] for place in self._columns.descriptions]):
            whole.cells["charge"] = description
        whole.is_credit_note = self._is_credit_note(whole, cells)
        charges = [_picked(cells, each.figures) for each in self._columns.charges]
        if whole.error or not any(charges):
            yield from _split_debit_and_credit(whole)
            return
        for place, figures in enumerate(charges):
            if figures.get("amount") or re.search("[1-9]", figures.get("quantity", "")):
                figures["charge"] = self._columns.charges[place].description
                headings = self._charge_headings[place]
                yield replace(whole, cells=whole.cells | figures, headings=headings)

    def _headings_of(self, places: dict[str, int]) -> dict[str, str]:
        return {role: self._headings[place] for role, place in places.items()}

    def _error(self, row: Row) -> InputError | None:
        """Return the row's error, if it could not be read or has more cells than the header."""
        if any(row.cells[self._width :]):
            return InputError(
                f"the row has {len(row.cells)} cells, but the header has {self._width}; "
                "put quotation marks round any cell that holds the separator"
            )
        return row.error

    def _is_credit_note(self, row: ChargeRow, cells: list[str]) -> bool:
        """Tell whether a row's type, invoice number or wording marks it as a credit note."""
        if kind := words(row.cells.get("type", "")):
            is_flag = "credit note" in words(row.headings["type"])
            if _CREDIT_TYPE.fullmatch(kind) or (is_flag and kind in ("y", "yes", "true", "1")):
                return True
        if _CREDIT_NUMBER.match(row.cells.get("number", "")):
            return True
        # With a minus sign, "Credit for red units" may be a generator's ordinary payment.
        is_signed = re.search(r"[-−(]|cr", row.cells.get("amount", ""), re.IGNORECASE)
        if _CREDIT_FIRST.match(row.cells.get("charge", "")) and not is_signed:
            return True
        texts = [row.cells.get(role, "") for role in ("type", "charge", "number")]
        # A column that is not understood counts only if its cell says nothing else.
        return bool(CREDIT_NOTE.search(" ".join(texts))) or any(
            CREDIT_NOTE.fullmatch(cells[place]) for place in self._unused
        )


def _picked(cells: list[str], places: dict[str, int]) -> dict[str, str]:
    """Return the cell for each role, leaving out those that are empty."""
    return {role: cells[place] for role, place in places.items() if cells[place]}


def _description(texts: list[str]) -> str:
    """Return one description from columns such as "Charge type" and "Description".

    The first that names a particular charge is chosen. They are joined if none does, or if any
    names a charge that is not DUoS, so that this is not lost.
    """
    texts = [text for text in texts if text]
    if len(texts) < 2 or any(map(names_another_charge, texts)):
        return " ".join(texts)
    specific = (text for text in texts if charge_of(text) not in (None, "total", "unit"))
    return next(specific, " ".join(texts))


def _split_debit_and_credit(row: ChargeRow) -> Iterator[ChargeRow]:
    """Yield a row's debit and its credit separately, if the table has a column for each.

    An amount in the credit column is treated as a line of a credit note.
    """
    credit = row.cells.pop("credit", "")
    if not re.search("[1-9]", credit):
        yield row
        return
    if re.search("[1-9]", row.cells.get("amount", "")):
        yield row
    yield replace(row, cells=row.cells | {"amount": credit}, is_credit_note=True)
