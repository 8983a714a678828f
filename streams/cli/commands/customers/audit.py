"""`duos audit`: who changed what through the API."""

import sys
from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

import typer

from models.api.audit import AuditEntry
from models.api.replies import Page
from models.settlement import UK
from streams.cli.asking import ask
from streams.cli.views.listing import print_listing
from streams.output.console import err
from streams.output.spreadsheet import csv_text

_COLUMNS = {"When (UK)": 19, "Who": 24, "Action": 19, "Subject": 20, "Details": 0}
Day = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD")]


def command(
    by: Annotated[str | None, typer.Option(help="A token's or a person's name.")] = None,
    action: Annotated[str | None, typer.Option(help="Such as site.delete, or site.")] = None,
    subject: Annotated[str | None, typer.Option(help="Such as an MPAN or a month.")] = None,
    customer: str | None = None,
    since: Day = None,
    until: Day = None,
    limit: Annotated[int | None, typer.Option(min=1, help="By default, all of them.")] = None,
    output: Annotated[Literal["table", "json", "csv"], typer.Option("--format")] = "table",
) -> None:
    """List the changes that were made through the service at DUOS_URL, newest first."""
    filters = {"by": by, "action": action, "subject": subject, "customer": customer}
    entries = islice(_entries(filters | {"since": since, "until": until}), limit)
    if output == "csv":
        sys.stdout.buffer.write(csv_text([AuditEntry.model_fields]).encode())
        for entry in entries:
            sys.stdout.buffer.write(csv_text([entry.row()]).encode())
    elif not print_listing(entries, output, _COLUMNS, _cells):
        err.print("No change matches.")


def _entries(filters: dict[str, str | None]) -> Iterator[AuditEntry]:
    after = None
    while True:
        page = ask(Page[AuditEntry], "/v1/audit", "GET", after=after, limit=1000, **filters)
        yield from page.items
        if not (after := page.next):
            return


def _cells(entry: AuditEntry) -> list[str]:
    doubt = "outcome unknown" if entry.outcome == "unknown" else ""
    details = "; ".join(filter(None, [entry.detail, entry.note and f"note: {entry.note}", doubt]))
    when = f"{entry.at.astimezone(UK):%Y-%m-%d %H:%M:%S}"
    return [when, entry.by, entry.action, entry.subject, details]
