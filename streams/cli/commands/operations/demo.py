"""`duos demo`: runs the whole service on this machine, with simulated sites."""

import asyncio
import signal
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from models.settlement import Month, uk_date
from streams import clock
from streams.broker.ports import require_free
from streams.demo.play import play
from streams.demo.portfolio import DISTRIBUTOR, FACTORY
from streams.demo.rates import write_demonstration_rates
from streams.demo.simulator import HISTORY_MONTHS
from streams.demo.stack import Stack, free_or_another, running_stack
from streams.demo.view import showing
from streams.output.console import err, warn
from streams.settings import Settings, load_settings

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def command(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The port for the dashboard, instead of DUOS_PORT."),
    ] = None,
    seconds: Annotated[
        int | None,
        typer.Option(min=1, help="Stop after showing live figures for this many seconds."),
    ] = None,
) -> None:
    """Run a broker, a worker and a simulated portfolio, until Ctrl-C. Nothing is kept."""
    shell = load_settings()
    if port or "port" in shell.model_fields_set:
        # A port that the user chose must be free. The default gives way to another if it is not.
        port = port or shell.port
        require_free(port)
    for stop_signal in _STOP_SIGNALS:
        signal.signal(stop_signal, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="duos-demo-") as directory:
        root = Path(directory)
        tariff_dir = root / "tariffs"
        _provide_rates(tariff_dir)
        port = port or free_or_another(shell.port)
        with running_stack(root, tariff_dir, port, progress=err.print, warn=warn) as stack:
            _introduce(stack.settings, shell)
            try:
                asyncio.run(_run(stack, seconds))
            finally:
                # A second Ctrl-C would cut the tidying short.
                for stop_signal in _STOP_SIGNALS:
                    signal.signal(stop_signal, signal.SIG_IGN)


def _provide_rates(tariff_dir: Path) -> None:
    """Write stand-in rates for each year that the demo touches and no bundled schedule covers."""
    month = Month.of(uk_date(clock.now()))
    for each in map(month.plus, (-HISTORY_MONTHS, -1, 0, 1)):
        if schedule := write_demonstration_rates(tariff_dir, DISTRIBUTOR, each.days[0]):
            warn(f"no schedule is bundled for {schedule.label}, so it has {schedule.source}")


def _introduce(demo: Settings, shell: Settings) -> None:
    """Say how to try other commands, with any variables that the user's shell must change."""
    exports = [f"DUOS_BROKERS={demo.brokers}"] * (demo.brokers != shell.brokers)
    exports += [f"DUOS_URL={demo.own_url}"] * (demo.own_url != shell.service_url)
    err.print("The sites are simulated, and the forge is about to exceed its capacity.")
    if demo.webhook_url:
        err.print("Alerts also go to DUOS_WEBHOOK_URL.")
    err.print("To try the other commands, in another terminal:")
    if exports:
        err.print(f"  export {' '.join(exports)}")
    err.print(f"  duos show {FACTORY.site.mpan}")
    err.print(f"  duos explain {FACTORY.site.mpan}")


async def _run(stack: Stack, seconds: int | None) -> None:
    """Play the simulation until a signal comes or the time is up."""
    loop = asyncio.get_running_loop()
    with showing(f"{stack.settings.own_url}/") as show:
        playing = asyncio.create_task(play(stack, show))
        for stop_signal in _STOP_SIGNALS:
            loop.add_signal_handler(stop_signal, playing.cancel)
        if seconds:
            loop.call_later(seconds, playing.cancel)
        with suppress(asyncio.CancelledError):
            await playing
