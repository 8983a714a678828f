"""`duos journal`: a booked month as debits and credits."""

import sys
from typing import Annotated

import typer

from models.reports.journal import ACCRUAL_ACCOUNT, EXPENSE_ACCOUNT, Journal, JournalGrouping
from models.settlement import Month
from streams.cli.asking import parse_answer
from streams.cli.options import BookedMonth, TableJsonOrCsv
from streams.cli.views.movements import describe
from streams.client import Service
from streams.feeds.report import printable
from streams.output.console import warn
from streams.output.month_end import journal_rows
from streams.output.spreadsheet import csv_text
from streams.output.text import aligned, figure, print_lines
from streams.settings import load_settings
from tariffs.analysis.totals import caveats

_TIMEOUT_S = 600
"""This is long because the service visits every site of the booking before it answers."""


def command(
    month: BookedMonth,
    by: Annotated[
        JournalGrouping, typer.Option(help="How to group the sites into entries.")
    ] = "distributor",
    expense_account: Annotated[
        str, typer.Option(metavar="CODE", help="The account to debit.")
    ] = EXPENSE_ACCOUNT,
    accrual_account: Annotated[
        str, typer.Option(metavar="CODE", help="The account to credit.")
    ] = ACCRUAL_ACCOUNT,
    adjustment: Annotated[
        bool,
        typer.Option(
            "--adjustment", help="Give only the change since the month's previous booking."
        ),
    ] = False,
    output: TableJsonOrCsv = "table",
) -> None:
    """Print a month's latest booking as a journal of debits and credits.

    The journal includes its reversal, on the 1st of the next month.
    """
    path = f"/v1/bookings/{Month.parse(month)}/journal"
    answer = Service(load_settings(), timeout_s=_TIMEOUT_S).get(
        path,
        by=by,
        adjustment=adjustment,
        expense_account=expense_account,
        accrual_account=accrual_account,
    )
    journal = parse_answer(Journal, path, answer)
    if output == "json":
        print(journal.model_dump_json(indent=2, ensure_ascii=True))
    elif output == "csv":
        sys.stdout.buffer.write(csv_text(journal_rows(journal)).encode())
    else:
        _print_table(journal)
    booking = journal.booking
    if not journal.items:
        warn("the journal has no entries, as every amount is zero")
    notes = caveats(booking.month, booking.sites, booking.unpriced_sites, booking.unestimated_sites)
    for note in filter(notes.get, notes):
        warn(note)


def _print_table(journal: Journal) -> None:
    rows = [("Date", "Account", "Debit (£)", "Credit (£)", "Description")]
    for each in journal.items:
        amounts = figure(each.debit_gbp or None), figure(each.credit_gbp or None)
        rows.append(
            (str(each.date), printable(each.account), *amounts, printable(each.description))
        )
    debits = sum(each.debit_gbp for each in journal.items)
    credits = sum(each.credit_gbp for each in journal.items)
    rows.append(("Total", "", f"{debits:,.2f}", f"{credits:,.2f}", ""))
    print_lines([describe(journal.booking)], "bold")
    print_lines(aligned(rows, right=(2, 3)))
