"""Two workers' copies of the customers topic, on a real broker."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from models.api.customer import Email, Webhook
from models.errors import InputError
from streams.delivery.queue import DeliveryQueue
from streams.delivery.records import Send, parse_request
from streams.kafka.clients import connected, new_producer
from streams.runtime.state import FORMAT
from tests.support.customers import sender_of
from tests.support.servers.receivers import SECRET
from tests.support.topics import consume

HOOK = Webhook(url="http://127.0.0.1:9/hush", secret=SECRET)
NAME = "Tŷ/Mawr & Co"


@asynccontextmanager
async def worker(settings):
    async with (
        sender_of(settings) as sender,
        connected(settings, new_producer(settings)) as producer,
    ):
        yield sender.customers, DeliveryQueue(settings, 2, producer, sender)


def customer_of(customers, token):
    found = customers.find_token(token)
    return found and found.customer


async def test_tokens_and_destinations_across_workers(settings):
    async with worker(settings) as (one, _), worker(settings) as (two, _):
        old, _ = await asyncio.gather(one.issue_token(NAME), two.set_destinations(NAME, [HOOK]))
        assert customer_of(one, old) == NAME and two.get(NAME).destinations
        new = await two.issue_token(NAME)
        await one.catch_up()
        assert (customer_of(one, old), customer_of(one, new), customer_of(one, "")) == (
            None,
            NAME,
            None,
        )
        assert one.get(NAME) == two.get(NAME) and one.get(NAME).has_token
        assert "hush" not in one.get(NAME).model_dump_json()

        async with worker(settings) as (late, _):
            assert late.names() == [NAME] and customer_of(late, new) == NAME
            assert list(late.destinations(NAME).values()) == [HOOK]
        for _, record in consume(settings, "customers"):
            assert record.startswith(FORMAT) and new.encode() not in record

        await one.revoke_token(NAME)
        assert customer_of(one, new) is None and one.get(NAME).destinations
        last = await one.issue_token(NAME)
        await two.delete(NAME)
        assert (two.get(NAME), two.names(), customer_of(two, last)) == (None, [], None)


async def test_what_is_refused_and_who_a_test_goes_to(settings):
    async with worker(settings) as (customers, queue):
        for name, destinations, advice in [
            ("a\nb", [], "customer's name"),
            (" acme", [], "customer's name"),
            ("acme", [HOOK] * 11, "at most 10"),
            ("acme", [HOOK, Email(address="a@a.test")], "DUOS_SMTP_HOST"),
        ]:
            with pytest.raises(InputError, match=advice):
                await customers.set_destinations(name, destinations)
        assert customers.names() == []
        for request, advice in [
            (queue.send_test(None), "DUOS_WEBHOOK_URL"),
            (queue.send_test("acme"), "no destinations"),
            (queue.resend("../x"), "not a delivery's id"),
        ]:
            with pytest.raises(InputError, match=advice):
                await request

        await customers.set_destinations("acme", [HOOK])
        alert = await queue.send_test("acme")
    (request,) = [parse_request(record) for _, record in consume(settings, "deliveries")]
    assert request == Send(alert.id, request.alert, "acme", to_operator=False)
