"""`duos tokens`: makes, lists and revokes named tokens, through a running service."""

from datetime import datetime
from typing import Annotated, Literal
from urllib.parse import quote

import typer

from models.api.access import NewToken, TokenSummary
from models.api.replies import Items
from models.api.roles import AnyRole
from models.settlement import uk_date
from streams.cli.asking import ask
from streams.cli.options import FORMAT_HELP, TableOrJson
from streams.cli.views.listing import print_listing
from streams.client import Service
from streams.output.console import err
from streams.settings import load_settings

command = typer.Typer(no_args_is_help=True)
_COLUMNS = {"Id": 16, "Role": 8, "Made": 10, "Expires": 10, "Customer": 20, "Name": 0}


@command.command("create")
def create_command(
    name: Annotated[
        str, typer.Argument(help="The name of the person or system that will hold the token.")
    ],
    role: Annotated[AnyRole, typer.Option(help="The role, which decides what the token may do.")],
    customer: Annotated[
        str | None, typer.Option(help="The customer that a viewer, manager or editor belongs to.")
    ] = None,
    expires_at: Annotated[
        str | None,
        typer.Option(
            help="When the token stops working, as a date or as a time with its UTC offset."
        ),
    ] = None,
    output: Annotated[Literal["text", "json"], typer.Option("--format", help=FORMAT_HELP)] = "text",
) -> None:
    """Make a token and print it. It cannot be shown again."""
    body = {"name": name, "role": role, "customer": customer, "expires_at": expires_at}
    made = ask(NewToken, "/v1/tokens", "POST", body=body)
    print(made.model_dump_json(indent=2, ensure_ascii=True) if output == "json" else made.token)
    err.print(f"It is shown only this once. To revoke it: duos tokens revoke {made.id}")


@command.command("list")
def list_command(
    customer: Annotated[str | None, typer.Option(help="List only this customer's tokens.")] = None,
    output: TableOrJson = "table",
) -> None:
    """List every token except DUOS_API_TOKEN, oldest first."""
    tokens = ask(Items[TokenSummary], "/v1/tokens", customer=customer).items
    if not print_listing(tokens, output, _COLUMNS, _cells):
        err.print("There are no tokens.")


@command.command("revoke")
def revoke_command(
    token_id: Annotated[
        str, typer.Argument(metavar="ID", help="The token's id, from `duos tokens list`.")
    ],
) -> None:
    """Revoke one token, on every worker at once."""
    Service(load_settings()).call("DELETE", f"/v1/tokens/{quote(token_id, safe='')}")
    err.print("The token is revoked.")


def _cells(token: TokenSummary) -> list[object]:
    def day(moment: datetime | None) -> object:
        return uk_date(moment) if moment else "never"

    made, expires = map(day, (token.created_at, token.expires_at))
    return [token.id, token.role, made, expires, token.customer or "all", token.name]
