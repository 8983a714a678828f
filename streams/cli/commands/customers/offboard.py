"""`duos offboard`: revokes a customer's access, and ends or deletes its sites."""

from typing import Annotated
from urllib.parse import quote

import typer

from models.api.access import OffboardingReceipt
from models.errors import InputError
from streams.cli.asking import parse_answer
from streams.client import Service
from streams.settings import load_settings

_TIMEOUT_S = 3600
"""This is long because the service answers only when every site has been changed."""


def command(
    customer: Annotated[
        str, typer.Argument(help="The customer's name, exactly as its sites have it.")
    ],
    last_day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="End its sites after this day.")
    ] = None,
    delete_sites: Annotated[
        bool, typer.Option("--delete-sites", help="Erase its sites, with all their data.")
    ] = False,
) -> None:
    """Revoke a customer's tokens and sign-ins, remove its destinations, and close its sites.

    Give either --last-day or --delete-sites, to say what becomes of the sites.
    """
    if bool(last_day) == delete_sites:
        raise InputError("say what becomes of its sites, with either --last-day or --delete-sites")
    body = {"sites": "delete" if delete_sites else "end", "last_day": last_day}
    service = Service(load_settings(), timeout_s=_TIMEOUT_S)
    path = f"/v1/customers/{quote(customer, safe='')}/offboard"
    print(parse_answer(OffboardingReceipt, path, service.call("POST", path, body)).detail)
