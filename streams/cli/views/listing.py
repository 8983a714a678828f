"""Prints a list of any length as it is read."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal, TypeVar

from pydantic import BaseModel

from streams.output.text import print_lines

T = TypeVar("T", bound=BaseModel)


def print_listing(
    items: Iterable[T],
    output: Literal["table", "json"],
    widths: Mapping[str, int],
    cells: Callable[[T], Iterable[object]],
) -> int:
    """A table with these headings and least widths, or a JSON array. Returns the count."""

    def line(row: Iterable[object]) -> str:
        text = "  ".join(f"{c!s:{w or 1}}" for c, w in zip(row, widths.values(), strict=True))
        return "".join(each if each.isprintable() else "?" for each in text).rstrip()

    count = 0
    for count, item in enumerate(items, 1):
        if output == "json":
            print(
                "[" if count == 1 else ",",
                item.model_dump_json(ensure_ascii=True),
                sep="\n",
                end="",
            )
            continue
        if count == 1:
            print_lines([line(widths)], "dim")
        print_lines([line(cells(item))])
    if output == "json":
        print("\n]" if count else "[]")
    return count
