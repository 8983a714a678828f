"""The entry point of the `duos` command.

A subcommand's module is imported only when that subcommand runs, so that it starts quickly.
"""

import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from models.errors import DuosError
from streams import __version__
from streams.cli.heap import keep_freed_memory
from streams.output.console import fail

# The heading in `duos --help` for each package under `streams.cli.commands`.
HEADINGS = {
    "pricing": "Reads and prices",
    "month_end": "Month end",
    "customers": "Alerts and access",
    "operations": "Running the service",
}

# Each command's summary, by the package that holds the command's module.
COMMANDS = {
    "pricing": {
        "price": "Price files of reads, without Kafka or a service.",
        "send": "Send files of sites and reads to Kafka, for the service to price.",
        "show": "Ask a running service for an MPAN's accrual.",
        "explain": "Say why a month's cost differs from another's.",
        "convert": "Print files of meter data as plain CSV, in UTC.",
        "tariffs": "Browse and import schedules of charges.",
    },
    "month_end": {
        "totals": "Add up a month's accruals, for everything or by group.",
        "book": "Record a month's figures as booked.",
        "movements": "List what has moved since a month was booked.",
        "journal": "Print a booked month as debits and credits, with its reversal.",
        "export": "Write charge lines, accruals, half hours or sites to a file.",
        "check": "Compare an invoice with the accruals.",
    },
    "customers": {
        "alerts": "Preview alerts, send a test, and list or re-send deliveries.",
        "tokens": "Make, list and revoke access tokens for the API and the dashboard.",
        "audit": "List who changed what through the API.",
        "offboard": "Revoke a customer's access, and end or delete its sites.",
    },
    "operations": {
        "demo": "Run a broker, a worker and a simulated portfolio.",
        "broker": "Run an Apache Kafka broker on this machine.",
        "serve": "Run a worker, which prices reads and serves the API and the dashboard.",
        "doctor": "Check the cluster, the topics and the schedules.",
        "topics": "Print every topic with its partitions and settings, to make them by hand.",
        "backup": "Write everything that is stored to a folder, or check such a folder.",
        "restore": "Restore a backup into new topics, with any number of partitions.",
        "rejects": "List and replay rejected messages.",
        "waiting": "List MPANs that are waiting for a site or a schedule.",
    },
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Work out Distribution Use of System (DUoS) charges, live, from half-hourly meter reads."""


def build_app(chosen: str | None) -> typer.Typer:
    """Build the command line, importing only the module of the `chosen` subcommand.

    Each module has a `command`, which is a function, or a Typer of further subcommands.
    """
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for package, summaries in COMMANDS.items():
        heading = HEADINGS[package]
        for name, summary in summaries.items():
            module = f"streams.cli.commands.{package}.{name}"
            command = import_module(module).command if name == chosen else lambda: None
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, help=summary, rich_help_panel=heading)
            else:
                app.command(name, short_help=summary, rich_help_panel=heading)(command)
    return app


def main() -> None:
    """Run the command line. A DuosError is printed as a message, and gives exit status 1."""
    # Nothing here multiplies matrices, and idle BLAS threads cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and commits make many objects and almost no cycles, so collecting often is wasted.
    gc.set_threshold(200_000, 20, 20)
    keep_freed_memory()
    try:
        build_app(next((word for word in sys.argv[1:] if word != "--"), None))(prog_name="duos")
    except DuosError as error:
        fail(str(error))
        sys.exit(1)
