"""`duos price`: accruals from files, with no broker."""

import sys
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Annotated

import typer

from models.accrual import Accrual, accrual_json
from models.errors import InputError
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, SITES_HELP, with_feed_options
from streams.cli.options import TableJsonOrCsv
from streams.cli.views.accrual import print_accrual
from streams.cli.views.rates_of import print_comparison
from streams.feeds import FeedOptions
from streams.feeds.cells.dates import parse_date
from streams.offline.accruals import listed, price_files, up_to
from streams.offline.comparison import Comparison
from streams.output.console import warn
from streams.output.spreadsheet import ACCRUAL_COLUMNS, accrual_rows, csv_text


@with_feed_options
def command(
    options: FeedOptions,
    sites: Annotated[str, typer.Option(metavar="FILE", help=SITES_HELP)],
    reads: Annotated[list[str], typer.Argument(metavar="READS", help=READS_HELP)],
    as_of: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="Price up to this day and no further. The default is today."
        ),
    ] = None,
    month: Annotated[
        list[str] | None,
        typer.Option(
            metavar="YYYY-MM",
            help="Price only this month, even for sites that have no reads. May be repeated.",
        ),
    ] = None,
    rates_of: Annotated[
        int | None,
        typer.Option(
            metavar="YEAR",
            help="Use the rates and time bands that start on 1 April of this year, and show "
            "the change in cost.",
        ),
    ] = None,
    output: TableJsonOrCsv = "table",
) -> None:
    """Price files of reads, without Kafka or a service.

    It exits with 1 if anything was left out or could not be priced.
    """
    months = {Month.parse(each) for each in month or ()}
    last_day = uk_date(clock.now()) if as_of is None else _parse_as_of(as_of)
    with Files(options) as files:
        registered = files.sites(sites)
        chunks = files.reads(reads) if as_of is None else up_to(last_day, files.reads(reads), warn)
        unregistered: list[str] = []
        unread = dict.fromkeys(site.mpan for site in registered)

        comparison = Comparison()

        def accruals() -> Iterator[Accrual]:
            if rates_of is None:
                found = price_files(
                    registered, chunks, as_of=last_day, months=months, unregistered=unregistered
                )
            else:
                found = comparison.price(
                    registered,
                    chunks,
                    as_of=last_day,
                    months=months,
                    unregistered=unregistered,
                    year=rates_of,
                )
            for accrual in found:
                unread.pop(accrual.mpan, None)
                yield accrual
                tell_warnings(accrual, files)

        _WRITERS[output](accruals())
        if rates_of is not None:
            print_comparison(comparison, rates_of, registered, in_full=output == "table")
        if unread and not months:
            warn(f"no reads for {listed(list(unread))}; --month prices their daily charges")
        if unregistered:
            files.fail(f"no site for MPAN {listed(unregistered)}; add each to the sites file")


def _parse_as_of(text: str) -> date:
    try:
        return parse_date(text, "dmy")
    except InputError as error:
        raise InputError(f"--as-of {error}") from None


def _write_table(accruals: Iterable[Accrual]) -> None:
    for accrual in accruals:
        print_accrual(accrual)


def _write_json(accruals: Iterable[Accrual]) -> None:
    """Print a JSON array item by item, so that the accruals are never all in memory."""
    separator = b"[\n"
    for accrual in accruals:
        sys.stdout.buffer.write(separator + accrual_json(accrual))
        separator = b",\n"
    sys.stdout.buffer.write(b"\n]\n" if separator == b",\n" else b"[]\n")


def _write_csv(accruals: Iterable[Accrual]) -> None:
    sys.stdout.buffer.write(csv_text([ACCRUAL_COLUMNS]).encode())
    for accrual in accruals:
        sys.stdout.buffer.write(csv_text(accrual_rows(accrual)).encode())


_WRITERS = {"table": _write_table, "json": _write_json, "csv": _write_csv}
