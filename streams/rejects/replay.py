"""Sends rejected reads to the reads topic again, and records each on the replays topic."""

import asyncio
import base64
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import IncompatibleBrokerVersion, KafkaError

from models.errors import DuosError
from models.messages import Message
from streams import clock
from streams.kafka.clients import connected, new_admin, new_producer
from streams.kafka.publisher import ACK_TIMEOUT_S, publish
from streams.kafka.topics import ensure_topics
from streams.rejects.index import ReplayRecord, TrackedReject, message_id, milliseconds
from streams.settings import Settings

_BATCH_SIZE = 50


async def replay(
    settings: Settings,
    entries: Iterable[TrackedReject],
    refused: Callable[[TrackedReject, str], None],
) -> int:
    """Send the rejected messages again, unchanged, and return how many Kafka acknowledged.

    Each keeps its original timestamp, so that it cannot override a correction that was sent since.
    `refused` is called, with the reason, for each that Kafka does not take.
    """
    await ensure_topics(settings)
    await _check_times_are_kept(settings)
    count = 0
    remaining = iter(entries)
    async with connected(settings, new_producer(settings, linger_ms=2)) as producer:
        while batch := list(islice(remaining, _BATCH_SIZE)):
            sending = (_send(producer, settings.topic("reads"), entry) for entry in batch)
            notes = []
            for entry, outcome in zip(batch, await asyncio.gather(*sending), strict=True):
                if isinstance(outcome, Message):
                    notes.append(outcome)
                else:
                    refused(entry, f"Kafka did not take it ({outcome})")
            await publish(producer, settings.topic("replays"), notes)
            count += len(notes)
    return count


async def _send(producer: AIOKafkaProducer, topic: str, entry: TrackedReject) -> Message | str:
    """Send one reject again. Return its record for the replays topic, or Kafka's error's name."""
    key = None if entry.key_base64 is None else base64.b64decode(entry.key_base64)
    # The intake would take a time of zero to mean now.
    timestamp_ms = max(milliseconds(entry.timestamp), 1)
    note = ReplayRecord(origin=entry.origin, at_ms=milliseconds(clock.now()))
    try:
        async with asyncio.timeout(ACK_TIMEOUT_S):
            sent = await producer.send_and_wait(topic, entry.value, key, timestamp_ms=timestamp_ms)
    except KafkaError as error:
        return type(error).__name__
    except TimeoutError:
        raise DuosError("Kafka stopped answering; replay again when it is back") from None
    copy = message_id(topic, sent.partition, sent.offset, timestamp_ms)
    return Message(copy.encode(), note.model_dump_json().encode())


async def _check_times_are_kept(settings: Settings) -> None:
    """Raise DuosError if the reads topic would replace a replayed message's timestamp."""
    topic = settings.topic("reads")
    async with connected(settings, new_admin(settings)) as admin:
        with suppress(IncompatibleBrokerVersion):  # the in-process cluster, which keeps them
            (reply,) = await admin.describe_configs(
                [ConfigResource(ConfigResourceType.TOPIC, topic)]
            )
            config = {row[0]: row[1] for row in reply.resources[0][4]}
            if config.get("message.timestamp.type") == "LogAppendTime":
                raise DuosError(
                    f"topic {topic} has message.timestamp.type=LogAppendTime, so a replay would "
                    "override later corrections; set it to CreateTime"
                )
