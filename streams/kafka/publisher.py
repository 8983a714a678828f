"""Sends messages in order, and counts one as sent only when Kafka has acknowledged it."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from models.errors import DuosError
from models.messages import Message
from streams.kafka.patches.internals import silence_error

ACK_TIMEOUT_S = 45
_MAX_IN_FLIGHT = 5000


async def publish(
    producer: AIOKafkaProducer,
    topic: str,
    messages: Iterable[Message],
    *,
    headers: Sequence[tuple[str, bytes]] = (),
) -> None:
    """Send keys and values to a topic, and return once Kafka has acknowledged them all.

    `headers` go on every record. Raise DuosError if Kafka refuses one or stops answering, in which
    case it is safe to send them all again.
    """
    listed = list(headers)  # aiokafka's batches take no other sequence
    waiting: deque[asyncio.Future[object]] = deque()
    try:
        # An idempotent producer retries for ever, so the deadline moves on only with progress.
        async with asyncio.timeout(ACK_TIMEOUT_S) as deadline:
            for key, value in messages:
                waiting.append(await producer.send(topic, value, key, headers=listed))
                if len(waiting) == _MAX_IN_FLIGHT:
                    await _acknowledged(waiting, _MAX_IN_FLIGHT // 2, deadline)
            await _acknowledged(waiting, len(waiting), deadline)
    except (KafkaError, TimeoutError) as error:
        for future in waiting:
            future.add_done_callback(silence_error)
        cause = type(error).__name__ if isinstance(error, KafkaError) else "it stopped answering"
        raise DuosError(
            f"Kafka did not acknowledge everything sent to {topic} ({cause}); check the broker "
            "and send it all again, which is safe"
        ) from None


async def _acknowledged(
    waiting: deque[asyncio.Future[object]], count: int, deadline: asyncio.Timeout
) -> None:
    """Wait for the oldest `count` sends, and put the deadline back before each wait."""
    for _ in range(count):
        if not waiting[0].done():
            deadline.reschedule(asyncio.get_running_loop().time() + ACK_TIMEOUT_S)
        await asyncio.shield(waiting[0])
        waiting.popleft()
