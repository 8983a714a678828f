"""CSV that a spreadsheet opens without running any of it."""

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
    """Text that could start a formula gets an apostrophe. Pass numbers as numbers."""
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    text = str(value)
    return f"'{text}" if not isinstance(value, int | float) and _FORMULA.match(text) else text


def plain(value: object) -> object:
    """A UTC instant or a flag as JSON has it, and anything else as it is."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else value


def csv_field(value: object) -> str:
    """One cell as `csv_text` writes it, for a table that is put together by column."""
    text = safe_cell(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Lines that end in a line feed. Call it for each batch of rows to stream a large table."""
    text = io.StringIO()
    for row in rows:
        # The writer quotes the characters of its line end, so give it both and then drop one.
        csv.writer(text).writerow(map(safe_cell, row))
        text.seek(text.tell() - 2)
        text.write("\n")
        text.truncate()
    return text.getvalue()


def accrual_rows(accrual: Accrual) -> Iterator[tuple[object, ...]]:
    """ACCRUAL_COLUMNS for each line, so that amounts add up. No lines gives one empty row."""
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
