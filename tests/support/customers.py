"""Runs a worker's copy of the customers topic in the test's process, against a real broker."""

import asyncio
from contextlib import aclosing, asynccontextmanager

from streams.delivery.addresses import AddressFilter
from streams.delivery.sender import Sender
from streams.kafka.clients import connected, new_producer
from streams.kafka.topics import ensure_topics
from streams.settings import Settings, parse_networks


@asynccontextmanager
async def sender_of(settings, **changes):
    """Yield a `Sender` whose `customers` has loaded the topic, and keeps following it."""
    settings = Settings(**dict(settings) | changes)
    await ensure_topics(settings)
    async with (
        connected(settings, new_producer(settings)) as producer,
        aclosing(Sender(settings, producer, AddressFilter(parse_networks("127.0.0.1")))) as sender,
    ):
        following = asyncio.create_task(sender.customers.follow())
        await sender.customers.loaded.wait()
        try:
            yield sender
        finally:
            following.cancel()
            await asyncio.wait([following])


@asynccontextmanager
async def customers_of(settings, **changes):
    async with sender_of(settings, **changes) as sender:
        yield sender.customers


async def write(settings, key, value, headers=()):
    """Put a record on the customers topic, as another worker would."""
    async with connected(settings, new_producer(settings)) as producer:
        topic = settings.topic("customers")
        await producer.send_and_wait(topic, value, key.encode(), 0, headers=list(headers))
