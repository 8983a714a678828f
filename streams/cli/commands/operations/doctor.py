"""`duos doctor`: prints the results of the checks in `streams.cli.checkup`."""

import asyncio

import typer

from streams import __version__
from streams.cli.checkup.cluster import check_up
from streams.output.console import out
from streams.settings import load_settings

_STYLES = {"ok": None, "warning": "yellow", "problem": "red"}


def command() -> None:
    """Check the cluster, the topics, access rights, the consumer groups, backups and schedules.

    It changes no topic or setting. Exits with 1 if a problem could lose records or stop a worker.
    """
    # The version comes first, so that it is shown even if Kafka cannot be reached.
    out.print(f"duos-accrual {__version__}")
    found = asyncio.run(check_up(load_settings()))
    for heading, lines in found.items():
        out.print(heading, style="bold")
        for level, text in lines:
            out.print(f"  {level:8} {text}", style=_STYLES[level], soft_wrap=True)
    if any(line.level == "problem" for lines in found.values() for line in lines):
        raise typer.Exit(1)
