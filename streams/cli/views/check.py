"""An invoice's comparisons, as a table, JSON or CSV."""

import sys
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

import msgspec

from streams.invoices.comparison import Comparison, Side
from streams.output.spreadsheet import csv_text
from streams.output.text import aligned, figure, print_lines


def _table(comparisons: list[Comparison]) -> None:
    rows = [("MPAN", "Month", "Charge", "Invoiced (£)", "Accrued (£)", "Difference (£)", "Cause")]
    for each in comparisons:
        if each.cause:
            amounts = figure(each.invoiced.amount_gbp), figure(each.accrued.amount_gbp)
            cause = "; ".join(_details(each)) or each.cause
            rows.append(
                (each.mpan, each.month, each.charge, *amounts, f"{each.difference_gbp:+,}", cause)
            )
    if len(rows) > 1:
        print_lines(aligned(rows, right=(3, 4, 5)))
    if comparisons:
        difference = sum(each.difference_gbp for each in comparisons)
        net = f"; the invoice is £{abs(difference):,} {'over' if difference > 0 else 'under'}"
        agreeing = len(comparisons) - len(rows) + 1
        print_lines([f"{agreeing:,} of {len(comparisons):,} charges agree{net * bool(difference)}"])


def _details(each: Comparison) -> Iterator[str]:
    theirs, ours = each.invoiced, each.accrued
    if (
        each.cause == "rounding"
        and each.charge == "exceeded_capacity"
        and theirs.quantity != ours.quantity
    ):
        yield "rounding: the excess is billed in whole kVA"
    elif each.quantity_effect_gbp:
        yield (
            f"quantity {figure(theirs.quantity)} against {figure(ours.quantity)} "
            f"({each.quantity_effect_gbp:+,})"
        )
    if each.rate_effect_gbp:
        yield f"rate {theirs.rate_p:f}p against {ours.rate_p:f}p ({each.rate_effect_gbp:+,})"
    if each.cause == "arithmetic":
        yield "arithmetic: the invoice's own figures do not give its amount"
    if each.cause == "unknown":
        yield "unknown: the invoice lacks the figures to tell"


def _json(comparisons: list[Comparison]) -> None:
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(comparisons)) + b"\n")


def _cells(side: Side) -> Iterable[Decimal | None]:
    return side.quantity, side.rate_p, side.amount_gbp


def _csv(comparisons: list[Comparison]) -> None:
    sides = [f"{side}_{name}" for side in ("invoiced", "accrued") for name in Side.__annotations__]
    effects = ("difference_gbp", "quantity_effect_gbp", "rate_effect_gbp", "cause")
    rows: list[Iterable[object]] = [("mpan", "month", "charge", *sides, *effects)]
    for each in comparisons:
        figures = *_cells(each.invoiced), *_cells(each.accrued)
        rows.append(
            (each.mpan, each.month, each.charge, *figures, *(getattr(each, n) for n in effects))
        )
    sys.stdout.buffer.write(csv_text(rows).encode())


WRITERS: dict[str, Callable[[list[Comparison]], None]] = {
    "table": _table,
    "json": _json,
    "csv": _csv,
}
