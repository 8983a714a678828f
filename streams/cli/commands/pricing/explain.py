"""`duos explain`: why a month's cost differs from another's."""

from typing import Annotated

import typer

from models.accrual import Accrual
from models.errors import InputError
from models.mpan import parse_mpan
from models.reports.explanation import Explanation
from models.settlement import Month, uk_date
from streams import clock
from streams.cli.asking import ask
from streams.cli.feed_files import Files, tell_warnings
from streams.cli.feed_options import SITES_HELP, with_feed_options
from streams.cli.options import OnlyCustomer, TableOrJson
from streams.cli.views.explanation import print_explanation
from streams.feeds import FeedOptions
from streams.offline.accruals import listed, price_files
from streams.output.console import warn
from tariffs.analysis.explanation import explain_site, explain_sites

_ARGUMENTS_HELP = (
    "The MPAN to explain. Leave it out to explain all the sites together. With --sites, also "
    "name the files of meter data, or give - to read standard input."
)
_AGAINST_HELP = (
    "The month to compare with. The default is both the month before and the same month last year."
)


@with_feed_options
def command(
    options: FeedOptions,
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[MPAN] [READS]...", help=_ARGUMENTS_HELP)
    ] = None,
    month: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM",
            help="The month to explain. The default is this month, or with --sites the last one.",
        ),
    ] = None,
    against: Annotated[str | None, typer.Option(metavar="YYYY-MM", help=_AGAINST_HELP)] = None,
    customer: OnlyCustomer = None,
    sites: Annotated[str | None, typer.Option(metavar="FILE", help=SITES_HELP)] = None,
    output: TableOrJson = "table",
) -> None:
    """Split the difference between two months' costs into its causes.

    It asks the service at DUOS_URL. With --sites, it prices files instead.
    """
    mpan, reads = _mpan_and_reads(arguments or [], has_sites=sites is not None)
    if mpan and customer:
        raise InputError("--customer is for a portfolio; leave out either it or the MPAN")
    chosen = Month.parse(month) if month else None
    other = Month.parse(against) if against else None
    if sites is None:
        _write(_from_service(mpan, customer, chosen, other), output)
        return
    with Files(options) as files:
        registered = files.sites(sites)
        names = {
            site.mpan: site.name
            for site in registered
            if mpan in (None, site.mpan) and customer in (None, site.customer)
        }
        if not names:
            wanted = f"MPAN {mpan}" if mpan else f"customer {customer!r}" if customer else "site"
            raise InputError(f"the sites file has no {wanted}; check it, or add it")
        unregistered: list[str] = []
        priced = price_files(registered, files.reads(reads), uk_date(clock.now()), (), unregistered)
        accruals: dict[str, dict[Month, Accrual]] = {each: {} for each in names}
        for accrual in priced:
            if accrual.mpan in accruals:
                accruals[accrual.mpan][Month.parse(accrual.month)] = accrual
                if accrual.status != "unpriced":
                    tell_warnings(accrual, files)
        if unregistered and not mpan:
            files.fail(f"no site for MPAN {listed(unregistered)}; add each to the sites file")
        chosen = chosen or max((each for own in accruals.values() for each in own), default=None)
        if not chosen:
            raise InputError(f"the files have no reads for {listed(list(names))}; check them")
        if mpan:
            _write(explain_site(chosen, other, accruals[mpan]), output)
        else:
            _write(explain_sites(chosen, other, accruals, names), output)


def _mpan_and_reads(arguments: list[str], *, has_sites: bool) -> tuple[str | None, list[str]]:
    """Split the arguments into an MPAN, if there is one, and the names of files of reads.

    With --sites, the first argument is the MPAN only if it is made of digits and spaces.
    """
    if not has_sites:
        if len(arguments) > 1:
            raise InputError("reads can be explained only with their sites; add --sites FILE")
        return (parse_mpan(arguments[0]) if arguments else None), []
    is_mpan = bool(arguments) and arguments[0].replace(" ", "").isdecimal()
    reads = arguments[is_mpan:]
    if not reads:
        raise InputError("--sites needs reads to price; name at least one file of them")
    return (parse_mpan(arguments[0]) if is_mpan else None), reads


def _from_service(
    mpan: str | None, customer: str | None, month: Month | None, against: Month | None
) -> Explanation:
    month = month or Month.of(uk_date(clock.now()))
    query = {"against": str(against)} if against else {}
    if mpan:
        return ask(Explanation, f"/v1/mpans/{mpan}/accruals/{month}/explanation", "GET", **query)
    query |= {"customer": customer} if customer else {}
    return ask(Explanation, "/v1/portfolio/explanation", "GET", month=str(month), **query)


def _write(explanation: Explanation, output: str) -> None:
    """Print the explanation and any against the year before, and then each of their notes once."""
    both = list(filter(None, (explanation, explanation.year_before)))
    if output == "json":
        print(explanation.model_dump_json(indent=2))
    else:
        for each in both:
            print_explanation(each)
    for note in dict.fromkeys(note for each in both for note in each.notes):
        warn(note)
