"""JSON as Lines, as one document, as an array, or as documents one after another."""

import json
import re
from collections.abc import Generator, Iterator
from typing import Any

from models.errors import InputError
from streams.feeds.cells.text import Text

START = re.compile(r"\s*(\{|\[\s*[{\]]|//.*\n\s*[{\[]|```json)")
MAX_DOCUMENT_CHARS = 64 * 1024 * 1024
_MANY = 2000
_SHORTEST_ITEM = 8
"""Characters for each object or array. No format that we read has so few."""
_SPACE = re.compile(r"\s*")
# Numbers stay as text, so that no float rounds them.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def first_lines(text: Text) -> list[dict[str, Any]]:
    """The objects among the first lines, if the text is JSON Lines; otherwise none."""
    _refuse_hollow(text.head)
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
    _refuse_hollow(content)
    position = _skip(content, 0)
    while position < len(content):
        try:
            if content[position] == "[":
                position = yield from _items(content, position)
            else:
                value, position = _DECODER.raw_decode(content, position)
                yield value
        except json.JSONDecodeError as error:
            raise InputError(
                f"it is not JSON at line {error.lineno}, column {error.colno} ({error.msg}); "
                "remove any comment, code fence or comma before a closing bracket",
                "not_json",
            ) from None
        except RecursionError:
            raise InputError("the JSON is nested too deeply; flatten it", "not_json") from None
        position = _skip(content, position)


def _items(content: str, position: int) -> Generator[Any, None, int]:
    """One at a time, so that a caller can give up early. Returns where the array ends."""
    position = _skip(content, position + 1)
    more = not content.startswith("]", position)
    while more:
        value, position = _DECODER.raw_decode(content, position)
        yield value
        position = _skip(content, position)
        if more := not content.startswith("]", position):
            if not content.startswith(",", position):
                raise json.JSONDecodeError("Expecting ',' delimiter", content, position)
            position = _skip(content, position + 1)
    return position + 1


def _skip(content: str, position: int) -> int:
    space = _SPACE.match(content, position)
    return space.end() if space else position


def _refuse_hollow(content: str) -> None:
    """Each object or array costs far more to parse than its two characters."""
    if (count := content.count("{") + content.count("[")) > _MANY and (
        len(content) - content.count(" ") < count * _SHORTEST_ITEM
    ):
        raise InputError(
            "the JSON is mostly empty objects or arrays, or is nested too deeply; export it again",
            "unknown_format",
        )


def encoded(value: Any) -> bytes:
    try:
        return json.dumps(value).encode()
    except RecursionError:
        raise InputError("the JSON is nested too deeply; flatten it", "not_json") from None
