"""`duos price`: accruals from files, with no broker."""

import sys
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Annotated, Literal

import typer

from models.accrual import Accrual, accrual_json
from models.errors import InputError
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, SITES_HELP, with_feed_options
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
        typer.Option(metavar="DATE", help="Price up to this day and no further. Default: today."),
    ] = None,
    month: Annotated[
        list[str] | None,
        typer.Option(metavar="YYYY-MM", help="Only this month, for sites without reads too."),
    ] = None,
    rates_of: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="At the rates and bands that start on 1 April of it."),
    ] = None,
    output: Annotated[Literal["table", "json", "csv"], typer.Option("--format")] = "table",
) -> None:
    """Price files, with no broker. Exits with 1 if anything was left out or not priced."""
    months = {Month.parse(each) for each in month or ()}
    last_day = uk_date(clock.now()) if as_of is None else _parse_as_of(as_of)
    with Files(options) as files:
        registered = files.sites(sites)
        chunks = files.reads(reads) if as_of is None else up_to(last_day, files.reads(reads), warn)
        unregistered: list[str] = []
        unread = dict.fromkeys(site.mpan for site in registered)

        comparison = Comparison()

        def accruals() -> Iterator[Accrual]:
            found = price_files(registered, chunks, last_day, months, unregistered)
            if rates_of is not None:
                found = comparison.price(
                    registered, chunks, last_day, months, unregistered, rates_of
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
    before = b"[\n"
    for accrual in accruals:
        sys.stdout.buffer.write(before + accrual_json(accrual))
        before = b",\n"
    sys.stdout.buffer.write(b"\n]\n" if before == b",\n" else b"[]\n")


def _write_csv(accruals: Iterable[Accrual]) -> None:
    sys.stdout.buffer.write(csv_text([ACCRUAL_COLUMNS]).encode())
    for accrual in accruals:
        sys.stdout.buffer.write(csv_text(accrual_rows(accrual)).encode())


_WRITERS = {"table": _write_table, "json": _write_json, "csv": _write_csv}
