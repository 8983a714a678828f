"""Recognises and parses messages of any kind from Elexon's Data Integration Platform (DIP).

A payload is the bytes of one message, or of a JSON array of messages.
"""

import re
from decimal import Decimal
from typing import Any

import msgspec

from models.errors import InputError, shown

READS_INTERFACE = "IF-021"
MAX_PAYLOAD_BYTES = 4 * 1024 * 1024
"""The limit on a payload's size, which keeps its rows within one batch.

The longest IF-021, of 200 days, is about a fifth of this.
"""
MARKER = b"CommonBlock"
"""Every DIP message holds these bytes, so a text that lacks them needs no closer look."""

_BOM = b"\xef\xbb\xbf"
_USUAL_START = re.compile(rb'\s*(?:\[\s*)?\{\s*(?:"payload"\s*:\s*\{\s*)?"CommonBlock"')
_ARRAY_START = re.compile(rb"\s*\[")
_MISSPELT_READS = re.compile(r"\W*(IF|PUB)?[\W_]*0?21\W*", re.IGNORECASE)
_SHORTEST_MESSAGE_BYTES = 40
_decode_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_decode_array = msgspec.json.Decoder(list[msgspec.Raw]).decode
_decode_any = msgspec.json.Decoder(float_hook=Decimal).decode


def starts_as_dip(payload: bytes) -> bool:
    """Return whether JSON begins as the DIP writes a message, or an array of them."""
    return _USUAL_START.match(payload) is not None


def may_hold_dip(payloads: list[bytes]) -> bool:
    """Check quickly whether any payload might be from the DIP. False means that none is.

    For a feed with no DIP messages, this is the only cost of supporting them.
    """
    if payloads and starts_as_dip(payloads[0]):
        return True
    joined = b"".join(payloads)
    # Our own messages have no capital B, and one byte is far quicker to search for.
    return b"B" in joined and MARKER in joined


def is_dip(payload: bytes) -> bool:
    """Return whether JSON is meant as a DIP message, or an array of them, even if it is damaged."""
    if starts_as_dip(payload):
        return True
    if MARKER not in payload:
        return False
    try:
        # One of our own read messages may carry its source along, in a field that we ignore.
        return "start" not in _decode_fields(payload.removeprefix(_BOM))
    except (ValueError, RecursionError):
        return True


def split_array(payload: bytes) -> list[bytes] | None:
    """Return the bytes of each message in an array, or None if the payload is not an array."""
    payload = payload.removeprefix(_BOM)
    if not _ARRAY_START.match(payload):
        return None
    try:
        items = _decode_array(payload)
    except (ValueError, RecursionError) as error:
        raise _not_json(error) from None
    if len(items) * _SHORTEST_MESSAGE_BYTES > len(payload):
        raise InputError("most items of the array are not DIP messages; send only the messages")
    return list(map(bytes, items))


def parse_message(message: bytes) -> Any:
    """Parse one message, and take off its `payload` wrapper if it has one."""
    try:
        parsed = _decode_any(message.removeprefix(_BOM))
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise _not_json(error) from None
    if isinstance(parsed, dict) and "CommonBlock" not in parsed:
        return parsed.get("payload", parsed)
    return parsed


def find(parsed: Any, path: str) -> Any:
    """Return the value at a path such as "CommonBlock.S0", or None if there is none."""
    for name in path.split("."):
        parsed = parsed.get(name) if isinstance(parsed, dict) else None
    return parsed


def required_text(parsed: Any, path: str) -> str:
    """Return the text at a path, or raise InputError."""
    value = find(parsed, path)
    if value is None:
        raise InputError(f"{path} is missing; send the message as it came from the DIP")
    if isinstance(value, dict | list) or value == "":
        raise InputError(f"{path} is {shown(value)}; send the message as it came from the DIP")
    return str(value)


def interface_of(message: Any) -> str:
    """Return which of the DIP's messages a parsed one is, such as "IF-014"."""
    older_name = "CommonBlock.S0.interfaceId"
    path = older_name if find(message, older_name) else "CommonBlock.S0.interfaceID"
    interface = required_text(message, path)
    # Other interfaces are skipped, so a misspelt IF-021 would lose its reads without an error.
    if interface != READS_INTERFACE and _MISSPELT_READS.fullmatch(interface[:20]):
        raise InputError(f"interfaceID is {shown(interface)}; write it as {READS_INTERFACE}")
    return interface


def _not_json(error: Exception) -> InputError:
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)[:100]
    return InputError(
        f"the DIP message cannot be parsed ({cause}); send one whole message, or one array of "
        "them, as JSON in UTF-8",
        "not_json",
    )
