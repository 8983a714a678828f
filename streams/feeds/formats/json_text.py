"""Parses JSON Lines, a single JSON document, an array, or several documents one after another."""

import json
import re
from collections.abc import Generator, Iterator
from typing import Any

from models.errors import InputError
from streams.feeds.cells.text import Text

# Matches the start of JSON, even after a comment or a code fence, so that the error can name those.
START = re.compile(r"\s*(\{|\[\s*[{\]]|//.*\n\s*[{\[]|```json)")
MAX_DOCUMENT_CHARS = 64 * 1024 * 1024
_MANY_CONTAINERS = 2000
_MIN_CHARS_PER_CONTAINER = 8
"""Every format that we read has more characters than this for each object or array."""
_SPACE = re.compile(r"\s*")
# Numbers stay as text, so that no float rounds them.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def first_lines(text: Text) -> list[dict[str, Any]]:
    """Return the objects on the first three lines if the text is JSON Lines, and otherwise none."""
    _refuse_mostly_empty(text.head)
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
    """Yield each top-level JSON value in turn. For an array, yield its items instead.

    Numbers are given as text. Raise InputError on reaching anything that is not JSON.
    """
    _refuse_mostly_empty(content)
    position = _skip_space(content, 0)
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
        position = _skip_space(content, position)


def _items(content: str, position: int) -> Generator[Any, None, int]:
    """Yield the items of the array that starts at `position`, and return the position after it.

    They are parsed one at a time, so that a caller can give up early.
    """
    position = _skip_space(content, position + 1)
    more = not content.startswith("]", position)
    while more:
        value, position = _DECODER.raw_decode(content, position)
        yield value
        position = _skip_space(content, position)
        if more := not content.startswith("]", position):
            if not content.startswith(",", position):
                raise json.JSONDecodeError("Expecting ',' delimiter", content, position)
            position = _skip_space(content, position + 1)
    return position + 1


def _skip_space(content: str, position: int) -> int:
    space = _SPACE.match(content, position)
    return space.end() if space else position


def _refuse_mostly_empty(content: str) -> None:
    """Raise InputError if the JSON is little more than brackets.

    An empty object or array takes two characters to write, but far more time and memory to parse.
    """
    count = content.count("{") + content.count("[")
    if count > _MANY_CONTAINERS and (
        len(content) - content.count(" ") < count * _MIN_CHARS_PER_CONTAINER
    ):
        raise InputError(
            "the JSON is mostly empty objects or arrays, or is nested too deeply; export it again",
            "unknown_format",
        )


def encoded(value: Any) -> bytes:
    """Write a parsed value back as JSON. Raise InputError if it is nested too deeply."""
    try:
        return json.dumps(value).encode()
    except RecursionError:
        raise InputError("the JSON is nested too deeply; flatten it", "not_json") from None
