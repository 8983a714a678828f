"""Records on the backups topic when the last backup was taken, so that workers can report it."""

import asyncio
import logging
from datetime import datetime
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from pydantic import BaseModel

from models.errors import DuosError
from streams.backup.manifest import Manifest
from streams.kafka.clients import connected, new_consumer
from streams.kafka.reading import read_partition
from streams.settings import Settings

log = logging.getLogger(__name__)
_KEY = b"last"
_WAIT_MS = 2000


class LastBackup(BaseModel):
    """The record of the backups topic."""

    format: int = 1
    id: str
    taken_at: datetime


async def record_backup(producer: Any, settings: Settings, manifest: Manifest) -> None:
    value = LastBackup(id=manifest.id, taken_at=manifest.taken_at).model_dump_json().encode()
    await producer.send_and_wait(settings.topic("backups"), value, _KEY, partition=0)


class BackupWatcher:
    """Reads the backups topic to learn when the last backup was taken."""

    def __init__(self, settings: Settings) -> None:
        self.is_loaded = False
        self.taken_at: datetime | None = None
        """When the last backup was taken, or None if there has been none."""
        self._settings = settings

    async def load(self, consumer: Any) -> None:
        """Read the topic once, up to its present end."""
        partition = TopicPartition(self._settings.topic("backups"), 0)
        async for records in read_partition(consumer, partition):
            self._take(records)
        self.is_loaded = True

    async def follow(self) -> None:
        """Keep up with the topic. Runs until cancelled."""
        while True:
            consumer = new_consumer(self._settings, fetch_max_wait_ms=_WAIT_MS)
            try:
                async with connected(self._settings, consumer):
                    await self.load(consumer)
                    while True:
                        for records in (await consumer.getmany(timeout_ms=_WAIT_MS)).values():
                            self._take(records)
            except (KafkaError, DuosError, OSError, ValueError) as error:
                log.info("could not read when the last backup was, and will try again: %r", error)
                await asyncio.sleep(5)

    def _take(self, records: list[Any]) -> None:
        for record in reversed(records):
            if record.key == _KEY and record.value:
                self.taken_at = LastBackup.model_validate_json(record.value).taken_at
                return
