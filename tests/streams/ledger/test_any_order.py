"""However sites and reads arrive, the ledger ends where `duos price` does."""

import random
from datetime import timedelta
from decimal import Decimal

import pytest

from models.settlement import uk_date
from streams.ledger.reader import LedgerReader
from tests.support.data.pricing import at, mpan, price, read, site, write_schedule
from tests.support.ledger import Rig, figures
from tests.support.seeds import seeds
from tests.support.servers.api import all_pages, served
from tests.support.totals import assert_totals_right

NOW = at("11-03 12:00")
START = at("10-26 22:00")  # over the clock change and the month's end


def random_site(rng, number):
    def term():
        link = rng.choice(["", "", "billed_with", "import_mpan"]) if number > 1 else ""
        term = {"llfc": rng.choice("12234"), "mic_kva": rng.choice([20, 100, 20_000])}
        term["energised"] = rng.random() < 0.9
        return term | ({link: mpan(rng.randrange(number))} if link else {})

    change = rng.randrange(27, 31)
    customer = rng.choice(["acme", "bolt", None])
    terms = [term() | {"to": f"2040-10-{change}"}, term() | {"from": f"2040-10-{change + 1}"}]
    return site(number, terms=rng.choice([[term()], terms, terms, terms[1:]]), customer=customer)


def random_read(rng, version):
    def channel(length):
        values = [0, 7, 7, 8590.017, None, *(rng.randrange(99_000) / 1000 for _ in range(9))]
        return rng.choice([None, [rng.choice(values) for _ in range(length)]])

    length = rng.choice([1, 1, 3, 60])
    return read(
        rng.randrange(4),
        START + timedelta(minutes=30 * rng.choice([0, 1, 50, 238, 246, rng.randrange(280)])),
        channel(length) or [1],
        ae=channel(length),
        ri=channel(length),
        quality=rng.choice(["actual", "actual", "estimated"]),
        recorded_at=(START + timedelta(seconds=version)).isoformat(),
    )


@pytest.mark.parametrize("seed", seeds(16))
def test_any_order_duplication_and_batching(tmp_path, seed):
    rng = random.Random(seed)
    rig = Rig(write_schedule(tmp_path, both_ways=rng.choice(["charge", "skip"])), NOW, 3)
    reads = [random_read(rng, version) for version in range(50)]
    events = reads + rng.choices(reads, k=20) + [random_site(rng, n % 4) for n in range(10)]
    rng.shuffle(events)
    sites = {event["mpan"]: event for event in events if "terms" in event}
    while events:
        size = rng.choice([1, 1, 4, 30])
        some = events[:size]
        events = events[size:]
        rig.register(*(event for event in some if "terms" in event))
        rig.read(*(event for event in some if "terms" not in event))
        if rig.batches and rng.random() < 0.3:
            rig.apply(*rng.choice(rig.batches))  # the intake sends a batch again

    wanted = price(tmp_path, sites.values(), reads, uk_date(NOW))
    assert wanted
    accruals = rig.accruals()
    for key, accrual in wanted.items():
        assert figures(accruals.get(key)) == figures(accrual)
    assert not rig.tally["pricing_errors",]
    assert sum(LedgerReader(store).waiting_mpans() for store in rig.stores) == len(
        {mpan for mpan, _ in rig.waiting()}
    )
    revisions = {}
    for each in rig.published("accruals"):
        key = each["mpan"], each["month"]
        assert each["revision"] == revisions.get(key, 0) + 1
        revisions[key] = each["revision"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    rig = Rig(write_schedule(tmp_path_factory.mktemp("tariffs"), both_ways="skip"), NOW, 3)
    with served(rig) as http:
        yield rig, http


@pytest.mark.parametrize("seed", seeds(4))
def test_totals_and_movements_add_up_whatever_happens(service, seed):
    (rig, http) = service
    rng = random.Random(seed)
    booked = {}

    def estimates():
        october = (each for each in rig.accruals().values() if each["month"] == "2040-10")
        return {each["mpan"]: Decimal(each["estimated_gbp"] or 0) for each in october}

    for step in range(40):
        if step in (0, 15):
            rig.book("2040-10")
            booked = estimates()
        rig.advance(minutes=rng.choice([1, 1, 1, 300]))
        if (chance := rng.random()) < 0.1:
            rig.delete(rng.randrange(4))
        elif chance < 0.4:
            rig.register(random_site(rng, rng.randrange(4)))
        else:
            rig.read(*(random_read(rng, seed * 40 + step) for _ in range(3)))
    assert not rig.tally["pricing_errors",]
    assert_totals_right(rig, http)

    now = estimates()
    path = "/v1/bookings/2040-10/movements"
    moved = {mpan: now.get(mpan, 0) - booked.get(mpan, 0) for mpan in now | booked}
    items = all_pages(http, path, limit=2)
    assert {x["mpan"]: Decimal(x["movement_gbp"]) for x in items} == {
        mpan: gbp for mpan, gbp in moved.items() if gbp
    }
    assert all(sum(map(Decimal, x["causes"].values())) == moved[x["mpan"]] for x in items)
    whole = http.get(path).json()
    assert Decimal(whole["booked_gbp"]) == sum(booked.values())
    assert Decimal(whole["movement_gbp"]) == sum(moved.values())
