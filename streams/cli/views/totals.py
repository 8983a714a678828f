"""Prints a month's totals as a table, JSON or CSV."""

import sys

from models.reports.totals import Sum, Totals
from streams.feeds.report import printable
from streams.output.month_end import totals_rows
from streams.output.spreadsheet import csv_text
from streams.output.text import aligned, figure, print_lines

_HEADINGS = (
    "Sites",
    "Complete",
    "Provisional",
    "Unpriced",
    "Read (£)",
    "Estimated (£)",
    "Forecast (£)",
)


def print_totals(totals: Totals, output: str) -> None:
    if output == "json":
        print(totals.model_dump_json(indent=2, exclude_unset=True, ensure_ascii=True))
    elif output == "csv":
        sys.stdout.buffer.write(csv_text(totals_rows(totals)).encode())
    else:
        _print_table(totals)


def _print_table(totals: Totals) -> None:
    def cells(each: Sum) -> list[str]:
        counts = each.sites, each.complete_sites, each.provisional_sites, each.unpriced_sites
        amounts = each.total_gbp, each.estimated_gbp, each.forecast_gbp
        return [*(f"{count:,}" for count in counts), *map(figure, amounts)]

    names = [name.replace("_", " ").capitalize().replace("Gsp", "GSP") for name in totals.by]
    names = names or [""]  # With no groups, the word "Total" still needs a column.
    rows = [
        [*(printable(getattr(each, name) or "(none)") for name in totals.by), *cells(each)]
        for each in totals.items
    ]
    whole = ["Total", *[""] * (len(names) - 1), *cells(totals)]
    head, *body, last = aligned(
        [[*names, *_HEADINGS], *rows, whole], right=range(len(names), len(whole))
    )
    print_lines([f"{totals.month}, excluding VAT"], "bold")
    print_lines([head], "dim")
    if body:
        print_lines(body)
    print_lines([last], "bold")
