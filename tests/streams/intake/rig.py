"""Runs the intake with no broker, turning Kafka records into rows, registrations and rejects."""

import asyncio
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from aiokafka import ConsumerRecord, TopicPartition

from models.reads import ROW
from models.reject import Reject
from streams.intake.batcher import Batcher
from streams.kafka.creation import TOPICS
from streams.kafka.topics import TopicLayout
from streams.ledger.batches import parse_batch
from streams.settings import Settings

NOW = datetime(2021, 11, 1, tzinfo=UTC)


@dataclass
class Taken:
    """What the intake made of some messages. `record_sizes` has each batch's size in bytes."""

    rows: list = field(default_factory=list)
    registrations: list = field(default_factory=list)
    rejects: list = field(default_factory=list)
    record_sizes: list = field(default_factory=list)

    @property
    def wh(self):
        return [row[ROW.names.index("energy")] for row in self.rows]

    @property
    def codes(self):
        return [reject.code for reject in self.rejects]


def records(topic, *messages):
    """Return the messages as the records that a consumer would fetch from `topic`.

    Each message is a value, or (value, headers), or (value, headers, key).
    """
    made = []
    for offset, message in enumerate(messages):
        value, headers, key = (
            (*message, None)[:3] if type(message) is tuple else (message, (), None)
        )
        place = f"duos.{topic}", 0, offset, int(NOW.timestamp() * 1000), 0
        sizes = len(key or b""), len(value or b"")
        made.append(ConsumerRecord(*place, key, value, None, *sizes, headers))
    return made


class Intake:
    """The intake's `Batcher` with the given settings, one partition, and a clock fixed at `NOW`."""

    def __init__(self, **settings):
        layout = TopicLayout(dict.fromkeys(TOPICS, 1))
        self.batcher = Batcher(Settings(**settings), layout, lambda: NOW)

    async def take(self, topic, *messages):
        """Pass messages, in the forms that `records` takes, through the intake. Return a `Taken`.

        Like a worker, it first waits until the batcher is ready for all of them, which may mean
        fetching their schemas.
        """
        fetched = records(topic, *messages)
        taken = Taken()
        async with asyncio.timeout(60):
            while await self.batcher.ready(fetched) < len(fetched):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        for sends in self.batcher({TopicPartition(fetched[0].topic, 0): fetched}):
            for _, value in sends.get(("rejects", 0), ()):
                taken.rejects.append(Reject.model_validate_json(value))
            for _, value in sends.get(("batches", 0), ()):
                taken.record_sizes.append(len(value))
                for part in parse_batch(value):
                    taken.rows += np.frombuffer(part.rows, ROW).tolist()
                    taken.registrations += part.registrations
        return taken
