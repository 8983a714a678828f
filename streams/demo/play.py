"""Publishes the simulated sites and reads, and follows the accruals and alerts that result."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from aiokafka import TopicPartition

from models.accrual import Accrual, parse_accrual
from models.alert import Alert
from models.messages import site_message
from models.settlement import Month, half_hour_of, uk_date
from streams import clock
from streams.demo.portfolio import PORTFOLIO
from streams.demo.simulator import Simulator
from streams.demo.stack import Stack
from streams.kafka.clients import connected, new_consumer, new_producer
from streams.kafka.publisher import publish

TICK_S = 1


@dataclass
class Board:
    """The figures that the demonstration shows, as read from the accruals and alerts topics."""

    month: Month
    replaying: int | None = None
    """The half hour that the replay has reached, until it catches up."""
    accruals: dict[tuple[str, str], Accrual] = field(default_factory=dict)
    """The latest accrual, by MPAN and month."""
    alerts: dict[str, Alert] = field(default_factory=dict)
    """The alerts by id, in the order that they came. Those marked late are left out."""


async def play(stack: Stack, show: Callable[[Board], None]) -> None:
    """Run the simulation until it is cancelled, and call `show` with the board after each tick."""
    settings = stack.settings
    simulator = Simulator(clock.now())
    reads = settings.topic("reads")
    accruals = settings.topic("accruals")
    board = Board(Month.of(uk_date(clock.now())))
    async with (
        connected(settings, new_producer(settings)) as producer,
        connected(settings, new_consumer(settings)) as consumer,
        AsyncExitStack() as cleanup,
    ):
        consumer.assign(
            [
                TopicPartition(topic, partition)
                for topic in (accruals, settings.topic("alerts"))
                for partition in await producer.partitions_for(topic)
            ]
        )
        await publish(producer, settings.topic("sites"), (site_message(s.site) for s in PORTFOLIO))
        await publish(producer, reads, simulator.history())
        earlier: asyncio.Task[None] | None = None
        while True:
            stack.check()
            now = clock.now()
            await publish(producer, reads, simulator.tick(now))
            await asyncio.sleep(TICK_S)
            behind = simulator.next_half_hour < half_hour_of(now)
            board.replaying = simulator.next_half_hour if behind else None
            board.month = Month.of(uk_date(now))
            await _update_board(board, consumer, accruals)
            show(board)
            # The earlier months are sent only after the first figures, so as not to delay them.
            if board.accruals and not earlier:
                earlier = asyncio.create_task(_send_earlier(producer, reads, simulator))
                cleanup.callback(earlier.cancel)


async def _send_earlier(producer: Any, topic: str, simulator: Simulator) -> None:
    """Publish the earlier months in turn. A thread builds each, so that the ticks carry on."""
    messages = simulator.earlier_history()
    while month := await asyncio.to_thread(lambda: list(islice(messages, len(PORTFOLIO)))):
        await publish(producer, topic, month)


async def _update_board(board: Board, consumer: Any, accruals_topic: str) -> None:
    """Put every accrual and alert that has arrived since the last tick on the board."""
    while fetched := await consumer.getmany(timeout_ms=30):
        for partition, records in fetched.items():
            for value in filter(None, (record.value for record in records)):
                if partition.topic == accruals_topic:
                    accrual = parse_accrual(value)
                    board.accruals[accrual.mpan, accrual.month] = accrual
                elif not (alert := Alert.model_validate_json(value)).late:
                    board.alerts[alert.id] = alert
