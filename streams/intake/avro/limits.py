"""Refuses a schema under which a few bytes could stand for a vast or bottomless value.

An array of nulls takes no bytes however long it is, and fastavro follows a recursive type until
the process crashes. Both can be told from the schema, once, before any message is read.
"""

from typing import Any, NamedTuple

MAX_DEPTH = 32
_VALUES_PER_BYTE = 3
_MAX_UNPAID = 1000
_NAME_CHARACTERS = 64
"""A name is copied into the JSON each time, so this much of one counts as a value."""


class _Shape(NamedTuple):
    """How large and how deep a value of some schema can be."""

    unpaid: int
    """The most values that it can yield beyond `_VALUES_PER_BYTE` for each byte that it takes."""
    depth: int


def check_limits(schema: Any, named: dict[str, Any]) -> None:
    """Raise ValueError, with the cause, if a schema is unsafe to read with.

    `schema` and `named` are as `fastavro.parse_schema` leaves them.
    """
    _Measurer(named).shape(schema)


class _Measurer:
    """Works out the shape of a schema, measuring each named record once."""

    def __init__(self, named: dict[str, Any]) -> None:
        self._named = named
        self._records: dict[str, _Shape | None] = {}

    def shape(self, schema: Any) -> _Shape:
        """Return the shape of any schema. Raise ValueError if it is over a limit."""
        if isinstance(schema, list):
            branches = list(map(self.shape, schema))
            unpaid = max(each.unpaid for each in branches) - _VALUES_PER_BYTE
            return _Shape(unpaid, max(each.depth for each in branches))
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        if schema["type"] == "record":
            return self._record(schema)
        if schema["type"] in ("array", "map"):
            item = self.shape(schema["items" if schema["type"] == "array" else "values"])
            if schema["type"] == "array" and item.unpaid > 0:
                raise ValueError("it has an array whose items take almost no bytes")
            if item.unpaid > _VALUES_PER_BYTE:
                raise ValueError("it has a map whose values take almost no bytes")
            return _Shape(1 - _VALUES_PER_BYTE, item.depth + 1)
        if schema["type"] == "null" or (schema["type"] == "fixed" and schema["size"] < 1):
            return _Shape(1, 0)
        longest = max(map(len, schema.get("symbols", ())), default=0)
        return _Shape(1 + longest // _NAME_CHARACTERS - _VALUES_PER_BYTE, 0)

    def _record(self, schema: dict[str, Any]) -> _Shape:
        """Return a record's shape. While it is being measured it is None, which reveals a cycle."""
        name = schema["name"]
        if name not in self._records:
            self._records[name] = None
            fields = [self.shape(field["type"]) for field in schema["fields"]]
            names = sum(len(field["name"]) // _NAME_CHARACTERS for field in schema["fields"])
            self._records[name] = _Shape(
                1 + names + sum(each.unpaid for each in fields),
                1 + max((each.depth for each in fields), default=0),
            )
        if (shape := self._records[name]) is None:
            raise ValueError("it has a record that contains itself")
        if shape.depth > MAX_DEPTH:
            raise ValueError(f"it is nested over {MAX_DEPTH} deep")
        if shape.unpaid > _MAX_UNPAID:
            raise ValueError("it has too many fields that take no bytes")
        return shape
