"""`duos audit`: who changed what through the API."""

import sys
from itertools import islice
from typing import Annotated

import typer

from models.api.audit import AuditEntry
from models.api.replies import Page
from models.settlement import UK
from streams.cli.asking import ask_all
from streams.cli.options import TableJsonOrCsv
from streams.cli.views.listing import print_listing
from streams.output.console import err
from streams.output.spreadsheet import csv_text

_COLUMNS = {"When (UK)": 19, "Who": 24, "Action": 19, "Subject": 20, "Details": 0}


def command(
    by: Annotated[
        str | None, typer.Option(help="List only changes by the token or person with this name.")
    ] = None,
    action: Annotated[
        str | None,
        typer.Option(help="List only this action, such as site.delete, or kind, such as site."),
    ] = None,
    subject: Annotated[
        str | None,
        typer.Option(help="List only changes to this subject, such as an MPAN or a month."),
    ] = None,
    customer: Annotated[
        str | None, typer.Option(help="List only changes that concern this customer.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day to list, in UK time.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day to list, in UK time.")
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help="List at most this many. The default is all.")
    ] = None,
    output: TableJsonOrCsv = "table",
) -> None:
    """List the changes that were made through the service at DUOS_URL, newest first."""
    matching = ask_all(
        Page[AuditEntry],
        "/v1/audit",
        by=by,
        action=action,
        subject=subject,
        customer=customer,
        since=since,
        until=until,
    )
    entries = islice(matching, limit)
    if output == "csv":
        sys.stdout.buffer.write(csv_text([AuditEntry.model_fields]).encode())
        for entry in entries:
            sys.stdout.buffer.write(csv_text([entry.row()]).encode())
    elif not print_listing(entries, output, _COLUMNS, _cells):
        err.print("No change matches.")


def _cells(entry: AuditEntry) -> list[str]:
    doubt = "outcome unknown" if entry.outcome == "unknown" else ""
    details = "; ".join(filter(None, [entry.detail, entry.note and f"note: {entry.note}", doubt]))
    when = f"{entry.at.astimezone(UK):%Y-%m-%d %H:%M:%S}"
    return [when, entry.by, entry.action, entry.subject, details]
