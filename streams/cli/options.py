"""Options and arguments that several commands share, so that their help is written once."""

from typing import Annotated, Literal

import typer

FORMAT_HELP = "How to print the result."

TableOrJson = Annotated[Literal["table", "json"], typer.Option("--format", help=FORMAT_HELP)]
TableJsonOrCsv = Annotated[
    Literal["table", "json", "csv"], typer.Option("--format", help=FORMAT_HELP)
]
BookedMonth = Annotated[str, typer.Argument(metavar="YYYY-MM", help="The month that was booked.")]
OnlyCustomer = Annotated[str | None, typer.Option(help="Include only this customer's sites.")]
SitesInsteadOfService = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Price this file of sites with READS, instead of asking a service."
    ),
]
