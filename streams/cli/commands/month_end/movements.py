"""`duos movements`: what has moved since a month was booked."""

from collections.abc import Iterator
from itertools import chain

from models.reports.totals import Movements
from models.settlement import Month
from streams.cli.asking import ask
from streams.cli.options import BookedMonth, TableJsonOrCsv
from streams.cli.views.movements import WRITERS


def command(
    month: BookedMonth,
    output: TableJsonOrCsv = "table",
) -> None:
    """List each MPAN whose figure has moved since the latest booking, and why."""
    rest = pages(Month.parse(month))
    first = next(rest)
    WRITERS[output](first.booking, (item for page in chain([first], rest) for item in page.items))


def pages(month: Month, *, booked: bool = False) -> Iterator[Movements]:
    """Yield the pages of a month's movements. With `booked`, they list every booked MPAN."""
    after = None
    while True:
        path = f"/v1/bookings/{month}/movements"
        yield (page := ask(Movements, path, booked=booked, after=after, limit=1000))
        if not (after := page.next):
            return
