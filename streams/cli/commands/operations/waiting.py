"""`duos waiting`: months that cannot be priced yet."""

from models.api.replies import Page, WaitingMonth
from streams.cli.asking import ask_all
from streams.cli.options import TableOrJson
from streams.cli.views.listing import print_listing
from streams.output.console import err

_COLUMNS = {"MPAN": 13, "Month": 7, "Reason": 15, "What to do": 0}


def command(
    output: TableOrJson = "table",
) -> None:
    """Ask the service at DUOS_URL which MPANs are waiting for a site or a schedule, and why."""
    months = ask_all(Page[WaitingMonth], "/v1/waiting")
    if not print_listing(months, output, _COLUMNS, lambda month: month.model_dump().values()):
        err.print("Nothing is waiting.")
