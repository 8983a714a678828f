"""`duos check`: an invoice against the accruals."""

from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Literal

import typer

from models.accrual import ACCRUAL, Accrual
from models.errors import DuosError, InputError, shown
from models.replies import Portfolio
from models.settlement import Month, uk_date
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.cli.views.check import WRITERS
from streams.client import NotFound, Service
from streams.feeds import FeedOptions
from streams.feeds.cells.numbers import parse_number
from streams.invoices.comparison import Comparison, compare, left_out
from streams.invoices.reader import InvoiceLine, read_invoice
from streams.offline.accruals import price_files
from streams.settings import load_settings

_PAGE = 1000
Key = tuple[str, Month]
Totals = dict[Key, Decimal | None]
"""None for a month that is unpriced."""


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
    missing_sites: Annotated[
        bool,
        typer.Option(
            "--missing-sites", help="Also list sites with charges that the invoice leaves out."
        ),
    ] = False,
    customer: Annotated[
        str | None, typer.Option(metavar="NAME", help="--missing-sites, for this customer alone.")
    ] = None,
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
        listing = missing_sites or customer is not None
        if sites and reads:
            accruals, totals = _from_files(invoiced, files, sites, reads, customer)
        else:
            accruals = {_key(each): each for each in _asked(invoiced)}
            totals = _portfolio({month for _, month in invoiced}, customer) if listing else {}
        comparisons: list[Comparison] = []
        for key, lines in invoiced.items():
            if accrual := _usable(key, accruals.get(key), files):
                comparisons += compare(lines, accrual)
        if listing:
            comparisons += _left_out(totals, invoiced, files)
        WRITERS[output](comparisons)
        if beyond := sum(abs(each.difference_gbp) > allowed_gbp for each in comparisons):
            files.errors.add(
                "", f"differences beyond the tolerance of {allowed_gbp:f} GBP: {beyond:,}"
            )


def _parse_tolerance(text: str) -> Decimal:
    try:
        if (gbp := parse_number(text.removeprefix("£"), "point")) >= 0:
            return gbp
    except InputError:
        pass
    raise InputError("--tolerance is not an amount of zero or more; write it in pounds, like 0.50")


def _key(accrual: Accrual) -> Key:
    return accrual.mpan, Month.parse(accrual.month)


def _from_files(
    wanted: Collection[Key], files: Files, sites: str, reads: list[str], customer: str | None
) -> tuple[dict[Key, Accrual], Totals]:
    """The accruals that are wanted, and the totals of all the customer's sites."""
    today, months = uk_date(datetime.now(UTC)), {month for _, month in wanted}
    registered = files.sites(sites)
    theirs = {site.mpan for site in registered if customer in (None, site.customer)}
    if not theirs:
        raise _no_such(customer)
    accruals, totals = {}, {}
    for accrual in price_files(registered, files.reads(reads), today, months, []):
        if (key := _key(accrual)) in wanted:
            accruals[key] = accrual
        elif accrual.mpan in theirs:
            totals[key] = accrual.total_gbp
    return accruals, totals


def _no_such(customer: str | None) -> InputError:
    return InputError(f"no site has the customer {shown(customer)}; check --customer")


def _portfolio(months: set[Month], customer: str | None) -> Totals:
    service, totals, rows = Service(load_settings()), Totals(), 0
    for month in sorted(months):
        after = None
        while True:
            reply = service.get(
                "/v1/portfolio", month=month, customer=customer, limit=_PAGE, after=after
            )
            try:
                page = Portfolio.model_validate(reply)
            except ValueError:
                raise DuosError("the service's answer is not a portfolio; check DUOS_URL") from None
            rows += len(page.items)
            for row in page.items:
                if row.status not in ("no_accrual", "unregistered"):
                    totals[row.mpan, month] = row.total_gbp
            if not (after := page.next):
                break
    if customer is not None and not rows:
        raise _no_such(customer)
    return totals


def _left_out(totals: Totals, invoiced: Collection[Key], files: Files) -> Iterator[Comparison]:
    for mpan, month in sorted(totals.keys() - invoiced):
        if total_gbp := totals[mpan, month]:
            yield left_out(mpan, str(month), total_gbp)
        elif total_gbp is None:
            files.warnings.add(f"{mpan} {month}", " is not on the invoice, and is unpriced")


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
        files.errors.add(
            f"{mpan} {month}", " has no accrual; check that the site is registered for it"
        )
        return None
    tell_warnings(accrual, files)
    counts = accrual.half_hours
    if accrual.status == "provisional":
        files.warnings.add(
            f"{mpan} {month}",
            f" is provisional: {counts.received:,} of {counts.expected:,} half hours "
            f"to {accrual.as_of} are read, {counts.estimated:,} of them by estimate",
        )
    return None if accrual.status == "unpriced" else accrual
