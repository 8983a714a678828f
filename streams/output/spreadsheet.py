"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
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


def safe_cell(value: object) -> str:
    """Text that could start a formula gets an apostrophe. Pass numbers as numbers."""
    if value is None:
        return ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    text = str(value)
    return f"'{text}" if not isinstance(value, int | float) and _FORMULA.match(text) else text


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
