"""Deletes old reads as Kafka's retention would, but never one that the intake has yet to take."""

import time

from aiokafka.admin import RecordsToDelete
from aiokafka.errors import TopicAuthorizationFailedError

from models.errors import DuosError
from streams.kafka.checks.capabilities import OWN_RETENTION
from streams.kafka.checks.versions import MissingApi
from streams.kafka.clients import connected, new_admin, new_consumer, with_retries
from streams.kafka.creation import QUEUED_MS, UNTIL_TAKEN_MS, describe_topics
from streams.settings import Settings


async def trim_reads(settings: Settings) -> None:
    """Delete the reads that the intake has taken and that are more than 14 days old.

    Do nothing if the topic's retention is not `UNTIL_TAKEN_MS`, as its operator has then chosen
    one.
    """
    await with_retries(lambda: _trim(settings))


async def _trim(settings: Settings) -> None:
    async with (
        connected(settings, new_admin(settings)) as admin,
        connected(settings, new_consumer(settings)) as consumer,
    ):
        (state,) = (await describe_topics(admin, settings, ["reads"])).values()
        if state.config.get("retention.ms") != str(UNTIL_TAKEN_MS):
            return
        committed = await admin.list_consumer_group_offsets(settings.topic("intake"))
        taken = {p: at.offset for p, at in committed.items() if p.topic == settings.topic("reads")}
        oldest_ms = int(time.time() * 1000) - QUEUED_MS
        recent = await consumer.offsets_for_times(dict.fromkeys(taken, oldest_ms))
        # Cut each partition at its first recent read, or at the intake's offset if that is lower.
        cuts = {p: min(n, recent[p].offset) if recent[p] else n for p, n in taken.items()}
        try:
            await admin.delete_records({p: RecordsToDelete(n) for p, n in cuts.items() if n > 0})
        except TopicAuthorizationFailedError:
            raise DuosError("old reads cannot be dropped; grant Delete on the topic") from None
        except MissingApi as error:
            raise DuosError(
                f"old reads cannot be dropped, because {error}; {OWN_RETENTION}"
            ) from None
