"""Prints a list of any length, item by item, without holding it all in memory."""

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
    """Print the items as a table or a JSON array, and return how many there were.

    `widths` has the table's headings, each with its column's least width, and `cells` gives an
    item's row. An empty table prints nothing.
    """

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
