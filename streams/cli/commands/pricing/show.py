"""`duos show`: an accrual from a running service."""

import json
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from models.accrual import ACCRUAL
from models.errors import DuosError
from models.mpan import parse_mpan
from models.settlement import Month
from streams.cli.options import TableOrJson
from streams.cli.views.accrual import print_accrual
from streams.client import Service
from streams.output.console import warn
from streams.settings import load_settings


def command(
    mpan: Annotated[
        str,
        typer.Argument(
            metavar="MPAN",
            help="The MPAN, as its 13 digits or in its full form, or a Metering System ID (MSID).",
        ),
    ],
    month: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM",
            help="The month to show. The default is this month, or else the latest there is.",
        ),
    ] = None,
    output: TableOrJson = "table",
) -> None:
    """Ask the service at DUOS_URL for an MPAN's accrual, which is its charges for one month.

    It exits with 1 if the month could not be priced.
    """
    path = f"/v1/mpans/{parse_mpan(mpan)}/accruals"
    service = Service(load_settings())
    try:
        found = service.get(f"{path}/{Month.parse(month)}") if month else _current(service, path)
        accrual = ACCRUAL.validate_python(found)
    except (ValidationError, KeyError, TypeError):
        raise DuosError("the service's answer is not an accrual; check DUOS_URL") from None
    if output == "json":
        print(json.dumps(found, indent=2))
    else:
        print_accrual(accrual)
    for warning in accrual.warnings:
        warn(warning)
    if accrual.status == "unpriced":
        raise typer.Exit(1)


def _current(service: Service, path: str) -> Any:
    """Return the MPAN's accrual for the service's current month, or else its latest."""
    accruals = service.get(path)["items"]
    if not accruals:
        raise DuosError("the site is registered, but has no accrual yet; send its reads")
    this_month = service.get("/v1/me")["month"]
    return next((each for each in accruals if each["month"] == this_month), accruals[-1])
