"""Formats figures and tables as plain text for a terminal."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from streams.output.console import out


def figure(value: Decimal | None) -> str:
    """Write a number with commas between its thousands, or return an empty string for None."""
    return "" if value is None else f"{value:,f}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 site" or "1,200 sites"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int]) -> list[str]:
    """Pad the cells into columns, and return the lines. The columns in `right` are aligned right.

    A Rich table is not used, because it would cut figures short in a narrow terminal or a pipe.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    on_right = set(right)
    sides = [">" if at in on_right else "<" for at in range(len(widths))]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def print_lines(lines: list[str], style: str | None = None) -> None:
    """Print lines on standard output. If that is not UTF-8, use ASCII, with "GBP" for "£"."""
    text = "\n".join(lines)
    if out.encoding not in ("utf-8", "utf8"):
        text = text.replace("(£)", "GBP").replace("£", "GBP ").encode("ascii", "replace").decode()
    out.out(text, style=style, highlight=False)
