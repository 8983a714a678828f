"""`duos export`: writes charge lines, accruals, half hours or sites to a file."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Annotated, Literal

import msgspec
import typer

from models.errors import DuosError, InputError, shown
from models.reads import Reads
from models.reports.export import ExportPage, SiteMonth, What, months_between
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.commands.month_end.export_sites import sites_of_service, write_sites
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import READS_HELP, with_feed_options
from streams.cli.options import OnlyCustomer, SitesInsteadOfService
from streams.cli.progress import Progress
from streams.client import Service
from streams.feeds import FeedOptions
from streams.offline.accruals import listed
from streams.offline.export import site_months
from streams.output.console import warn
from streams.output.export import as_csv, as_xlsx
from streams.output.export.tables import TABLES, Column, Kind
from streams.output.export.whole_file import whole_file
from streams.settings import load_settings

PAUSES_S = (1, 2, 4, 8, 15, 30)
"""The waits between attempts to fetch a page, so that a long export survives a worker's restart."""
Format = Literal["csv", "parquet", "xlsx", "json"]
_FORMAT_OF_ENDING: dict[str, Format] = {".parquet": "parquet", ".xlsx": "xlsx"}
_OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")
Writer = Callable[[IO[bytes], dict[str, Kind], Iterable[list[Column]]], int]


@with_feed_options
def command(
    options: FeedOptions,
    first: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="YYYY-MM",
            help="The first month to export. It is required, except for --what sites.",
        ),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option(
            "--to", metavar="YYYY-MM", help="The last month to export. The default is the first."
        ),
    ] = None,
    reads: Annotated[list[str] | None, typer.Argument(metavar="READS", help=READS_HELP)] = None,
    what: Annotated[
        Literal[What, "sites"],
        typer.Option(help="What to export. Lines are the separate charges of each accrual."),
    ] = "lines",
    form: Annotated[
        Format | None,
        typer.Option(
            "--format",
            help="The format to write. The default is the one that the --output file's name ends "
            "with, or else csv. Only sites can be written as json.",
        ),
    ] = None,
    output: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help="The file to write. The default is standard output.",
            show_default=False,
        ),
    ] = "-",
    customer: OnlyCustomer = None,
    sites: SitesInsteadOfService = None,
) -> None:
    """Write charge lines, accruals, half hours or sites to a file, such as for a data warehouse.

    The --output file is written whole or not at all.

    With --sites, it exits with 1 if a month is unpriced or an MPAN has no site.
    """
    path = None if output == "-" else Path(output)
    ending = Path(output).suffix.lower()
    customer = customer or None
    if ending in _OTHER_WORKBOOKS and not form:
        raise InputError(f"{ending} workbooks cannot be written; end the name in .xlsx or .csv")
    form = form or _FORMAT_OF_ENDING.get(ending)
    if what == "sites":
        if first or last or reads or form in ("parquet", "xlsx"):
            raise InputError(
                "sites are exported as they now are, in csv or json; leave out the months, "
                "READS, parquet and xlsx"
            )
        as_json = form == "json" if form else ending in (".json", ".jsonl")
        _export_sites(options, source=sites, customer=customer, path=path, as_json=as_json)
        return
    if not first:
        raise typer.BadParameter("give the first month, as in 2026-04", param_hint="--from")
    months = months_between(Month.parse(first), Month.parse(last or first))
    if reads and not sites:
        raise InputError("READS need --sites; leave them out to ask a service")
    write = _writer(form or "csv", path)
    table = TABLES[what]
    with Files(options) as files, whole_file(path) as file:
        if sites:
            found = _from_files(
                files, sites=sites, reads=reads or [], months=months, what=what, customer=customer
            )
        else:
            found = _from_service(months, what, customer)
        rows = write(file, table.kinds, table.batches(_with_progress(found)))
    if not rows:
        check = "the months and the customer" if customer else "the months"
        warn(f"there are no {what} from {months[0]} to {months[-1]}; check {check}")


def _export_sites(
    options: FeedOptions,
    *,
    source: str | None,
    customer: str | None,
    path: Path | None,
    as_json: bool,
) -> None:
    """Write the sites from the file `source`, or from the service if no file is named."""
    with Files(options) as files, whole_file(path) as file:
        found = files.sites(source) if source else sites_of_service(customer, _with_retries)
        if files.failed:
            raise InputError("nothing was exported, as it would lack the above; mend the file")
        wanted = (site for site in found if customer in (None, site.customer))
        count = write_sites(file, wanted, as_json=as_json)
    if not count:
        warn(f"there are no sites; check {'the customer' if customer else 'DUOS_URL'}")


def _writer(form: Format, path: Path | None) -> Writer:
    """Return the function that writes a format, or raise if it cannot be written here."""
    if form == "json":
        raise InputError("only sites are exported as json; use --format csv, xlsx or parquet")
    if form == "csv":
        return as_csv.write
    if not path and sys.stdout.isatty():
        raise InputError(f"{form} is not text for a terminal; give --output FILE, or redirect it")
    if form == "xlsx":
        return as_xlsx.write
    try:
        from streams.output.export import as_parquet
    except ImportError:
        raise DuosError(
            "Parquet needs pyarrow; install it with `pip install 'duos-accrual[parquet]'`, "
            "or use --format csv"
        ) from None
    return as_parquet.write


def _with_progress(found: Iterable[SiteMonth]) -> Iterator[SiteMonth]:
    with Progress("Exported", things="site months") as progress:
        for each in found:
            progress.add(1)
            yield each


def _from_files(
    files: Files,
    *,
    sites: str,
    reads: list[str],
    months: list[Month],
    what: What,
    customer: str | None,
) -> Iterator[SiteMonth]:
    """Price the files and yield each site's months. Raise if any read had to be left out."""
    registered = files.sites(sites)
    unregistered: list[str] = []
    if customer and not any(site.customer == customer for site in registered):
        raise InputError(f"no site is customer {shown(customer)}'s; check the name")

    def every_read() -> Iterator[Reads]:
        yield from files.reads(reads)
        if files.failed:
            raise InputError("nothing was exported, as it would lack the above; mend the files")

    for each in site_months(
        registered,
        every_read(),
        today=uk_date(clock.now()),
        months=months,
        customer=customer,
        unregistered=unregistered,
        with_reads=what == "half-hours",
    ):
        tell_warnings(each.accrual, files)
        yield each
    if unregistered and not customer:
        files.fail(f"no site for MPAN {listed(unregistered)}; add each to the sites file")


def _from_service(months: list[Month], what: What, customer: str | None) -> Iterator[SiteMonth]:
    """Yield each site's months from the service, and then warn of whatever they leave out."""
    params = {"from": months[0], "to": months[-1], "what": what, "customer": customer}
    get = partial(Service(load_settings()).get, "/v1/export", **params)
    unpriced = Counter[str]()
    dropped = Counter[str]()
    unregistered = 0
    page = _parse_page(get())
    while True:
        unregistered += len(page.unregistered)
        for each in page.items:
            unpriced[each.accrual.month] += each.accrual.status == "unpriced"
            dropped[each.accrual.month] += each.detail_dropped and what == "half-hours"
            yield each
        if not page.next:
            break
        page = _parse_page(_with_retries(partial(get, after=page.next)))
    if unpriced.total():
        warn(f"some sites are unpriced ({_by_month(unpriced)}); `duos waiting` says why")
    if dropped.total():
        warn(
            "some sites' half hours are past DUOS_RETENTION_MONTHS, and are left out: "
            f"{_by_month(dropped)}; export them from their files, with --sites"
        )
    if unregistered:
        warn(f"MPANs that have reads but no site are left out ({unregistered:,})")


def _with_retries(get: Callable[[], object]) -> object:
    """Call `get`, and try again after each of `PAUSES_S` for as long as it fails."""
    for pause_s in PAUSES_S:
        try:
            return get()
        except DuosError as error:
            warn(f"{error} (trying again in {pause_s} s)")
        time.sleep(pause_s)
    return get()


def _parse_page(answer: object) -> ExportPage:
    try:
        return msgspec.convert(answer, ExportPage)
    except msgspec.ValidationError:
        raise DuosError("the answer from /v1/export is not the service's; check DUOS_URL") from None


def _by_month(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} in {month}" for month, count in sorted((+counts).items()))
