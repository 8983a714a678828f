"""However sites and reads arrive, the ledger ends where `duos price` does."""

import random
from datetime import timedelta

import pytest

from models.settlement import uk_date
from streams.ledger.reader import LedgerReader
from tests.support.ledger import Rig, figures
from tests.support.pricing import at, mpan, price, read, site, write_schedule

NOW = at("11-03 12:00")
START = at("10-26 22:00")  # over the clock change and the month's end


def random_site(rng, number):
    def term():
        link = rng.choice(["", "", "billed_with", "import_mpan"]) if number > 1 else ""
        term = {"llfc": rng.choice("12234"), "mic_kva": rng.choice([20, 100, 20_000])}
        return term | ({link: mpan(rng.randrange(number))} if link else {})

    change = rng.randrange(27, 31)
    terms = [term() | {"to": f"2040-10-{change}"}, term() | {"from": f"2040-10-{change + 1}"}]
    return site(number, terms=rng.choice([[term()], terms, terms, terms[1:]]))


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


@pytest.mark.parametrize("seed", range(40))
def test_any_order_duplication_and_batching(tmp_path, seed):
    rng = random.Random(seed)
    rig = Rig(write_schedule(tmp_path, both_ways=rng.choice(["charge", "skip"])), NOW, 3)
    reads = [random_read(rng, version) for version in range(50)]
    events = reads + rng.choices(reads, k=20) + [random_site(rng, n % 4) for n in range(10)]
    rng.shuffle(events)
    sites = {event["mpan"]: event for event in events if "terms" in event}
    while events:
        size = rng.choice([1, 1, 4, 30])
        some, events = events[:size], events[size:]
        rig.register(*(event for event in some if "terms" in event))
        rig.read(*(event for event in some if "terms" not in event))
        if rig.batches and rng.random() < 0.3:
            rig.apply(*rng.choice(rig.batches))  # the intake sends a batch again

    wanted = price(tmp_path, sites.values(), reads, uk_date(NOW))
    assert wanted
    assert {key: figures(rig.accruals().get(key)) for key in wanted} == {
        key: figures(accrual) for key, accrual in wanted.items()
    }
    assert not rig.tally["pricing_errors",]
    assert sum(LedgerReader(store).waiting_mpans() for store in rig.stores) == len(
        {mpan for mpan, _ in rig.waiting()}
    )
    revisions = {}
    for each in rig.published("accruals"):
        key = each["mpan"], each["month"]
        assert each["revision"] == revisions.get(key, 0) + 1
        revisions[key] = each["revision"]
