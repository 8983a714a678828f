"""`duos show`: an accrual from a running service."""

import json
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from models.accrual import ACCRUAL
from models.errors import DuosError
from models.mpan import parse_mpan
from models.settlement import Month
from streams.cli.views.accrual import print_accrual
from streams.client import Service
from streams.output.console import warn
from streams.settings import load_settings


def command(
    mpan: Annotated[str, typer.Argument(metavar="MPAN", help="13 digits, in full, or an MSID.")],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="Default: this month, or else the latest.")
    ] = None,
    output: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Ask the service at DUOS_URL for an MPAN's accrual. Exits with 1 if it is unpriced."""
    path, service = f"/v1/mpans/{parse_mpan(mpan)}/accruals", Service(load_settings())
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
    accruals = service.get(path)["items"]
    if not accruals:
        raise DuosError("the site is registered, but has no accrual yet; send its reads")
    this_month = service.get("/v1/me")["month"]
    return next((each for each in accruals if each["month"] == this_month), accruals[-1])
