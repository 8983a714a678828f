import asyncio

import msgspec

from models.api.customer import Webhook
from models.errors import InputError
from streams.delivery.customers.destinations import StoredDestination, encode
from tests.support.customers import customers_of, write
from tests.support.servers.receivers import SECRET
from tests.support.topics import consume


def hook(port, **fields):
    return Webhook(url=f"http://127.0.0.1:{port}/hush", secret=SECRET, **fields)


def ports(customers):
    return sorted(int(each.label.rpartition(":")[2]) for each in customers.get("acme").destinations)


async def test_changes_made_at_once_on_three_workers_all_count_up_to_the_limit(settings):
    async with (
        customers_of(settings) as one,
        customers_of(settings) as two,
        customers_of(settings) as three,
    ):
        workers = [one, two, three]
        old = await asyncio.gather(
            *(workers[n % 3].add_destination("acme", hook(n)) for n in range(1, 6))
        )
        await asyncio.gather(
            *(workers[n].remove_destination("acme", old[n].id) for n in range(3)),
            *(workers[n % 3].add_destination("acme", hook(n)) for n in range(6, 11)),
        )
        await one.catch_up()
        assert ports(one) == [4, 5, 6, 7, 8, 9, 10]

        adding = {n: workers[n % 3].add_destination("acme", hook(n)) for n in range(11, 17)}
        results = await asyncio.gather(*adding.values(), return_exceptions=True)
        added = [n for n, r in zip(adding, results, strict=True) if not isinstance(r, InputError)]
        assert len(added) == 3
        async with customers_of(settings) as late:
            for each in (*workers, late):
                await each.catch_up()
                assert ports(each) == [*range(4, 11), *added]


async def test_a_record_from_a_worker_that_lost_the_race_and_died_is_overwritten(settings):
    async with customers_of(settings) as customers:
        await customers.add_destination("acme", hook(1, kinds=["budget"], digest=True))
        await write(
            settings, "destinations/acme", *encode([StoredDestination.of("acme", hook(2))], 0)
        )
        await customers.catch_up()
        assert ports(customers) == [1]
        await customers.repair()
        assert list(customers.destinations("acme").values()) == [
            hook(1, kinds=["budget"], digest=True)
        ]
    # The value has exactly the fields that a worker of stored format 1 allows.
    last = consume(settings, "customers")[-1][1]
    fields = {"channel": "webhook", "url": "http://127.0.0.1:1/hush", "secret": SECRET}
    assert (last[0], msgspec.msgpack.decode(last[1:])) == (1, [fields])
