"""`duos waiting`: months whose reads are kept, but cannot be priced yet."""

from collections.abc import Iterator
from typing import Annotated, Literal

import typer
from pydantic import ValidationError

from models.errors import DuosError
from models.replies import Page, WaitingMonth
from streams.cli.views.listing import print_listing
from streams.client import Service
from streams.output.console import err
from streams.settings import load_settings

_COLUMNS = {"MPAN": 13, "Month": 7, "Reason": 15, "What to do": 0}


def command(
    output: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Ask the service at DUOS_URL which MPANs are waiting for a site or a schedule, and why."""
    months = _months(Service(load_settings()))
    if not print_listing(months, output, _COLUMNS, lambda month: month.model_dump().values()):
        err.print("Nothing is waiting.")


def _months(service: Service) -> Iterator[WaitingMonth]:
    after = None
    while True:
        try:
            page = Page[WaitingMonth].model_validate(
                service.get("/v1/waiting", after=after, limit=1000)
            )
        except ValidationError:
            raise DuosError(
                "the service's answer is not a list of months; check DUOS_URL"
            ) from None
        yield from page.items
        if not (after := page.next):
            return
