"""The record headers that say who sent a message, and on what condition."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from models.messages import BY

_LONGEST = 250


def header(message: Any, name: str) -> str:
    """Any producer can write one, so it is cut short and made printable."""
    value = next((value for key, value in message.headers or () if key == name), None) or b""
    return "".join(filter(str.isprintable, value[: 4 * _LONGEST].decode(errors="replace")))[
        :_LONGEST
    ]


def by_author(messages: list[Any]) -> Iterator[tuple[str, list[Any]]]:
    """In order, each run of messages that has one sender."""
    if not any(message.headers for message in messages):
        yield "", messages
        return

    def sender(message: Any) -> bytes | None:
        return next((value for key, value in message.headers or () if key == BY), None)

    for _, same in groupby(messages, sender):
        yield header((run := list(same))[0], BY), run
