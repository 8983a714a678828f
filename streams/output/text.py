"""Figures and columns as plain text."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from streams.output.console import out


def figure(value: Decimal | None) -> str:
    return "" if value is None else f"{value:,f}"


def aligned(rows: Sequence[Sequence[str]], right: Iterable[int]) -> list[str]:
    """Padded lines. A Rich table would cut figures short in a narrow terminal or a pipe."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if at in set(right) else "<" for at in range(len(widths))]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def print_lines(lines: list[str], style: str | None = None) -> None:
    text = "\n".join(lines)
    if out.encoding not in ("utf-8", "utf8"):
        text = text.replace("(£)", "GBP").replace("£", "GBP ").encode("ascii", "replace").decode()
    out.out(text, style=style, highlight=False)
