"""`duos serve`: runs a worker."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
import uvloop

from models.errors import DuosError
from streams.monitoring.logs import configure_logging
from streams.output.console import fail
from streams.service import serve
from streams.settings import Settings, load_settings

log = logging.getLogger(__name__)


def command(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on, instead of DUOS_HOST.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(help="The port to listen on, instead of DUOS_PORT.")
    ] = None,
    brokers: Annotated[
        str | None, typer.Option(help="The Kafka brokers to use, instead of DUOS_BROKERS.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="The directory for the worker's state, instead of DUOS_DATA_DIR."),
    ] = None,
) -> None:
    """Run a worker, which prices reads, sends alerts, and serves the API and the dashboard.

    On SIGTERM or Ctrl-C, it finishes the work in hand and then stops.
    """
    settings = load_settings(host=host, port=port, brokers=brokers, data_dir=data_dir)
    configure_logging(settings)
    uvloop.run(_serve_and_exit(settings))


async def _serve_and_exit(settings: Settings) -> None:
    """Run the worker, report any error that stops it, and end the process at once."""
    status = 1
    try:
        await serve(settings)
        status = 0
    except DuosError as error:
        (log.error if settings.log_format == "json" else fail)(str(error))
    except Exception:
        log.exception("stopping after an unexpected error; nothing is lost")
    # Faust's consumer thread can outlive a broker that has gone, and would hold the process open.
    sys.stderr.flush()
    os._exit(status)
