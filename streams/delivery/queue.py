"""Lets any worker ask the outbox to send something, by writing to the deliveries topic."""

import asyncio
import uuid
from contextlib import suppress

from aiokafka import AIOKafkaProducer

from models.alert import Alert, alert_id
from models.errors import InputError, shown
from models.reports.summary import MonthlySummary
from models.settlement import uk_date
from streams import clock
from streams.delivery.customers import kafka_timeout
from streams.delivery.digests import Content
from streams.delivery.records import ALERT_ID, Resend, Send, owner_of_delivery, partition_of
from streams.delivery.routing import OutboxSender
from streams.delivery.wording import sections
from streams.runtime.shard import Unavailable
from streams.runtime.state import pack
from streams.settings import Settings

_NO_MPAN = "0000000000000"


class DeliveryQueue:
    """Publishes each request to the partition of the outbox that must handle it."""

    def __init__(
        self, settings: Settings, partitions: int, producer: AIOKafkaProducer, sender: OutboxSender
    ) -> None:
        self._topic = settings.topic("deliveries")
        self._partitions = partitions
        self._producer = producer
        self._sender = sender

    def partition_of(self, delivery_id: str) -> int:
        """Return the partition that would hold a delivery, or raise InputError for a bad id."""
        alert, _, destination = delivery_id.partition("-")
        if not (ALERT_ID.fullmatch(alert) and ALERT_ID.fullmatch(destination)):
            raise InputError(
                f"{shown(delivery_id)} is not a delivery's id; take one from the list of deliveries"
            )
        return partition_of(owner_of_delivery(delivery_id), self._partitions)

    async def resend(self, delivery_id: str, customer: str | None = None) -> None:
        """Ask for a delivery to be sent again.

        The outbox ignores the request if the delivery is unknown, or is not the given customer's.
        """
        await self._publish(self.partition_of(delivery_id), Resend(delivery_id, customer))

    async def send_test(self, customer: str | None, destination: str | None = None) -> Alert:
        """Queue a test alert, and return it.

        It goes to the customer's destinations, or only to `destination` if that is given. With no
        customer, it goes to the operator's webhook.
        """
        async with kafka_timeout():
            await self._sender.refresh()
        if not (known := self._sender.destinations(customer)):
            raise InputError(
                "there is nowhere to send a test; set DUOS_WEBHOOK_URL, or name a customer"
                if customer is None
                else f"customer {shown(customer)} has no destinations; set some first"
            )
        if destination is not None and destination not in {each.id for each in known}:
            raise InputError(
                f"there is no destination {shown(destination)}; name its customer, and take its id "
                "from the customer's destinations",
                field="destination",
            )
        now = clock.now()
        alert = Alert(
            id=alert_id("test", uuid.uuid4()),
            kind="test",
            mpan=_NO_MPAN,
            month=f"{uk_date(now):%Y-%m}",
            customer=customer,
            message="This is a test. DUoS alerts will reach you here.",
            at=now,
        )
        text = alert.model_dump_json(exclude_none=True).encode()
        request = Send(alert.id, text, customer, to_operator=customer is None, only=destination)
        await self._publish(partition_of(alert.id, self._partitions), request)
        return alert

    async def send_summary(self, summary: MonthlySummary, destination: str) -> None:
        """Queue a monthly summary for one of its customer's destinations.

        It travels as a test alert, the one kind that every destination takes at once.
        """
        content = Content(
            id=summary.id,
            kind="test",
            mpan=_NO_MPAN,
            month=summary.month,
            customer=summary.customer,
            message=" ".join(
                f"{section.heading}. {section.text}" for section in sections(summary, None)
            ),
            at=summary.at,
            summary=summary,
        )
        text = content.model_dump_json().encode()
        request = Send(summary.id, text, summary.customer, to_operator=False, only=destination)
        await self._publish(partition_of(summary.id, self._partitions), request)

    async def forward(self, requests: list[Send]) -> None:
        """Send each request to the partition with its destination's digests, retrying for ever."""

        async def send(request: Send) -> None:
            partition = partition_of(request.only or "", self._partitions)
            while True:
                with suppress(Unavailable):
                    return await self._publish(partition, request)
                await asyncio.sleep(1)

        await asyncio.gather(*map(send, requests))

    async def _publish(self, partition: int, request: Send | Resend) -> None:
        async with kafka_timeout():
            await self._producer.send_and_wait(self._topic, pack(request), partition=partition)
