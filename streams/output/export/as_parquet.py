"""Writes an export as Parquet. Importing this module needs pyarrow, an optional dependency."""

from collections.abc import Iterable
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from models.errors import DuosError
from models.reports.export import NO_VALUE
from streams.output.export.tables import Column, Kind

_ROWS_IN_A_GROUP = 128 * 1024
_TYPES: dict[Kind, Any] = {
    "text": pa.string(),
    "count": pa.int32(),
    "flag": pa.bool_(),
    "date": pa.date32(),
    "instant": pa.timestamp("us", "UTC"),
    "money": pa.decimal128(18, 2),
    "energy": pa.decimal128(18, 3),
    "wh": pa.decimal128(18, 3),
    "quantity": pa.decimal128(18, 5),
    "rate": pa.decimal128(18, 9),
}


def write(file: IO[bytes], kinds: dict[str, Kind], batches: Iterable[list[Column]]) -> int:
    """Write every batch of columns, gathered into large row groups. Return the number of rows."""
    schema = pa.schema([(name, _TYPES[kind]) for name, kind in kinds.items()])
    count = 0
    group = schema.empty_table()
    with pq.ParquetWriter(file, schema) as writer:
        for columns in batches:
            table = pa.table(list(map(_array, columns, kinds.values(), schema)), schema=schema)
            count += len(table)
            group = pa.concat_tables([group, table])
            if len(group) >= _ROWS_IN_A_GROUP:
                writer.write_table(group)
                group = schema.empty_table()
        if len(group):
            writer.write_table(group)
    return count


def _array(column: Column, kind: Kind, field: Any) -> Any:
    """Convert a column to an Arrow array. Raise DuosError if a value would not fit exactly."""
    if kind == "wh":
        # Arrow stores kWh to three places as a whole number of Wh, so only the type has to change.
        wh = np.asarray(column.values)
        return pa.array(wh, mask=wh == NO_VALUE).cast(pa.decimal128(19, 0)).view(field.type)
    try:
        values = pa.array(column.values, field.type)
    except pa.ArrowInvalid as error:
        raise DuosError(
            f"a value of {field.name} does not fit {field.type} exactly ({error}); use --format csv"
        ) from None
    return values if column.indexes is None else values.take(column.indexes)
