"""Has fastavro give each value as the JSON message would have it.

Its own readers round a decimal to the stated precision, widen a float's error, and raise over a
field that would have been ignored. So a schema's logical types are swapped for these.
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
"""Digits. A number is quicker to take than a string."""
_PER_SECOND = {"millis": 10**3, "micros": 10**6, "nanos": 10**9}


def with_our_types(schema: Any) -> Any:
    """Without what reading does not need, such as defaults, which Java is lax about."""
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
    """Avro cannot leave a field out, so null means that."""
    return {name: value for name, value in fields.items() if value is not None}


def _float(value: float, *_: Any) -> float:
    """The shortest decimal that gives these 32 bits, which is the one that the sender had."""
    return float(str(np.float32(value)))


def _bytes(data: bytes, *_: Any) -> str:
    """Text that no field could take for a number."""
    return f"<{len(data)} bytes>"


def _decimal(data: bytes, schema: dict[str, Any], *_: Any) -> int | float | str:
    scale = schema["places"]
    if not 0 < len(data) <= _MAX_DECIMAL_BYTES or not 0 <= scale <= _MAX_SCALE:
        return _bytes(data)
    unscaled, divisor = int.from_bytes(data, signed=True), int(10**scale)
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
