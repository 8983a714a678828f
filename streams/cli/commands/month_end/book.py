"""`duos book`: records a month's figures as booked."""

import getpass
import sys
from contextlib import suppress
from typing import Annotated, Literal

import typer

from models.api.replies import Items
from models.errors import DuosError
from models.reports.totals import Booking
from models.settlement import Month
from streams.cli.asking import ask
from streams.cli.commands.month_end.movements import pages
from streams.cli.views.movements import describe
from streams.output.console import err, warn
from streams.output.month_end import BOOKED_COLUMNS, booked_row
from streams.output.spreadsheet import csv_text
from streams.output.text import print_lines
from tariffs.analysis.totals import caveats

_BY_HELP = (
    "Who is booking. The default is your login name. If you use a named token, its name is "
    "recorded instead, and this is kept only as a note."
)


def command(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM", help="The month to book.")],
    by: Annotated[str | None, typer.Option(metavar="NAME", help=_BY_HELP)] = None,
    show: Annotated[
        bool, typer.Option("--show", help="Show the month's bookings, and do not make one.")
    ] = False,
    output: Annotated[
        Literal["table", "json", "csv"],
        typer.Option("--format", help="How to print the result. CSV has a row for each MPAN."),
    ] = "table",
) -> None:
    """Record each MPAN's figure for a month as booked.

    The figure is estimated_gbp, which includes an estimate for any missing reads.

    A month can be booked again. `duos movements` shows what has changed since the last time.
    """
    wanted = Month.parse(month)
    path = f"/v1/bookings/{wanted}"
    if show:
        bookings = ask(Items[Booking], path).items
        if not bookings:
            raise DuosError(f"{wanted} has not been booked; use `duos book {wanted}`")
    else:
        bookings = [ask(Booking, path, "POST", by=by or _login())]
    if output == "json":
        shown = Items(items=bookings) if show else bookings[0]
        print(shown.model_dump_json(indent=2, ensure_ascii=True))
    elif output == "csv":
        err.print(describe(bookings[-1]))
        sys.stdout.buffer.write(csv_text([BOOKED_COLUMNS]).encode())
        for page in pages(wanted, booked=True):
            sys.stdout.buffer.write(
                csv_text(booked_row(page.booking, m) for m in page.items).encode()
            )
    else:
        print_lines(list(map(describe, bookings)))
    last = bookings[-1]
    notes = caveats(last.month, last.sites, last.unpriced_sites, last.unestimated_sites)
    for note in filter(notes.get, notes):
        warn(note)


def _login() -> str | None:
    # A container's user may have no name.
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return None
