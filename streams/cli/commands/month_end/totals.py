"""`duos totals`: a month's total across sites, from the service or from files."""

from typing import Annotated

import typer

from models.errors import InputError, shown
from models.reports.totals import DIMENSIONS, Dimension, Totals, parse_dimensions
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.asking import ask
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.cli.options import OnlyCustomer, SitesInsteadOfService, TableJsonOrCsv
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
        str | None,
        typer.Option(metavar="YYYY-MM", help="The month to add up. The default is this month."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help=f"Group the sites by any of {', '.join(DIMENSIONS)}."),
    ] = None,
    customer: OnlyCustomer = None,
    sites: SitesInsteadOfService = None,
    rates_of: Annotated[
        int | None,
        typer.Option(
            metavar="YEAR", help="With --sites, use the rates that start on 1 April of this year."
        ),
    ] = None,
    output: TableJsonOrCsv = "table",
) -> None:
    """Add up a month's accruals, from the service or from files.

    With --sites, it exits with 1 if anything was left out.
    """
    dimensions = parse_dimensions(",".join(by or ()))
    wanted = Month.parse(month) if month else None
    if sites:
        with Files(options) as files:
            wanted = wanted or Month.of(uk_date(clock.now()))
            totals = _from_files(
                files,
                sites=sites,
                reads=reads or [],
                month=wanted,
                by=dimensions,
                customer=customer,
                rates_of=rates_of,
            )
            _show(totals, output)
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
    *,
    sites: str,
    reads: list[str],
    month: Month,
    by: list[Dimension],
    customer: str | None,
    rates_of: int | None,
) -> Totals:
    """Price one month from files of sites and reads, and add it up as the service would."""
    registered = files.sites(sites)
    unregistered: list[str] = []
    tally = Tally()
    if customer and not any(site.customer == customer for site in registered):
        raise InputError(f"no site is customer {shown(customer)}'s; check the name")
    today = uk_date(clock.now())
    unestimated = 0
    de_energised = 0
    for priced in priced_batches(
        registered,
        files.reads(reads),
        as_of=today,
        months=[month],
        unregistered=unregistered,
        rates_of=rates_of,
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
