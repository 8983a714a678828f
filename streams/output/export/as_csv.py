"""An export as CSV: UTF-8 with no byte-order mark, and an empty cell for null."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from streams.output.export.tables import Column, Kind
from streams.output.spreadsheet import csv_field, csv_text, plain


def write(file: IO[bytes], kinds: dict[str, Kind], batches: Iterable[list[Column]]) -> int:
    """Returns the number of rows."""
    file.write(csv_text([kinds]).encode())
    count = 0
    for columns in batches:
        rows = list(map(",".join, zip(*map(_texts, columns, kinds.values()), strict=True)))
        file.write("\n".join([*rows, ""]).encode())
        count += len(rows)
    return count


def _texts(column: Column, kind: Kind) -> list[str]:
    values = map(plain, column.values) if kind in ("instant", "flag") else column.values
    texts = list(map(csv_field, values))
    if column.which is not None:
        texts = np.array(texts, dtype=object)[column.which].tolist()
    return texts
