"""`duos check`: an invoice against the accruals."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Literal

import typer

from models.accrual import ACCRUAL, Accrual
from models.errors import DuosError, InputError
from models.settlement import Month, uk_date
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.cli.views.check import WRITERS
from streams.client import NotFound, Service
from streams.feeds import FeedOptions
from streams.feeds.cells.numbers import parse_number
from streams.invoices.comparison import Comparison, compare
from streams.invoices.reader import InvoiceLine, read_invoice
from streams.offline.accruals import price_files
from streams.output.console import warn
from streams.settings import load_settings

Key = tuple[str, Month]


@with_feed_options
def command(
    options: FeedOptions,
    invoice: Annotated[
        str,
        typer.Argument(
            metavar="INVOICE", help="CSV or .xlsx: MPAN, month, charge, quantity, rate, amount."
        ),
    ],
    reads: Annotated[list[str] | None, typer.Argument(metavar="READS", help=READS_HELP)] = None,
    sites: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Price these sites and READS, not ask a service."),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="GBP", help="The difference allowed in each charge.")
    ] = "0.01",
    output: Annotated[Literal["table", "json", "csv"], typer.Option("--format")] = "table",
) -> None:
    """Compare an invoice with the accruals. Exits with 1 if they differ or cannot be compared."""
    if bool(sites) != bool(reads):
        raise InputError("give both --sites and READS, or neither to ask a running service")
    allowed_gbp = _parse_tolerance(tolerance)
    with Files(options) as files:
        invoiced: dict[Key, list[InvoiceLine]] = {}
        for line in files.read(invoice, read_invoice):
            invoiced.setdefault((line.mpan, line.month), []).append(line)
        files.tell()
        if not invoiced:
            if not files.failed:
                files.fail("the invoice has no line for a DUoS charge; check the file")
            return
        found = _from_files(invoiced, files, sites, reads) if sites and reads else _asked(invoiced)
        accruals = {(each.mpan, Month.parse(each.month)): each for each in found}
        comparisons: list[Comparison] = []
        for key, lines in invoiced.items():
            if accrual := _usable(key, accruals.get(key), files):
                comparisons += compare(lines, accrual)
        WRITERS[output](comparisons)
        if beyond := sum(abs(each.difference_gbp) > allowed_gbp for each in comparisons):
            files.fail(f"differences beyond the tolerance of {allowed_gbp:f} GBP: {beyond:,}")


def _parse_tolerance(text: str) -> Decimal:
    try:
        if (gbp := parse_number(text.removeprefix("£"), "point")) >= 0:
            return gbp
    except InputError:
        pass
    raise InputError("--tolerance is not an amount of zero or more; write it in pounds, like 0.50")


def _from_files(
    wanted: Collection[Key], files: Files, sites: str, reads: list[str]
) -> Iterator[Accrual]:
    today, months = uk_date(datetime.now(UTC)), {month for _, month in wanted}
    for accrual in price_files(files.sites(sites), files.reads(reads), today, months, []):
        if (accrual.mpan, Month.parse(accrual.month)) in wanted:
            yield accrual


def _asked(wanted: Collection[Key]) -> Iterator[Accrual]:
    service = Service(load_settings())
    for mpan, month in wanted:
        try:
            yield ACCRUAL.validate_python(service.get(f"/v1/mpans/{mpan}/accruals/{month}"))
        except NotFound:
            continue
        except ValueError:
            raise DuosError("the service's answer is not an accrual; check DUOS_URL") from None


def _usable(key: Key, accrual: Accrual | None, files: Files) -> Accrual | None:
    mpan, month = key
    if accrual is None:
        files.fail(f"{mpan} {month} has no accrual; check that the site is registered for it")
        return None
    tell_warnings(accrual, files)
    counts = accrual.half_hours
    if accrual.status == "provisional":
        warn(
            f"{mpan} {month} is provisional: {counts.received:,} of {counts.expected:,} half hours "
            f"to {accrual.as_of} are read, {counts.estimated:,} of them by estimate"
        )
    return None if accrual.status == "unpriced" else accrual
