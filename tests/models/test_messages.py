import json
import random

import numpy as np
import pytest

from models.messages import read_messages
from models.read_decoder import ReadDecoder
from models.reads import ROW
from streams.offline.spool import Spool
from tests.support.data.feeds import MPAN, OTHER_MPAN, feed, lines, utc


def random_reads(seed, digits=13):
    chance = random.Random(seed)
    rows = [
        (
            chance.choice([int(MPAN), int(OTHER_MPAN), 1790000000030, 71]),
            985_000 + chance.randrange(100),
            chance.randrange(4),
            chance.randrange(10 ** chance.randint(1, digits)),
            3 * 10**15 + chance.randrange(4),
        )
        for _ in range(3000)
    ]
    return np.array(rows, ROW)


def standing(rows):
    """The highest rank, and then the later row."""
    found = {}
    for *cell, energy, rank in rows.tolist():
        if rank >= found.get(tuple(cell), (0, 0))[1]:
            found[tuple(cell)] = energy, rank
    return found


@pytest.mark.parametrize("seed", range(3))
def test_messages_lose_nothing_and_keep_the_order_of_revisions(seed):
    reads = random_reads(seed)
    decoder = ReadDecoder()
    for key, value in read_messages(reads):
        assert json.loads(value)["mpan"] == key.decode()
        decoder.add(value, 0)
    decoded, _ = decoder.take()
    assert sorted(decoded.tolist()) == sorted(reads.tolist())
    assert standing(decoded) == standing(reads)


def test_a_message_is_a_run_within_a_clock_day():
    rows = (
        f"{MPAN},2026-07-01T{at}Z,{kwh}"
        for at, kwh in [("21:30", 0.1), ("22:30", 0.3), ("23:00", 2)]
    )
    fed = feed(lines("mpan,start,kwh", *rows), recorded_at=utc("2026-07-02T09:00"))
    rest = {"mpan": MPAN, "quality": "actual", "recorded_at": "2026-07-02T09:00:00Z"}
    assert [json.loads(each.value) for each in read_messages(np.array(fed.rows, ROW))] == [
        {"start": "2026-07-01T21:30:00Z", "active_import_kwh": [0.1, None, 0.3], **rest},
        {"start": "2026-07-01T23:00:00Z", "active_import_kwh": [2], **rest},
    ]


@pytest.mark.parametrize("batch_rows", [50, 700, 10_000])
def test_the_spool_keeps_groups_whole_and_revisions_in_order(batch_rows):
    reads = random_reads(4, digits=6)
    with Spool({1790000000030: 71}, batch_rows) as spool:
        for chunk in np.array_split(reads, 40):
            spool.add(chunk)
        batches = [batch for _, batch in spool.batches()]
    mpans = [set(batch["mpan"].tolist()) for batch in batches]
    assert sum(map(len, mpans)) == 4
    assert mpans[0] >= {71, 1790000000030}
    assert standing(np.concatenate(batches)) == standing(reads)
