"""JSON as Lines, as one document, as an array, or as documents one after another."""

import json
import re
from collections.abc import Iterator
from typing import Any

from models.errors import InputError
from streams.feeds.cells.text import Text

START = re.compile(r"\s*(\{|\[\s*[{\]]|//.*\n\s*[{\[]|```json)")
MAX_DOCUMENT_CHARS = 64 * 1024 * 1024
_SPACE = re.compile(r"\s*")
# Numbers stay as text, so that no float rounds them.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def first_lines(text: Text) -> list[dict[str, Any]]:
    """The objects among the first lines, if the text is JSON Lines; otherwise none."""
    if not text.head.lstrip().startswith("{"):
        return []
    lines = [line for line in text.head.split("\n") if line.strip()]
    if lines[0].strip() == "{" or lines[0].rstrip()[-1] in "[,":
        return []
    found: list[Any] = []
    for line in lines[:3]:
        try:
            found += documents(line)
        except InputError:
            continue
    return [each for each in found if isinstance(each, dict)]


def documents(content: str) -> Iterator[Any]:
    """Each value in turn, with the items of an array in its place."""
    position = 0
    while (space := _SPACE.match(content, position)) and space.end() < len(content):
        try:
            value, position = _DECODER.raw_decode(content, space.end())
        except json.JSONDecodeError as error:
            raise InputError(
                f"it is not JSON at line {error.lineno}, column {error.colno} ({error.msg}); "
                "remove any comment, code fence or comma before a closing bracket",
                "not_json",
            ) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply; flatten it", "not_json") from None
        yield from value if isinstance(value, list) else [value]


def encoded(value: Any) -> bytes:
    try:
        return json.dumps(value).encode()
    except RecursionError:
        raise InputError("the JSON is nested too deeply; flatten it", "not_json") from None
