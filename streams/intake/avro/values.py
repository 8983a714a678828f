"""Makes fastavro give each value as the JSON message would have it.

Its own readers round a decimal to the stated precision, widen a float's error, and raise over a
field that would have been ignored. So a schema's logical types are swapped for the readers here.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from fastavro.read import LOGICAL_READERS

from models.settlement import EPOCH

_OURS = "duos"
_MAX_DECIMAL_BYTES = 64
_MAX_SCALE = 200
_EXACT_IN_A_DOUBLE = 15
"""Decimals of up to this many digits are given as numbers, which are quicker to read than text."""
_PER_SECOND = {"millis": 10**3, "micros": 10**6, "nanos": 10**9}


def with_our_types(schema: Any) -> Any:
    """Return a copy of a schema that uses this module's readers.

    Whatever reading does not need is left out, such as defaults, which Java is lax about.
    """
    if isinstance(schema, list):
        return list(map(with_our_types, schema))
    if isinstance(schema, str):
        return with_our_types({"type": schema}) if schema in ("float", "bytes") else schema
    kind = schema["type"]
    ours = {key: schema[key] for key in ("name", "namespace", "symbols", "size") if key in schema}
    ours |= {key: with_our_types(schema[key]) for key in ("items", "values") if key in schema}
    if kind == "record":
        ours["fields"] = [
            {"name": field["name"], "type": with_our_types(field["type"])}
            for field in schema["fields"]
        ]
    for name in (schema.get("logicalType"), None):
        if (kind, name) in _READERS:
            scale = int(schema.get("scale", 0)) if name == "decimal" else 0
            return ours | {"type": kind, "logicalType": f"{_OURS}-{name}", "places": scale}
    return ours | {"type": kind} if ours else with_our_types(kind)


def _record(fields: dict[str, Any], *_: Any) -> dict[str, Any]:
    """Drop a record's null fields. Avro cannot leave a field out, so null stands for that."""
    return {name: value for name, value in fields.items() if value is not None}


def _float(value: float, *_: Any) -> float:
    """Return the shortest decimal that gives these 32 bits, which is what the sender had."""
    return float(str(np.float32(value)))


def _bytes(data: bytes, *_: Any) -> str:
    """Replace raw bytes with text that no field could take for a number."""
    return f"<{len(data)} bytes>"


def _decimal(data: bytes, schema: dict[str, Any], *_: Any) -> int | float | str:
    """Convert an Avro decimal exactly, to a number if one can hold it and otherwise to text."""
    scale = schema["places"]
    if not 0 < len(data) <= _MAX_DECIMAL_BYTES or not 0 <= scale <= _MAX_SCALE:
        return _bytes(data)
    unscaled = int.from_bytes(data, signed=True)
    divisor = int(10**scale)
    if unscaled % divisor == 0:
        return unscaled // divisor
    if len(str(abs(unscaled)).rstrip("0")) <= _EXACT_IN_A_DOUBLE:
        return unscaled / divisor
    return f"{Decimal(f'{unscaled}e-{scale}'):f}".rstrip("0")


def _date(days: int, *_: Any) -> str:
    try:
        return (EPOCH.date() + timedelta(days)).isoformat()
    except OverflowError:
        return f"<day {days}>"


def _timestamp(epoch: datetime, per_second: int) -> Callable[..., str]:
    """Return a reader that writes a count of time units since `epoch` in ISO 8601."""

    @lru_cache(maxsize=1024)
    def text(count: int) -> str:
        try:
            return (epoch + timedelta(microseconds=count * 10**6 // per_second)).isoformat()
        except OverflowError:
            return f"<timestamp {count}>"

    return lambda count, *_: text(count)


_READERS: dict[tuple[str, str | None], Callable[..., Any]] = {
    ("record", None): _record,
    ("float", None): _float,
    ("bytes", None): _bytes,
    ("fixed", None): _bytes,
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("int", "date"): _date,
}
for _unit, _count in _PER_SECOND.items():
    _READERS["long", f"timestamp-{_unit}"] = _timestamp(EPOCH, _count)
    _READERS["long", f"local-timestamp-{_unit}"] = _timestamp(EPOCH.replace(tzinfo=None), _count)
LOGICAL_READERS.update({f"{kind}-{_OURS}-{name}": read for (kind, name), read in _READERS.items()})
