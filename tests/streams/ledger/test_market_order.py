"""The same reads, split by channel, shuffled and repeated, give the same accruals and true alerts.

The sites are linked, de-energised and given new terms at random. One MPAN has reads but no site.
"""

import random
from datetime import timedelta

import pytest

from models.settlement import Month, uk_date
from tests.support.data.pricing import at, mpan, price, read, site, write_schedule
from tests.support.ledger import Rig, figures

NOW = at("11-04 12:00")
FIRST = at("10-25 00:00")  # over the clock change and the month's end
DAYS = 9
SITES = 4
UNREGISTERED = SITES
MONTHS = (Month(2040, 10), Month(2040, 11))


def random_site(rng, number):
    def term():
        link = rng.choice(["", "", "billed_with", "import_mpan"]) if number > 1 else ""
        llfc = "4" if link == "import_mpan" else rng.choice("1223")
        term = {"llfc": llfc, "mic_kva": rng.choice([95, 100, 200]), "mec_kva": 100}
        term["energised"] = rng.random() < 0.9
        others = [0, 1, UNREGISTERED] if link == "import_mpan" else [0, 1]
        return term | ({link: mpan(rng.choice(others))} if link else {})

    change = rng.randrange(26, 31)
    terms = [term() | {"to": f"2040-10-{change}"}, term() | {"from": f"2040-10-{change + 1}"}]
    chosen = rng.choice([[term()], [term()], terms, terms[1:]])
    return site(number, terms=chosen, budget_gbp=rng.choice([None, 30, 250]))


def random_channels(rng):
    """A meter's values by channel. Demand comes near 100 kVA, so an estimate would mislead."""
    count = DAYS * 48

    def energy(share):
        return [rng.randrange(50_000) / 1000 * (rng.random() < share) for _ in range(count)]

    channels = {"ai": energy(1), "ae": energy(0.2), "ri": [rng.randrange(9) for _ in range(count)]}
    return {name: channels[name] for name in rng.choice([["ai"], ["ai", "ri"], list(channels)])}


def random_feed(rng, number):
    """Return a first half hour with every channel, and the rest a channel at a time, in pieces."""
    channels = random_channels(rng)
    first = read(number, FIRST, **{name: values[0] for name, values in channels.items()})
    pieces = []
    stop = rng.choice([DAYS * 48, DAYS * 48, 200])  # some fall silent before November
    for name, values in channels.items():
        start = 1
        while start < stop:
            run = values[start : min(start + rng.choice([1, 20, 48, 48, 150]), stop)]
            pieces.append(read(number, FIRST + timedelta(minutes=30 * start), **{name: run}))
            start += len(run)
    return first, pieces


@pytest.mark.parametrize("seed", [*range(8), 10, 27, 31])
def test_any_order_split_and_repetition(tmp_path, seed):
    rng = random.Random(seed)
    both_ways = rng.choice(["charge", "no_reactive", "skip"])
    rig = Rig(write_schedule(tmp_path, both_ways=both_ways), at("10-25 12:00"), 2)
    sites = [random_site(rng, number) for number in range(SITES)]
    feeds = [random_feed(rng, number) for number in range(SITES + 1)]
    firsts = [first for first, _ in feeds]
    pieces = [piece for _, its_pieces in feeds for piece in its_pieces]
    rig.register(*sites)
    rig.read(*firsts)
    rig.advance(NOW)

    coming = pieces + rng.choices(pieces, k=20)
    rng.shuffle(coming)
    while coming:
        size = rng.choice([1, 2, 10, 30])
        rig.read(*coming[:size])
        del coming[:size]
        rig.advance(seconds=10)
    rig.advance(hours=4)

    wanted = price(tmp_path, sites, firsts + pieces, uk_date(NOW), MONTHS)
    assert {key: figures(each) for key, each in rig.accruals().items()} == {
        key: figures(each) for key, each in wanted.items()
    }
    assert not rig.tally["pricing_errors",]
    # No value was corrected. A forecast may fall, and a gap is withdrawn when its reads come.
    withdrawn = {each["kind"] for each in rig.published("alerts", status="resolved")}
    assert withdrawn <= {"budget_forecast", "data_gap"}
