"""The `duos check` command, which compares an invoice with the accruals."""

import io
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import IO, Annotated

import typer

from models.errors import InputError
from streams.cli.commands.month_end.check_sources import (
    Totals,
    from_files,
    from_service,
    service_totals,
)
from streams.cli.feed_files import Files
from streams.cli.feed_options import FILES_PANEL, READS_HELP, with_feed_options
from streams.cli.options import TableJsonOrCsv
from streams.cli.views.check import WRITERS
from streams.feeds import FeedOptions, Report
from streams.feeds.cells.numbers import parse_number
from streams.feeds.options import ROLES, parse_columns
from streams.invoices.bills import Bill, bills_of
from streams.invoices.checking import InvoiceCheck
from streams.invoices.comparison import Comparison, left_out
from streams.invoices.options import ROLES_HELP, InvoiceOptions
from streams.invoices.reader import InvoiceLine, read_invoice

_COLUMN_HELP = (
    f"Pick a column by heading or number. The invoice's roles: {ROLES_HELP}. "
    f"The roles in READS: {', '.join(ROLES)}."
)


@with_feed_options
def command(
    options: FeedOptions,
    invoice: Annotated[
        str,
        typer.Argument(metavar="INVOICE", help="REP-900, CSV or .xlsx; - is standard input."),
    ],
    reads: Annotated[list[str] | None, typer.Argument(metavar="READS", help=READS_HELP)] = None,
    sites: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Price these sites and READS instead of asking a service."
        ),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="GBP", help="The difference allowed in each charge.")
    ] = "0.01",
    output: TableJsonOrCsv = "table",
    missing_sites: Annotated[
        bool,
        typer.Option(
            "--missing-sites", help="Also list sites with charges that the invoice leaves out."
        ),
    ] = False,
    customer: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Do as --missing-sites does, for this customer alone."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=HEADING", help=_COLUMN_HELP, rich_help_panel=FILES_PANEL),
    ] = None,
) -> None:
    """Compare an invoice with the accruals. Exits with 1 if they differ or cannot be compared."""
    if bool(sites) != bool(reads):
        raise InputError("give both --sites and READS, or neither to ask a running service")
    allowed_gbp = _parse_tolerance(tolerance)
    columns = _Columns(options, column or [], has_reads=bool(reads))
    with Files(replace(options, columns=columns.of_reads)) as files:
        bills = bills_of(files.read(invoice, columns.read_invoice))
        files.print_report()
        if not bills:
            if not files.failed:
                files.fail("the invoice has no line for a DUoS charge; check the file")
            return
        lists_missing = missing_sites or customer is not None
        months = {bill.period.month for bill in bills} if lists_missing else set()
        if sites and reads:
            check, totals = from_files(bills, months, customer, files, sites=sites, reads=reads)
        else:
            check = from_service(bills)
            totals = service_totals(months, customer) if lists_missing else {}
        check.comparisons += _left_out(totals, bills, files)
        _report(check, files)
        WRITERS[output](check)
        if beyond := sum(abs(each.difference_gbp) > allowed_gbp for each in check.comparisons):
            files.errors.add(
                "", f"differences beyond the tolerance of {allowed_gbp:f} GBP: {beyond:,}"
            )


class _Columns:
    """Divides the `--column` options between the invoice and the files of reads.

    Only the role `mpan` could belong to either. It goes to the reads, unless there are none or the
    invoice cannot be read without it. The user can write `invoice-mpan` to leave no doubt.
    """

    def __init__(self, options: FeedOptions, pairs: list[str], *, has_reads: bool) -> None:
        named = parse_columns(pairs)
        roles = [role for role in ROLES if has_reads or role != "mpan"]
        self.of_reads = {role: named.pop(role) for role in roles if role in named}
        if "invoice-mpan" in named:
            named["mpan"] = named.pop("invoice-mpan")
        self._options = InvoiceOptions.of(options, named)

    def read_invoice(
        self, source: IO[bytes], name: str, _: FeedOptions, report: Report
    ) -> list[InvoiceLine]:
        """Read the invoice. If it yields no lines, try again with the reads' `mpan` column."""
        options = self._options
        if "mpan" in self.of_reads and "mpan" not in options.invoice_columns:
            content = source.read()
            source = io.BytesIO(content)
            if not read_invoice(io.BytesIO(content), name, options, Report()):
                columns = {**options.invoice_columns, "mpan": self.of_reads.pop("mpan")}
                options = replace(options, invoice_columns=columns)
        return read_invoice(source, name, options, report)


def _parse_tolerance(text: str) -> Decimal:
    try:
        if (gbp := parse_number(text.removeprefix("£"), "point")) >= 0:
            return gbp
    except InputError:
        pass
    raise InputError("--tolerance is not an amount of zero or more; write it in pounds, like 0.50")


def _report(check: InvoiceCheck, files: Files) -> None:
    """Pass the check's warnings and errors to `files`, which prints them."""
    for each in check.warnings:
        files.warnings.add(each.about, each.text)
    for each in check.errors:
        files.errors.add(each.about, each.text)


def _left_out(totals: Totals, bills: list[Bill], files: Files) -> Iterator[Comparison]:
    """Yield the sites that have charges in one of the invoice's months, but no bill in it."""
    if not totals:
        return
    invoiced = {
        (mpan, part.month)
        for bill in bills
        for mpan in bill.mpans
        for part in bill.period.by_month()
    }
    for mpan, month in sorted(totals.keys() - invoiced):
        if total_gbp := totals[mpan, month]:
            yield left_out(mpan, str(month), total_gbp)
        elif total_gbp is None:
            files.warnings.add(f"{mpan} {month}", " is not on the invoice, and is unpriced")
