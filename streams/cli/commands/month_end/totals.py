"""`duos totals`: a month's total across sites, from the service or from files."""

from typing import Annotated, Literal

import typer

from models.errors import InputError, shown
from models.reports.totals import DIMENSIONS, Dimension, Totals, parse_dimensions
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.asking import ask
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.cli.views.totals import print_totals
from streams.feeds import FeedOptions
from streams.offline.accruals import listed, priced_batches
from streams.output.console import warn
from tariffs.analysis.totals import Groups, Tally
from tariffs.pricing.billing.wording import NOTHING_TO_GO_BY
from tariffs.pricing.warnings import UNPRICED_USE


@with_feed_options
def command(
    options: FeedOptions,
    reads: Annotated[list[str] | None, typer.Argument(metavar="READS", help=READS_HELP)] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Default: this month.")
    ] = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help=f"Any of {', '.join(DIMENSIONS)}.")
    ] = None,
    customer: Annotated[str | None, typer.Option(help="Only this customer's sites.")] = None,
    sites: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Price these sites and READS, not ask a service."),
    ] = None,
    rates_of: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="With --sites: at that charging year's rates."),
    ] = None,
    output: Annotated[Literal["table", "json", "csv"], typer.Option("--format")] = "table",
) -> None:
    """Add up a month's accruals. With --sites, exits with 1 if anything was left out."""
    dimensions, wanted = parse_dimensions(",".join(by or ())), Month.parse(month) if month else None
    if sites:
        with Files(options) as files:
            wanted = wanted or Month.of(uk_date(clock.now()))
            _show(
                _from_files(files, sites, reads or [], wanted, dimensions, customer, rates_of),
                output,
            )
    elif reads or rates_of:
        raise InputError("READS and --rates-of need --sites; leave them out to ask a service")
    else:
        params = {"month": wanted, "by": ",".join(dimensions), "customer": customer}
        _show(ask(Totals, "/v1/totals", "GET", **params), output)


def _show(totals: Totals, output: str) -> None:
    print_totals(totals, output)
    for note in totals.notes:
        warn(note)


def _from_files(
    files: Files,
    sites: str,
    reads: list[str],
    month: Month,
    by: list[Dimension],
    customer: str | None,
    rates_of: int | None,
) -> Totals:
    registered, unregistered, tally = files.sites(sites), list[str](), Tally()
    if customer and not any(site.customer == customer for site in registered):
        raise InputError(f"no site is customer {shown(customer)}'s; check the name")
    today = uk_date(clock.now())
    unestimated = 0
    de_energised = 0
    for priced in priced_batches(
        registered, files.reads(reads), today, [month], unregistered, rates_of
    ):
        for accrual, share in zip(priced.accruals, priced.shares, strict=True):
            if customer in (None, share.customer):
                tally.add(share)
                unestimated += accrual.estimate_basis == NOTHING_TO_GO_BY
                de_energised += any(UNPRICED_USE in each for each in accrual.warnings)
                tell_warnings(accrual, files)
    if unregistered:
        files.fail(f"no site for MPAN {listed(unregistered)}; add each to the sites file")
    groups = Groups(by)
    for key, row in tally.rows():
        groups.add_row(key, row)
    return groups.totals(str(month), len(unregistered), unestimated, de_energised=de_energised)
