"""Confluent's wire format: a magic byte and a schema's id, in front of the body or in a header."""

from collections.abc import Sequence
from io import BytesIO
from typing import NamedTuple
from uuid import UUID

import msgspec

KEY_HEADER = "__key_schema_id"
VALUE_HEADER = "__value_schema_id"
ABOVE_MAGIC = b"\x02"
"""Whatever is framed sorts before this."""
SchemaId = int | UUID
Headers = Sequence[tuple[str, bytes | None]]

_BOM = b"\xef\xbb\xbf"
_UTF_16_JSON = b"\0{\0"
_check_json = msgspec.json.Decoder(msgspec.Raw).decode


class Frame(NamedTuple):
    schema_id: SchemaId
    body: bytes


def frame_of(data: bytes) -> Frame | None:
    if data[:1] == b"\0" and len(data) >= 5 and not data.startswith(_UTF_16_JSON):
        return Frame(int.from_bytes(data[1:5]), data[5:])
    if data[:1] == b"\1" and len(data) >= 17:
        return Frame(UUID(bytes=data[1:17]), data[17:])
    return None


def self_contained(data: bytes, headers: Headers, name: str) -> bytes:
    """With a schema id that came in a header put in front, where a reject and a replay keep it."""
    prefix = dict(headers).get(name)
    return prefix + data if prefix and frame_of(prefix) and not is_json(data) else data


def is_json(body: bytes) -> bool:
    """All of it is checked, since an Avro number may begin with any byte."""
    try:
        _check_json(body.removeprefix(_BOM))
    except (ValueError, RecursionError):
        return False
    return True


def looks_like_protobuf(body: bytes) -> bool:
    """For when no registry can say: a list of message indexes, then whole fields to the end."""
    stream = BytesIO(body)
    try:
        for _ in range(_varint(stream) // 2):
            _varint(stream)
        while True:
            number, wire_type = divmod(_varint(stream), 8)
            if not number or wire_type not in (0, 1, 2, 5):
                return False
            if wire_type == 0:
                _varint(stream)
            else:
                stream.seek({1: 8, 5: 4}.get(wire_type) or _varint(stream), 1)
            if stream.tell() >= len(body):
                return stream.tell() == len(body)
    except (EOFError, OverflowError):
        return False


def _varint(stream: BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        if not (byte := stream.read(1)):
            break
        value |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return value
    raise EOFError
