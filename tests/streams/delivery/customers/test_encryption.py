import base64

import pytest
from aiokafka import TopicPartition

from models.api.customer import Encryption, Webhook, destination_id
from models.errors import DuosError, InputError
from streams.delivery.records import StoredDelivery
from streams.kafka.clients import connected, new_consumer
from streams.kafka.reading import read_partition
from streams.runtime.state import pack
from streams.settings import load_settings
from tests.support.customers import customers_of, sender_of, write
from tests.support.deliveries import an_alert, as_json
from tests.support.servers.receivers import SECRET, Receiver

OLD, NEW = (base64.b64encode(bytes([n]) * 32).decode() for n in (251, 255))
FIELDS = {"channel": "webhook", "url": "http://127.0.0.1:9/hush", "secret": SECRET}


async def last_record(settings):
    partition = TopicPartition(settings.topic("customers"), 0)
    async with connected(settings, new_consumer(settings)) as consumer:
        last = [records[-1] async for records in read_partition(consumer, partition)][-1]
    return last.value + b"".join(value for _, value in last.headers)


async def test_plain_records_open_and_are_encrypted_and_the_key_is_rotated(settings):
    async with customers_of(settings) as plain:
        await write(settings, "destinations/acme", pack([FIELDS]))
        with pytest.raises(InputError, match="DUOS_SECRETS_KEY"):
            await plain.encrypt()
    for keys, encrypted in [(OLD, 1), (f"{OLD},{NEW}", 0), (f"{NEW}, {OLD}", 1), (NEW, 0)]:
        async with customers_of(settings, secrets_key=keys) as customers:
            assert list(customers.destinations("acme").values()) == [Webhook(**FIELDS)]
            assert await customers.encrypt() == Encryption(encrypted=encrypted, unreadable=[])
        record = await last_record(settings)
        assert b"hush" not in record and SECRET.encode() not in record


@pytest.mark.parametrize("key", [None, NEW], ids=["missing", "wrong"])
async def test_without_the_right_key_deliveries_wait_and_nothing_is_lost(settings, key):
    with Receiver() as receiver:
        hook = Webhook(**receiver.as_destination())
        name = f"alert_1-{destination_id('acme', hook)}"
        entry = StoredDelivery(name, as_json(an_alert()), "acme", "webhook", hook.label, 0)
        async with (
            sender_of(settings, secrets_key=OLD) as right,
            sender_of(settings, secrets_key=key) as wrong,
        ):
            await right.customers.set_destinations("acme", [hook, Webhook(**FIELDS)])
            assert b"/hook" not in await last_record(settings)
            failure = await wrong.attempt(entry)
            assert "DUOS_SECRETS_KEY" in str(failure) and not failure.final
            kept, other = wrong.destinations("acme")
            assert await wrong.customers.remove_destination("acme", other.id)
            if key:
                assert await wrong.customers.encrypt() == Encryption(
                    encrypted=0, unreadable=["acme"]
                )
            else:
                with pytest.raises(DuosError, match="DUOS_SECRETS_KEY"):
                    await wrong.customers.add_destination("bolt", hook)

            await right.refresh()
            assert right.destinations("acme") == [kept]
            assert await right.attempt(entry) is None
        assert [each.verified()["id"] for each in receiver.received] == [an_alert().id]


@pytest.mark.parametrize("key", ["hush", f"{OLD},hush", "hush" * 16])
def test_a_bad_key_is_refused_without_being_quoted(key):
    with pytest.raises(InputError, match=r"DUOS_SECRETS_KEY.*openssl rand -base64 32") as caught:
        load_settings(secrets_key=key)
    assert "hush" not in str(caught.value)
