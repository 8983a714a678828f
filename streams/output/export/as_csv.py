"""Writes an export as CSV, in UTF-8 with no byte-order mark, and with an empty cell for null."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from models.reports.export import NO_VALUE
from streams.output.export.tables import Column, Kind
from streams.output.spreadsheet import csv_field, csv_text, plain


def write(file: IO[bytes], kinds: dict[str, Kind], batches: Iterable[list[Column]]) -> int:
    """Write a header and then every batch of columns. Return the number of rows."""
    file.write(csv_text([kinds]).encode())
    count = 0
    for columns in batches:
        rows = list(map(",".join, zip(*map(_texts, columns, kinds.values()), strict=True)))
        file.write("\n".join([*rows, ""]).encode())
        count += len(rows)
    return count


def _texts(column: Column, kind: Kind) -> list[str]:
    """Return a column's CSV field for each row, formatting each shared value only once."""
    values, indexes = column
    if kind == "wh":
        wh, indexes = np.unique(values, return_inverse=True)
        texts = ["" if n == NO_VALUE else f"{n // 1000}.{n % 1000:03d}" for n in wh.tolist()]
    else:
        texts = list(map(csv_field, map(plain, values) if kind in ("instant", "flag") else values))
    if indexes is not None:
        texts = np.array(texts, dtype=object)[indexes].tolist()
    return texts
