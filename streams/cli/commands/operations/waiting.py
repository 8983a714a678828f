"""`duos waiting`: months that cannot be priced yet."""

from collections.abc import Iterator
from typing import Annotated, Literal

import typer

from models.api.replies import Page, WaitingMonth
from streams.cli.asking import ask
from streams.cli.views.listing import print_listing
from streams.output.console import err

_COLUMNS = {"MPAN": 13, "Month": 7, "Reason": 15, "What to do": 0}


def command(
    output: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Ask the service at DUOS_URL which MPANs are waiting for a site or a schedule, and why."""
    months = _months()
    if not print_listing(months, output, _COLUMNS, lambda month: month.model_dump().values()):
        err.print("Nothing is waiting.")


def _months() -> Iterator[WaitingMonth]:
    after = None
    while True:
        page = ask(Page[WaitingMonth], "/v1/waiting", after=after, limit=1000)
        yield from page.items
        if not (after := page.next):
            return
