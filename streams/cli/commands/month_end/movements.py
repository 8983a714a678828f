"""`duos movements`: what has moved since a month was booked."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Literal

import typer

from models.reports.totals import Movements
from models.settlement import Month
from streams.cli.asking import ask
from streams.cli.views.movements import WRITERS


def command(
    month: Annotated[str, typer.Argument(metavar="YYYY-MM")],
    output: Annotated[Literal["table", "json", "csv"], typer.Option("--format")] = "table",
) -> None:
    """List each MPAN whose figure has moved since the latest booking, and why."""
    rest = pages(Month.parse(month))
    first = next(rest)
    WRITERS[output](first.booking, (item for page in chain([first], rest) for item in page.items))


def pages(month: Month, *, booked: bool = False) -> Iterator[Movements]:
    after = None
    while True:
        path = f"/v1/bookings/{month}/movements"
        yield (page := ask(Movements, path, booked=booked, after=after, limit=1000))
        if not (after := page.next):
            return
