import random
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from models.errors import InputError
from models.read_decoder import ReadDecoder
from tests.support.data.bad_messages import BAD_READS, GOOD, ONE

HORIZON = datetime(2021, 10, 28, 17, tzinfo=UTC)
FOUR_PM = 1635436800 // 1800


def decode(fields):
    decoder = ReadDecoder(HORIZON)
    decoder.add(f"{{{GOOD}, {fields}}}".encode(), 1)
    return decoder.take()[0]


@pytest.mark.parametrize(("payload", "code", "words"), BAD_READS, ids=range(len(BAD_READS)))
def test_a_bad_message_is_refused_whole(payload, code, words):
    decoder = ReadDecoder(HORIZON)
    with pytest.raises(InputError, match=words) as refusal:
        decoder.add(payload, 1)
    assert refusal.value.reason == code
    assert len(str(refusal.value)) < 400
    assert len(decoder.take()[0]) == 0


def test_runs_nulls_and_a_platforms_own_fields():
    rows = decode(
        '"active_import_kwh": [1, null, "0.25", null, null], "reactive_export_kvarh": 0, "id": 7'
    )
    assert [row[1:4] for row in rows.tolist()] == [
        (FOUR_PM, 0, 1000),
        (FOUR_PM + 2, 0, 250),
        (FOUR_PM, 3, 0),
    ]


@given(
    st.decimals(0, 10**7, places=22) | st.decimals(0, 100, places=4) | st.decimals(0, 9, places=3)
)
@example(Decimal("0.0005"))
@example(Decimal("1.0004999999999999999999"))
@example(Decimal("186227.0865"))
def test_energy_is_rounded_half_up_from_the_text(kwh):
    wanted = kwh.quantize(Decimal("0.001"), ROUND_HALF_UP) * 1000
    for text in (f"{kwh:f}", f"[{kwh:f}]", f'"{kwh:f}"'):
        assert decode(f'"active_import_kwh": {text}')["energy"].tolist() == [wanted]


def test_damaged_messages_give_only_clear_errors():
    rng = random.Random(0)
    decoder = ReadDecoder(HORIZON)
    refused = 0
    for _ in range(3000):
        payload = bytearray(ONE)
        at = rng.randrange(len(payload))
        payload[at : at + rng.randrange(3)] = rng.choices(b'0919-+eE.,:"[]{} TZ\xff', k=2)
        try:
            decoder.add(bytes(payload), 1)
        except InputError:
            refused += 1
    rows, _ = decoder.take()
    assert len(rows) == 3000 - refused > 0
