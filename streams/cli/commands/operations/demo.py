"""`duos demo`."""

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

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def command(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The dashboard's. Overrides DUOS_PORT.")
    ] = None,
    seconds: Annotated[
        int | None, typer.Option(min=1, help="Stop after this long of live figures.")
    ] = None,
) -> None:
    """Run a broker, a worker and a simulated portfolio, until Ctrl-C. Nothing is kept."""
    shell = load_settings()
    if port or "port" in shell.model_fields_set:
        require_free(port := port or shell.port)
    for ending in _ENDINGS:
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="duos-demo-") as directory:
        root = Path(directory)
        _provide_rates(tariff_dir := root / "tariffs")
        port = port or free_or_another(shell.port)
        with running_stack(root, tariff_dir, port, err.print, warn) as stack:
            _introduce(stack.settings, shell)
            try:
                asyncio.run(_run(stack, seconds))
            finally:
                # A second Ctrl-C would cut the tidying short.
                for ending in _ENDINGS:
                    signal.signal(ending, signal.SIG_IGN)


def _provide_rates(tariff_dir: Path) -> None:
    month = Month.of(uk_date(clock.now()))
    for each in map(month.plus, (-HISTORY_MONTHS, -1, 0, 1)):
        if schedule := write_demonstration_rates(tariff_dir, DISTRIBUTOR, each.days[0]):
            warn(f"no schedule is bundled for {schedule.label}, so it has {schedule.source}")


def _introduce(demo: Settings, shell: Settings) -> None:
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
    loop = asyncio.get_running_loop()
    with showing(f"{stack.settings.own_url}/") as show:
        playing = asyncio.create_task(play(stack, show))
        for ending in _ENDINGS:
            loop.add_signal_handler(ending, playing.cancel)
        if seconds:
            loop.call_later(seconds, playing.cancel)
        with suppress(asyncio.CancelledError):
            await playing
