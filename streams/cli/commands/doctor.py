"""`duos doctor`."""

import asyncio

from streams.kafka.clients import connected, new_admin
from streams.output.console import out
from streams.settings import Settings, load_settings


def command() -> None:
    """Check that Kafka can be reached."""
    asyncio.run(_check(load_settings()))


async def _check(settings: Settings) -> None:
    async with connected(settings, new_admin(settings)):
        out.print(f"Kafka answers at {settings.brokers}.")
