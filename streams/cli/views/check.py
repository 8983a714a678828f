"""Prints the result of checking an invoice, as a table, JSON or CSV."""

import sys
from collections.abc import Callable

import msgspec

from streams.feeds.report import printable
from streams.invoices.checking import InvoiceCheck, StatedCapacity
from streams.invoices.comparison import Comparison
from streams.invoices.summary import verdict
from streams.invoices.wording import COMPARISON_COLUMNS, comparison_row, explanation
from streams.output.console import err
from streams.output.spreadsheet import csv_text
from streams.output.text import aligned, figure, print_lines


def _write_table(check: InvoiceCheck) -> None:
    """Print the charges that differ, the disputes, any stated capacities and the verdict."""
    comparisons = check.comparisons
    differing = [each for each in comparisons if each.cause]
    if differing:
        print_lines(_differences(differing))
    if disputes := _disputes(comparisons):
        print_lines(["", *disputes, ""] if differing else [*disputes, ""])
    if check.capacities:
        print_lines([*_capacities(check.capacities), ""])
    if comparisons:
        print_lines([verdict(comparisons)])


def _differences(differing: list[Comparison]) -> list[str]:
    when = "Month" if all(each.period.is_month for each in differing) else "Period"
    rows = [("MPAN", when, "Charge", "Invoiced (£)", "Accrued (£)", "Difference (£)", "Cause")]
    for each in differing:
        amounts = figure(each.invoiced.amount_gbp), figure(each.accrued.amount_gbp)
        difference = f"{each.difference_gbp:+,}"
        subject = each.mpan, str(each.period), each.charge
        rows.append((*subject, *amounts, difference, explanation(each)))
    return aligned(rows, right=(3, 4, 5))


def _disputes(comparisons: list[Comparison]) -> list[str]:
    """Return a sentence for each dispute, starting with the one that has most money at stake."""
    found = [(each, dispute) for each in comparisons for dispute in each.disputes]
    found.sort(key=lambda pair: -abs(pair[1].at_stake_gbp))
    lines = []
    for each, dispute in found:
        invoice = f", invoice {printable(each.invoice)}" if each.invoice else ""
        lines.append(f"{each.mpan} {each.period}{invoice}: {dispute}")
    return lines


def _capacities(capacities: list[StatedCapacity]) -> list[str]:
    """Return a table of the capacities that the invoice gives for sites that lack one."""
    rows = [("MPAN", "From", "Field", "Capacity (kVA)")]
    rows += [(x.mpan, str(x.first_day), x.field, figure(x.capacity_kva)) for x in capacities]
    title = "The invoice gives a capacity for these sites, which are waiting for one:"
    return [title, *aligned(rows, right=[3])]


def _write_json(check: InvoiceCheck) -> None:
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(check.comparisons)) + b"\n")
    _note_capacities(check)


def _write_csv(check: InvoiceCheck) -> None:
    rows = [COMPARISON_COLUMNS, *map(comparison_row, check.comparisons)]
    sys.stdout.buffer.write(csv_text(rows).encode())
    _note_capacities(check)


def _note_capacities(check: InvoiceCheck) -> None:
    """Print the capacities on standard error, so that standard output has one kind of row."""
    if check.capacities:
        err.out("\n".join(_capacities(check.capacities)), highlight=False)


WRITERS: dict[str, Callable[[InvoiceCheck], None]] = {
    "table": _write_table,
    "json": _write_json,
    "csv": _write_csv,
}
