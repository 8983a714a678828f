"""Runs a worker and its web server as a process."""

import asyncio
import gc
import logging
import signal
from collections.abc import Callable

from streams import __version__
from streams.kafka.clients import connected, with_retries
from streams.kafka.restarting import RestartingProducer
from streams.kafka.topics import ensure_topics
from streams.runtime.data_dir import sole_use_of
from streams.runtime.only_copy import refuse_only_copy
from streams.settings import Settings
from streams.web.server import listening, serving
from streams.worker import Worker

log = logging.getLogger(__name__)


async def serve(settings: Settings) -> None:
    """Run a worker and its web server until SIGTERM or Ctrl-C."""
    log.info("starting duos-accrual %s", __version__)
    stop = asyncio.Event()
    running = asyncio.create_task(_run(settings, stop))

    def cancel_startup() -> None:
        """Handle a signal that comes before there is a worker, when there is nothing to drain."""
        stop.set()
        running.cancel()

    _on_signal(cancel_startup)
    try:
        await running
    except asyncio.CancelledError:
        if not stop.is_set():
            raise
        log.info("stopped while starting")


def _on_signal(handler: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, handler)


async def _run(settings: Settings, stop: asyncio.Event) -> None:
    """Check the data directory and the topics, and then run the worker until `stop` is set."""
    with listening(settings) as listener, sole_use_of(settings.data_dir / settings.prefix):
        await with_retries(lambda: refuse_only_copy(settings))
        layout = await ensure_topics(settings, for_worker=True)
        async with connected(settings, RestartingProducer(settings, linger_ms=2)) as producer:
            worker = Worker(settings, layout, producer)
            _on_signal(stop.set)  # From here on, a signal lets the worker finish its work.
            async with serving(worker, listener):
                gc.freeze()  # Later garbage collections can skip all that start-up has made.
                # A collection holds up every alert, so a worker makes smaller ones more often.
                gc.set_threshold(50_000, 20, 20)
                log.info("serving %s, with Kafka at %s", settings.own_url, settings.brokers)
                await worker.run(stop)
    log.info("stopped")
