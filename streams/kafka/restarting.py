"""Provides a producer that recovers from failed writes, so that it can last as long as a worker."""

import asyncio
import logging
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from streams.kafka.clients import close, new_producer
from streams.kafka.patches.internals import abandon
from streams.monitoring import metrics
from streams.settings import Settings

log = logging.getLogger(__name__)


class RestartingProducer:
    """Stands in for an AIOKafkaProducer, and replaces it after any failure.

    One refused write leaves a gap in an idempotent producer's sequence, and the broker then
    refuses everything that it sends to that partition.
    """

    def __init__(self, settings: Settings, **options: Any) -> None:
        self._settings = settings
        self._options = options
        self._producer = new_producer(settings, **options)
        self._failure: BaseException | None = None
        self._replacing = asyncio.Lock()
        self._closing: set[asyncio.Task[None]] = set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._producer, name)

    async def send(self, *args: Any, **options: Any) -> asyncio.Future[Any]:
        return await self._send_and_watch("send", args, options)

    async def send_batch(self, *args: Any, **options: Any) -> asyncio.Future[Any]:
        return await self._send_and_watch("send_batch", args, options)

    async def send_and_wait(self, *args: Any, **options: Any) -> Any:
        # Shielded, so that a refusal is still seen after the caller has given up.
        return await asyncio.shield(await self.send(*args, **options))

    async def stop(self) -> None:
        await asyncio.gather(close(self._producer), *self._closing)

    async def _send_and_watch(self, method: str, args: Any, options: Any) -> asyncio.Future[Any]:
        """Call one of the producer's sending methods, and note if the write fails, now or later."""
        if self._failure:
            await self._replace()
        producer = self._producer

        def note(failure: BaseException | None) -> None:
            if failure and producer is self._producer:
                self._failure = failure

        try:
            sent: asyncio.Future[Any] = await getattr(producer, method)(*args, **options)
        except KafkaError as error:
            note(error)
            raise
        sent.add_done_callback(lambda done: None if done.cancelled() else note(done.exception()))
        return sent

    async def _replace(self) -> None:
        """Start a new producer in place of the failed one, unless another caller already has."""
        async with self._replacing:
            if not self._failure:
                return
            log.warning("restarting the API's producer: %r", self._failure)
            metrics.REOPENINGS.labels("api").inc()
            fresh: AIOKafkaProducer = new_producer(self._settings, **self._options)
            try:
                await fresh.start()
            except BaseException:
                await abandon(fresh)
                raise
            # What other requests have in flight may still be acknowledged.
            self._closing.add(closing := asyncio.create_task(close(self._producer)))
            closing.add_done_callback(self._closing.discard)
            self._producer = fresh
            self._failure = None
