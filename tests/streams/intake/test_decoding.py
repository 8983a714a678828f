"""The quick path for ordinary messages must agree with the careful one, message for message."""

import random
from datetime import UTC, datetime

import numpy as np
import pytest

from models.errors import InputError
from models.messages import BY
from models.read_decoder import ReadDecoder
from streams.intake import batcher
from streams.intake.decoding import decode_reads
from tests.streams.intake.rig import Intake
from tests.support.data.bad_messages import BAD_READS, GOOD, ONE

HORIZON = datetime(2021, 10, 28, 18, tzinfo=UTC)
FULL = (
    f'{{{GOOD}, "active_import_kwh": [1.5, 0.001, 20], "reactive_export_kvarh": 0.25, '
    '"quality": "estimated", "recorded_at": "2021-10-28T17:31:07.25+01:00"}'
).encode()


def damaged(rng):
    payload = bytearray(rng.choice([ONE, FULL]))
    for _ in range(rng.choice([0, 1, 1, 2])):
        at = rng.randrange(len(payload))
        payload[at : at + rng.randrange(2)] = rng.choices(b"00123456789-+e.:, \xff")
    return bytes(payload)


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_the_decoder(seed):
    rng = random.Random(seed)
    payloads = [damaged(rng) for _ in range(3000)] + [payload for payload, _, _ in BAD_READS]
    rng.shuffle(payloads)
    ranks = np.arange(len(payloads)) * 2 + 1

    decoder = ReadDecoder(HORIZON)
    refused = {}
    for n, payload in enumerate(payloads):
        try:
            decoder.add(payload, int(ranks[n]), n)
        except InputError as error:
            refused[n] = str(error)
    wanted_rows, wanted_tags = decoder.take()

    rows, tags, errors = decode_reads(payloads, ranks, HORIZON)
    assert {n: str(error) for n, error in errors.items()} == refused
    assert (rows.tolist(), tags.tolist()) == (wanted_rows.tolist(), wanted_tags.tolist())
    assert 500 < len(refused) < 2500


async def test_a_message_that_breaks_the_decoder_is_rejected_alone(monkeypatch):
    decode = batcher.decode_reads

    def fragile(payloads, *rest):
        if b"fatal" in payloads:
            raise ZeroDivisionError
        return decode(payloads, *rest)

    monkeypatch.setattr(batcher, "decode_reads", fragile)
    # Another sender's messages are decoded apart, so some are queued before the fault is met.
    by_another = [(value, [(BY, b"another")]) for value in (ONE, b"fatal", ONE)]
    taken = await Intake().take("reads", ONE, b"{", *by_another, ONE)
    assert (taken.codes, taken.wh) == (["not_json", "error"], [1000] * 4)
    assert taken.rejects[1].value == b"fatal"
