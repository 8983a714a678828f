"""Prints what replacing one version of a schedule with another changes."""

from decimal import Decimal

from streams.output.console import out, warn
from streams.output.text import aligned, figure, print_lines
from tariffs.importer.comparison import LARGE_MOVE_PERCENT, RateChange, compare
from tariffs.schedules.schedule import Schedule

_MAX_LISTED = 10


def print_changes(old: Schedule, new: Schedule) -> None:
    """List the changes, and warn of the large moves among them."""
    found = compare(old, new)
    if not found:
        out.print("  no rate, code or time band changes")
        return
    lines = []
    if found.rates:
        rows = [("Tariff", "Charge", "Was", "Becomes", "Move", ""), *map(_row, found.rates)]
        lines += aligned(rows, right=[2, 3, 4])
    lines += found.others
    for verb, names in (("added", found.added), ("removed", found.removed)):
        if names:
            lines.append(f"tariffs {verb} ({len(names):,}): {_shortened_list(names, len(names))}")
    print_lines([f"    {_printable(line)}" for line in lines])
    large = [change for change in found.rates if change.is_large]
    if large:
        moves = [
            f"{each.tariff}, {each.charge}, from {_rate(each.old_p)} to {_rate(each.new_p)}"
            for each in large[:_MAX_LISTED]
        ]
        warn(
            _printable(
                f"{new.label} has large moves, of {LARGE_MOVE_PERCENT}% or more; check each "
                f"against the distributor's statement: {_shortened_list(moves, len(large))}"
            )
        )


def _row(change: RateChange) -> tuple[str, ...]:
    move = "new" if change.percent is None else f"{change.percent:+,.1f}%"
    mark = "large" if change.is_large else ""
    return change.tariff, change.charge, _rate(change.old_p), _rate(change.new_p), move, mark


def _rate(rate_p: Decimal | None) -> str:
    return figure(rate_p) or "none"


def _shortened_list(names: list[str], count: int) -> str:
    """Join the first few names, and say how many more there are out of `count`."""
    more = f"; and {count - _MAX_LISTED:,} more" if count > _MAX_LISTED else ""
    return "; ".join(names[:_MAX_LISTED]) + more


def _printable(text: str) -> str:
    """Replace control characters with spaces, since a schedule edited by hand may have some."""
    return "".join(each if each.isprintable() else " " for each in text)
