"""`duos serve`"""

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
    host: Annotated[str | None, typer.Option(help="Overrides DUOS_HOST.")] = None,
    port: Annotated[int | None, typer.Option(help="Overrides DUOS_PORT.")] = None,
    brokers: Annotated[str | None, typer.Option(help="Overrides DUOS_BROKERS.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="Overrides DUOS_DATA_DIR.")] = None,
) -> None:
    """Run a worker: the intake, the agents, the API and the dashboard. SIGTERM drains it."""
    settings = load_settings(host=host, port=port, brokers=brokers, data_dir=data_dir)
    configure_logging(settings)
    uvloop.run(_serve_and_exit(settings))


async def _serve_and_exit(settings: Settings) -> None:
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
