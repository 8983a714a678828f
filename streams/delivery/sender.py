"""Attempts the deliveries of all a worker's partitions, so that no receiver holds up another."""

import asyncio
from contextlib import AsyncExitStack, suppress
from importlib import import_module
from types import ModuleType
from weakref import WeakValueDictionary

from aiokafka import AIOKafkaProducer
from yarl import URL

from models.api.customer import (
    Chat,
    Destination,
    DestinationSummary,
    Email,
    Webhook,
    origin_of,
    signing_key,
)
from models.errors import InputError
from streams.delivery.addresses import AddressFilter, Forbidden
from streams.delivery.customers import Customers
from streams.delivery.customers.encryption import KeyMissing
from streams.delivery.digests import Content
from streams.delivery.mail import NO_SERVER, send_mail
from streams.delivery.records import OPERATOR, StoredDelivery
from streams.delivery.retries import Undelivered
from streams.delivery.transport import Transport
from streams.delivery.webhook import operator_key, send_webhook
from streams.runtime.shard import Unavailable
from streams.settings import Settings

_CONCURRENT_ATTEMPTS = {OPERATOR: 16, "webhook": 4, "email": 1, "chat": 1}
"""The most attempts that may be made to one destination at once, by its kind."""
_LOOKUP_S = 5


class Sender:
    """Looks up destinations, and sends to them by webhook, e-mail or chat, for the outbox."""

    def __init__(
        self, settings: Settings, producer: AIOKafkaProducer, address_filter: AddressFilter
    ) -> None:
        self.customers = Customers(settings, producer, self.validate)
        self._settings = settings
        self._address_filter = address_filter
        self._guarded = Transport(address_filter)
        self._unguarded = Transport(None)
        """For the operator's own webhook, which may be at any address."""
        self._operator_key = operator_key(settings)
        self._destination_slots = WeakValueDictionary[str, asyncio.Semaphore]()
        # These limit the open sockets. A destination whose last attempt failed uses the second, so
        # that dead receivers cannot take every slot.
        self._healthy_slots = asyncio.Semaphore(256)
        self._failing_slots = asyncio.Semaphore(128)
        self._failing: set[str] = set()

    def destinations(self, customer: str | None) -> list[DestinationSummary]:
        """Return a customer's destinations or, with no customer, the operator's."""
        if customer is not None:
            found = self.customers.get(customer)
            return found.destinations if found else []
        if url := self._settings.webhook_url:
            label = origin_of(url.get_secret_value())
            return [DestinationSummary(id=OPERATOR, channel="webhook", label=label)]
        return []

    async def refresh(self) -> None:
        """Wait, for as long as it takes, until this worker has every change to the destinations."""
        while True:
            with suppress(Unavailable):
                return await self.customers.catch_up()
            await asyncio.sleep(0.2)

    async def validate(self, destination: Destination) -> None:
        """Raise InputError if nothing could ever be delivered to the destination."""
        if isinstance(destination, Email):
            if not self._settings.smtp_host:
                raise InputError(NO_SERVER, field="address")
            return
        try:
            await self._validate_url(destination)
        except InputError as error:
            raise InputError(str(error), field="url") from None

    async def _validate_url(self, destination: Webhook | Chat) -> None:
        if isinstance(destination, Chat):
            host = await asyncio.to_thread((await _chat()).chat_host, destination.target)
        else:
            host = _webhook_host(destination.target)
        try:
            if host:
                await asyncio.wait_for(self._address_filter.resolve(host), _LOOKUP_S)
        except Forbidden as error:
            raise InputError(f"{destination.label} cannot be used: {error}") from None
        except OSError:
            raise InputError(
                f"{destination.label} cannot be used: its host name was not found; check it"
            ) from None

    async def attempt(self, delivery: StoredDelivery) -> Undelivered | None:
        """Wait for a free slot, and try a delivery once. Return the failure, if there is one."""
        key = delivery.destination_id
        timeout_s = self._settings.delivery_timeout_s
        at_once = _CONCURRENT_ATTEMPTS[delivery.channel if delivery.customer else OPERATOR]
        async with AsyncExitStack() as held:
            await held.enter_async_context(
                self._destination_slots.setdefault(key, asyncio.Semaphore(at_once))
            )
            if delivery.customer:
                pool = self._failing_slots if key in self._failing else self._healthy_slots
                await held.enter_async_context(pool)
            try:
                await asyncio.wait_for(self._send(delivery), timeout_s)
            except Undelivered as error:
                failure = error
            except KeyMissing as error:
                failure = Undelivered(str(error))
            except TimeoutError:
                failure = Undelivered(f"it did not answer within {timeout_s:g} s")
            except Exception as error:
                # Its text is left out, because it may quote the URL.
                failure = Undelivered(f"sending raised {type(error).__name__}")
            else:
                self._failing.discard(key)
                return None
        self._failing.add(key)
        return failure

    async def aclose(self) -> None:
        await self._guarded.aclose()
        await self._unguarded.aclose()

    async def _send(self, delivery: StoredDelivery) -> None:
        if delivery.customer is None:
            if not (url := self._settings.webhook_url):
                raise Undelivered("DUOS_WEBHOOK_URL is not set on this worker")
            target = url.get_secret_value()
            return await send_webhook(self._unguarded, target, self._operator_key, delivery.alert)
        if not (to := self.customers.destination(delivery.customer, delivery.destination_id)):
            await self.refresh()
            to = self.customers.destination(delivery.customer, delivery.destination_id)
        if to is None:
            raise Undelivered("the destination has been removed", final=True)
        content = Content.model_validate_json(delivery.alert)
        alert = content.digest or content.summary or content
        if isinstance(to, Email):
            return await send_mail(self._settings, to.address, delivery.id, alert)
        if isinstance(to, Chat):
            await (await _chat()).send_chat(
                self._guarded, to.target, alert, self._settings.public_url
            )
            return None
        key = signing_key(to.secret.get_secret_value())
        return await send_webhook(self._guarded, to.target, key, delivery.alert)


async def _chat() -> ModuleType:
    """Import the chat module on first use, as Apprise is slow to load and is often not needed."""
    return await asyncio.to_thread(import_module, "streams.delivery.chat")


def _webhook_host(url: str) -> str | None:
    """Return a webhook's host as the HTTP client will read it, or raise InputError."""
    try:
        return URL(url).raw_host
    except ValueError:
        raise InputError("a webhook's url has a host that is not valid; correct it") from None
