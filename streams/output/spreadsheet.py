"""Writes CSV that is safe to open in a spreadsheet, because no text in it can run as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal

from models.accrual import Accrual

ACCRUAL_COLUMNS = (
    "mpan",
    "month",
    "status",
    "charge",
    "tariff",
    "quantity",
    "unit",
    "rate_p",
    "amount_gbp",
)
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def safe_cell(value: object) -> str:
    """Return a value as text, with an apostrophe in front if it could start a formula.

    Pass numbers as numbers, or a negative one will get an apostrophe too.
    """
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    text = str(value)
    return f"'{text}" if not isinstance(value, int | float) and _FORMULA.match(text) else text


def plain(value: object) -> object:
    """Write a UTC datetime or a boolean as JSON would. Return any other value unchanged."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else value


def csv_field(value: object) -> str:
    """Return one cell as `csv_text` would write it, for a table that is built column by column."""
    text = safe_cell(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return the rows as CSV, with safe cells and a line feed after each row.

    To stream a large table, call it for each batch of rows.
    """
    text = io.StringIO()
    for row in rows:
        # The writer quotes a cell only for the line-end characters that it writes itself. So let it
        # end the row with CR LF, and then replace those with LF.
        csv.writer(text).writerow(map(safe_cell, row))
        text.seek(text.tell() - 2)
        text.write("\n")
        text.truncate()
    return text.getvalue()


def accrual_rows(accrual: Accrual) -> Iterator[tuple[object, ...]]:
    """Yield a row of ACCRUAL_COLUMNS for each line of an accrual.

    There is no row for the total, so the amounts can be added up. An accrual with no lines gives
    one row with no charge, so that its month still appears.
    """
    head = accrual.mpan, accrual.month, accrual.status
    for line in accrual.lines:
        yield (
            *head,
            line.charge,
            line.tariff,
            line.quantity,
            line.unit,
            line.rate_p,
            line.amount_gbp,
        )
    if not accrual.lines:
        yield *head, None, None, None, None, None, accrual.total_gbp
